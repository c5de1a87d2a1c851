//! Gives a user's files to BIRD, and reads its state.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::time::Duration;

use routefleet_topology::device::Device;
use routefleet_topology::device::startup::Startup;

use super::{Hellos, Rejected};
use crate::kernel::lab::daemon::answers::DaemonAnswers;
use crate::kernel::lab::daemon::bird::{self, Control, FILE};
use crate::kernel::lab::daemon::programs::DaemonPrograms;

/// The first file is the configuration. The others are put beside it, for it to include.
fn write_files(device: &Device) -> io::Result<()> {
    for (place, file) in device.files.iter().enumerate().rev() {
        let name = Path::new(&file.name).file_name().filter(|_| place > 0);
        std::fs::write(
            name.map_or(FILE.into(), |name| Path::new(FILE).with_file_name(name)),
            &file.text,
        )?;
    }
    // BIRD would take its id from an interface, but starts before any has an address.
    let has_id = device.files.iter().any(|file| {
        file.text.lines().any(|line| {
            line.split('#')
                .next()
                .is_some_and(|code| code.contains("router id"))
        })
    });
    if let Some((_, address)) = Startup::new(&device.startup)
        .addresses
        .first()
        .filter(|_| !has_id)
    {
        std::fs::write(
            FILE,
            format!(
                "{}\nrouter id {};\n",
                std::fs::read_to_string(FILE)?,
                address.addr()
            ),
        )?;
    }
    Ok(())
}

pub(super) async fn start(device: &Device, programs: &mut DaemonPrograms) -> io::Result<()> {
    write_files(device)?;
    // BIRD opens its socket before it reads its file, so only an answer shows that it has accepted that.
    let started = async {
        bird::spawn(programs).await?;
        Control::connect().await.map(drop)
    };
    let Err(failure) = started.await else {
        return Ok(());
    };
    let check = programs.command("bird")?.args(["-p", "-c", FILE]).output()?;
    let complaint = String::from_utf8_lossy(&check.stderr);
    match (device.files.first(), complaint.lines().last()) {
        (Some(file), Some(complaint)) if !check.status.success() => {
            let complaint = complaint.trim_start_matches("bird: ").replace(FILE, &file.name);
            Err(io::Error::other(Rejected(vec![
                complaint.replace("/run/bird/", ""),
            ])))
        }
        _ => Err(failure),
    }
}

pub(super) async fn inspect(answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    let mut control = Control::connect().await?;
    let mut kinds = BTreeMap::new();
    for line in control.ask("show protocols").await? {
        if let [name, kind, _, _, _, ..] = line.split_whitespace().collect::<Vec<_>>()[..] {
            kinds.insert(name.to_owned(), kind.to_lowercase());
        }
    }
    for (name, kind) in &kinds {
        match kind.as_str() {
            "ospf" => bird::read_ospf(&mut control, name, answers).await?,
            "bgp" => read_session(
                &control.ask(&format!("show protocols all {name}")).await?,
                answers,
            ),
            _ => {}
        }
    }
    read_other_routes(&control.ask("show route primary all").await?, &kinds, answers);
    Ok(())
}

fn read_session(lines: &[String], answers: &mut DaemonAnswers) {
    let value_of = |key: &str| {
        lines.iter().find_map(|line| {
            line.trim()
                .strip_prefix(key)?
                .split(['%', ' ', '\n'])
                .find(|word| !word.is_empty())
        })
    };
    if let (Some(address), Some(state)) = (value_of("Neighbor address:"), value_of("BGP state:")) {
        let number = |key| value_of(key).and_then(|number| number.parse().ok());
        answers.add_any_session(address, number("Neighbor AS:"), state, number("Routes:"));
    }
}

/// A route begins like `10.1.0.0/24 unicast [rip1 12:00:00.000] * (120/2)`, and its attributes follow.
fn read_other_routes(lines: &[String], kinds: &BTreeMap<String, String>, answers: &mut DaemonAnswers) {
    let mut last_prefix = "";
    for line in lines {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [prefix, _, source, ref rest @ ..] if source.starts_with('[') => {
                last_prefix = prefix;
                let costs = rest
                    .iter()
                    .find(|word| word.starts_with('('))
                    .and_then(|costs| costs.split_once('/'));
                let metric = costs.map_or("", |(_, metric)| metric.trim_end_matches(')'));
                match kinds.get(&source[1..]).map(String::as_str) {
                    Some("ospf") | None => {}
                    // A route from within the AS has the metric of its next hop.
                    Some("bgp") => {
                        answers.add_route(prefix, if costs.is_some() { "ibgp" } else { "ebgp" }, "")
                    }
                    Some(kind) => answers.add_route(prefix, kind, metric),
                }
            }
            ["BGP.as_path:", ref numbers @ ..] => answers.add_as_path(last_prefix, &numbers.join(" ")),
            _ => {}
        }
    }
}

pub(super) async fn hellos() -> io::Result<Hellos> {
    let mut control = Control::connect().await?;
    let mut hellos = Hellos::new();
    for protocol in control.ask("show protocols").await? {
        let [instance, "OSPF", ..] = protocol.split_whitespace().collect::<Vec<_>>()[..] else {
            continue;
        };
        let mut interface = None;
        for line in control.ask(&format!("show ospf interface {instance}")).await? {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["Interface", name, ..] => interface = Some(name.to_owned()),
                ["State:", .., "(stub)"] => interface = None,
                ["Hello", "timer:", seconds] => hellos.extend(
                    interface
                        .take()
                        .zip(seconds.parse().ok().map(Duration::from_secs)),
                ),
                _ => {}
            }
        }
    }
    Ok(hellos)
}

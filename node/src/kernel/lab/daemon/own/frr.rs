//! Gives a user's files to FRR's programs, and reads their state.
//!
//! Each line goes to every program, over its vty socket, and is rejected if none takes it. `vtysh` would do the same, but
//! it takes longer to start than the programs do, and it has commands that start a shell.

use std::io;
use std::time::Duration;

use routefleet_topology::device::Device;
use routefleet_topology::device::frr::{self as files, Command};
use serde_json::Value;

use super::{Hellos, Rejected};
use crate::kernel::lab::daemon::answers::DaemonAnswers;
use crate::kernel::lab::daemon::frr::{self, Vty, bgp_answers, words};
use crate::kernel::lab::daemon::programs::DaemonPrograms;

/// The statuses of a command, as FRR's `command.h` has them.
const SUCCESS: u8 = 0;
const WARNING: u8 = 1;
const NO_MATCH: u8 = 2;
/// The lines that begin a section. A program that does not know one must not take its lines for those of the last.
const SECTIONS: [&str; 12] = [
    "bfd",
    "interface",
    "key chain",
    "line vty",
    "mpls ldp",
    "nexthop-group",
    "pbr-map",
    "route-map",
    "router",
    "rpki",
    "segment-routing",
    "vrf",
];
const MAX_REJECTED_LISTED: usize = 20;

pub(super) async fn start_program(program: &'static str, programs: &mut DaemonPrograms) -> io::Result<()> {
    frr::spawn(programs, program, "").await
}

async fn run(vty: &mut Vty, command: &Command) -> io::Result<(u8, String)> {
    let (status, text) = vty.run(&command.text).await?;
    let has_missed_section =
        status == NO_MATCH && SECTIONS.iter().any(|section| command.begins_with(section));
    if has_missed_section {
        vty.run("end").await?;
    }
    // A program that is still being configured does not know this command.
    if has_missed_section
        || ["end", "ex", "quit"]
            .iter()
            .any(|start| command.text.starts_with(start))
    {
        vty.run("configure terminal").await?;
    }
    Ok((status, text))
}

/// Returns why the command was rejected, if it was.
async fn run_everywhere(sessions: &mut [Vty], command: &Command) -> io::Result<Option<String>> {
    let mut is_taken = false;
    let mut objection = None;
    for vty in sessions {
        match run(vty, command).await? {
            (SUCCESS | WARNING, _) => is_taken = true,
            (NO_MATCH, _) => {}
            (_, text) => {
                objection = Some(
                    text.split_whitespace()
                        .filter(|word| *word != "%")
                        .collect::<Vec<_>>()
                        .join(" "),
                )
            }
        }
    }
    Ok((!is_taken).then(|| objection.unwrap_or_else(|| "FRR does not know this command here".into())))
}

pub(super) async fn start(device: &Device, programs: &mut DaemonPrograms) -> io::Result<()> {
    frr::start_zebra(programs).await?;
    for program in files::programs(device) {
        start_program(program, programs).await?;
    }
    let mut rejected = Vec::new();
    for file in &device.files {
        let mut sessions = Vec::new();
        for program in programs.names() {
            sessions.push(Vty::configuring(program).await?);
        }
        for command in files::commands(file) {
            if let Some(reason) = run_everywhere(&mut sessions, &command)
                .await?
                .filter(|_| !command.is_housekeeping())
            {
                rejected.push(format!(
                    "{}:{}: `{}`: {reason}",
                    file.name, command.line, command.text
                ));
            }
        }
    }
    if rejected.len() > MAX_REJECTED_LISTED {
        let rest = rejected.split_off(MAX_REJECTED_LISTED).len();
        rejected.push(format!("and {rest} more lines"));
    }
    if rejected.is_empty() {
        Ok(())
    } else {
        Err(io::Error::other(Rejected(rejected)))
    }
}

/// Reads the kind and the metric of each route that zebra has chosen.
fn read_routes_of_zebra(json: &str, answers: &mut DaemonAnswers) -> io::Result<()> {
    const IBGP_DISTANCE: u64 = 200;
    let table: Value = serde_json::from_str(json)?;
    for (prefix, routes) in table.as_object().into_iter().flatten() {
        let Some(route) = routes
            .as_array()
            .into_iter()
            .flatten()
            .find(|route| route["selected"] == true)
        else {
            continue;
        };
        let kind = match route["protocol"].as_str().unwrap_or_default() {
            // ospfd has told more of its routes.
            "ospf" => continue,
            "bgp" if route["distance"] == IBGP_DISTANCE => "ibgp",
            "bgp" => "ebgp",
            "kernel" => "static",
            other => other,
        };
        answers.add_route(prefix, kind, &route["metric"].to_string());
    }
    Ok(())
}

pub(super) async fn inspect(programs: &DaemonPrograms, answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    if programs.has("ospfd") {
        let mut vty = Vty::connect("ospfd").await?;
        frr::read_ospf(&mut vty, answers).await?;
        answers.has_pending_work |= vty.ask("show ip ospf").await?.contains("SPF timer due");
    }
    if programs
        .names()
        .any(|program| !["zebra", "ospfd"].contains(&program))
    {
        read_routes_of_zebra(
            &Vty::connect("zebra").await?.ask("show ip route json").await?,
            answers,
        )?;
    }
    if programs.has("bgpd") {
        let mut vty = Vty::connect("bgpd").await?;
        // Without `router bgp`, bgpd refuses these.
        if let (Ok(sessions), Ok(paths)) = (
            vty.ask(bgp_answers::SESSIONS).await,
            vty.ask(bgp_answers::PATHS).await,
        ) {
            bgp_answers::read_sessions(&sessions, answers)?;
            bgp_answers::read_paths(&paths, answers)?;
        }
    }
    Ok(())
}

pub(super) async fn hellos(programs: &DaemonPrograms) -> io::Result<Hellos> {
    let mut hellos = Hellos::new();
    if !programs.has("ospfd") {
        return Ok(hellos);
    }
    let listing = Vty::connect("ospfd").await?.ask("show ip ospf interface").await?;
    let mut interface = "";
    for line in words(&listing) {
        match line[..] {
            [name, "is", "up" | "down"] => interface = name,
            // Fast hellos show in milliseconds.
            ["Timer", "intervals", "configured,", "Hello", interval, ..] => {
                let seconds = interval.trim_end_matches("s,").parse().unwrap_or(1);
                hellos.insert(interface.into(), Duration::from_secs(seconds));
            }
            ["No", "Hellos", ..] => drop(hellos.remove(interface)),
            _ => {}
        }
    }
    Ok(hellos)
}

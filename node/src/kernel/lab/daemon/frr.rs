//! FRR's configuration, and its vty socket.

use std::io;
use std::path::Path;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

use super::answers::DaemonAnswers;
use super::config::{DaemonConfig, InterfaceConfig};
use super::programs::{DaemonPrograms, make_private};

const FOLDER: &str = "/run/frr";
const VTY: &str = "/run/frr/ospfd.vty";
/// Disables kernel next-hop objects, with which FRR 8.4 loses an equal-cost next hop when a link comes back up.
const ZEBRA: &str = "no zebra nexthop kernel enable\n";

fn interface(config: &DaemonConfig, name: &str, interface: &InterfaceConfig) -> Vec<String> {
    let network = if interface.broadcast {
        "broadcast"
    } else {
        "point-to-point"
    };
    let timers = match config.hello.as_secs() {
        0 => vec![format!(
            "dead-interval minimal hello-multiplier {}",
            1.0 / config.hello.as_secs_f32()
        )],
        hello => vec![
            format!("hello-interval {hello}"),
            format!("dead-interval {}", config.dead.as_secs()),
        ],
    };
    let always = [
        format!("network {network}"),
        format!("cost {}", interface.metric),
        "retransmit-interval 1".into(),
        "area 0".into(),
    ];
    let settings = timers
        .into_iter()
        .chain(always)
        .map(|setting| format!(" ip ospf {setting}"));
    [format!("interface {name}")]
        .into_iter()
        .chain(settings)
        .chain(["exit".into()])
        .collect()
}

/// Returns ospfd's configuration file. SPF and LSA throttling are off, as they are for built-in routers in a lab.
fn configuration(config: &DaemonConfig) -> String {
    let interfaces: Vec<String> = config
        .interfaces
        .iter()
        .flat_map(|(name, each)| interface(config, name, each))
        .collect();
    format!(
        "interface lo\n ip ospf area 0\nexit\n{}\nrouter ospf\n ospf router-id {}\n timers throttle spf 0 0 0\n \
         timers throttle lsa all 0\n timers lsa min-arrival 0\nexit\n",
        interfaces.join("\n"),
        config.id
    )
}

pub(super) async fn start(config: &DaemonConfig, programs: &mut DaemonPrograms) -> io::Result<()> {
    make_private(FOLDER)?;
    make_private("/var/tmp/frr")?;
    for (program, text, socket) in [
        ("zebra", ZEBRA.into(), "/run/frr/zserv"),
        ("ospfd", configuration(config), VTY),
    ] {
        let file = format!("{FOLDER}/{program}.conf");
        std::fs::write(&file, text)?;
        std::fs::set_permissions(&file, std::os::unix::fs::PermissionsExt::from_mode(0o644))?;
        let arguments = format!(
            "-f {file} -i {FOLDER}/{program}.pid -z {FOLDER}/zserv --vty_socket {FOLDER} -P 0 --limit-fds 1024 \
             --log stdout --log-level warnings"
        );
        programs.spawn(program, &arguments, Path::new(socket)).await?;
    }
    Ok(())
}

/// Runs one vty command. A command ends with a zero byte, and its reply with three zero bytes and a status byte.
async fn ask(vty: &mut UnixStream, command: &str) -> io::Result<String> {
    vty.write_all(format!("{command}\0").as_bytes()).await?;
    let mut answer = Vec::new();
    loop {
        match &answer[..] {
            [text @ .., 0, 0, 0, 0] => return Ok(String::from_utf8_lossy(text).into()),
            [text @ .., 0, 0, 0, _] => {
                return Err(io::Error::other(format!(
                    "FRR refused `{command}`: {}",
                    String::from_utf8_lossy(text)
                )));
            }
            _ => answer.reserve(4096),
        }
        if vty.read_buf(&mut answer).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
}

pub(super) async fn reconfigure(old: &DaemonConfig, new: &DaemonConfig) -> io::Result<()> {
    let mut commands = vec!["enable".to_owned(), "configure terminal".into()];
    for (name, each) in &new.interfaces {
        match old.interfaces.get(name) {
            None => commands.extend(interface(new, name, each)),
            Some(was) if was != each => commands.extend([
                format!("interface {name}"),
                format!("ip ospf cost {}", each.metric),
                "exit".into(),
            ]),
            Some(_) => {}
        }
    }
    let mut vty = UnixStream::connect(VTY).await?;
    for command in commands {
        ask(&mut vty, &command).await?;
    }
    Ok(())
}

fn words(text: &str) -> impl Iterator<Item = Vec<&str>> {
    text.lines().map(|line| line.split_whitespace().collect())
}

pub(super) async fn inspect(answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    let mut vty = UnixStream::connect(VTY).await?;
    for line in words(&ask(&mut vty, "show ip ospf neighbor").await?) {
        if let [id, _, state, .., address, interface, retransmissions, _, _] = line[..] {
            answers.add_neighbor(
                id,
                state,
                interface.split(':').next().unwrap_or_default(),
                address,
            );
            answers.is_retransmitting |= retransmissions.parse().is_ok_and(|count: u32| count > 0);
        }
    }
    let has_no_neighbor = |name: &&String| answers.neighbors.iter().all(|row| row.interface() != *name);
    let mut without_neighbors: Vec<String> = answers
        .config
        .interfaces
        .keys()
        .filter(has_no_neighbor)
        .cloned()
        .collect();
    if !without_neighbors.is_empty() {
        let listing = ask(&mut vty, "show ip ospf interface").await?;
        without_neighbors.retain(|name| words(&listing).all(|line| !line.starts_with(&[name, "is", "up"])));
    }
    answers.idle_interfaces = without_neighbors;
    for line in words(&ask(&mut vty, "show ip ospf route").await?) {
        if let ["N", prefix, cost, ..] = line[..] {
            answers.add_route(prefix, cost.trim_matches(['[', ']']));
        }
    }
    let mut kind = 0;
    for line in words(&ask(&mut vty, "show ip ospf database").await?) {
        match line[..] {
            ["Router", "Link", ..] => kind = 1,
            ["Net", "Link", ..] => kind = 2,
            ["Summary", "Link", ..] => kind = 3,
            ["ASBR-Summary", "Link", ..] => kind = 4,
            ["AS", "External", ..] => kind = 5,
            [id, origin, age, sequence, ..] => {
                let _ = answers.add_lsa(kind, [id, origin, sequence, age]);
            }
            _ => {}
        }
    }
    Ok(())
}

//! Runs BIRD, and talks to it over its control socket.

mod bgp_configuration;
mod configuration;

use std::io;
use std::net::Ipv4Addr;
use std::path::Path;

use routefleet_routing::lsa_type_name;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;

use super::answers::{ANSWER_TIMEOUT, DaemonAnswers};
use super::config::DaemonConfig;
use super::programs::DaemonPrograms;

pub(super) const FILE: &str = "/run/bird/bird.conf";
const SOCKET: &str = "/run/bird/bird.ctl";

pub(super) async fn start(config: &DaemonConfig, programs: &mut DaemonPrograms) -> io::Result<()> {
    std::fs::write(FILE, configuration::file(config))?;
    spawn(programs).await
}

pub(super) async fn spawn(programs: &mut DaemonPrograms) -> io::Result<()> {
    programs
        .spawn("bird", &format!("-f -c {FILE} -s {SOCKET}"), Path::new(SOCKET))
        .await
}

pub(super) struct Control(BufReader<UnixStream>);

impl Control {
    pub(super) async fn connect() -> io::Result<Control> {
        let mut control = Control(BufReader::new(UnixStream::connect(SOCKET).await?));
        // BIRD sends a banner first.
        control.answer().await?;
        Ok(control)
    }

    /// Reads one reply. Each line begins with a space or a four-digit code, and a space after the code marks the last
    /// line.
    async fn answer(&mut self) -> io::Result<Vec<String>> {
        let mut lines = Vec::new();
        loop {
            let mut line = String::new();
            if self.0.read_line(&mut line).await? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            let code_and_text = if line.starts_with(' ') {
                None
            } else {
                line.split_at_checked(5)
            };
            match code_and_text {
                Some((code, text)) if code.starts_with(['8', '9']) => {
                    return Err(io::Error::other(format!("BIRD: {}", text.trim())));
                }
                Some((code, _)) if code.ends_with(' ') => return Ok(lines),
                Some((_, text)) => lines.push(text.into()),
                None => lines.push(line),
            }
        }
    }

    pub(super) async fn ask(&mut self, command: &str) -> io::Result<Vec<String>> {
        self.0.write_all(format!("{command}\n").as_bytes()).await?;
        self.answer().await
    }
}

pub(super) async fn reconfigure(config: &DaemonConfig) -> io::Result<()> {
    std::fs::write(FILE, configuration::file(config))?;
    Control::connect().await?.ask("configure").await.map(drop)
}

pub(super) async fn reset_session(neighbor: Ipv4Addr) -> io::Result<()> {
    let command = format!("restart {}", bgp_configuration::session_name(neighbor));
    Control::connect().await?.ask(&command).await.map(drop)
}

/// Replaces BIRD's process. The old one leaves its routes in the kernel.
pub(super) async fn restart_gracefully(
    config: &DaemonConfig,
    programs: &mut DaemonPrograms,
) -> io::Result<()> {
    Control::connect().await?.ask("graceful restart").await?;
    programs.end_routing_program(config.dead).await?;
    programs
        .spawn("bird", &format!("-R -f -c {FILE} -s {SOCKET}"), Path::new(SOCKET))
        .await
}

pub(super) async fn inspect(answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    let mut control = Control::connect().await?;
    read_ospf(&mut control, "ospf1", answers).await?;
    if answers.config.bgp.is_some() {
        inspect_bgp(&mut control, answers).await?;
    }
    Ok(())
}

/// BIRD does not show its configuration. What stands for it is its file, and the protocols that are switched off.
pub(super) async fn running_configuration() -> io::Result<String> {
    let question = async { Control::connect().await?.ask("show protocols").await };
    let mut text = std::fs::read_to_string(FILE)?;
    for line in tokio::time::timeout(ANSWER_TIMEOUT, question).await?? {
        if let [name, _, _, "down", ..] = line.split_whitespace().collect::<Vec<_>>()[..] {
            text += name;
        }
    }
    Ok(text)
}

/// Reads one instance of OSPF.
pub(super) async fn read_ospf(
    control: &mut Control,
    instance: &str,
    answers: &mut DaemonAnswers<'_>,
) -> io::Result<()> {
    for line in control.ask(&format!("show ospf neighbors {instance}")).await? {
        if let [id, _, state, _, interface, address] = line.split_whitespace().collect::<Vec<_>>()[..] {
            answers.add_neighbor(id, state, interface, address);
        }
    }
    // A line looks like `10.255.0.2/32 unicast [ospf1 12:00:00.000] * I (150/10) [10.255.0.2]`. A type 2 route has its
    // metric last, as in `E2 (150/10/20)`.
    for line in control.ask("show route primary").await? {
        let words: Vec<&str> = line.split_whitespace().collect();
        let Some([code, costs]) = words.array_windows().find(|[_, costs]| costs.starts_with('(')) else {
            continue;
        };
        let kind = match *code {
            "I" => "intra-area",
            "IA" => "inter-area",
            "E1" => "external-1",
            "E2" => "external-2",
            _ => continue,
        };
        let metric = costs.trim_end_matches(')').rsplit('/').next();
        answers.add_route(words[0], kind, metric.unwrap_or_default());
    }
    let mut area = None;
    for line in control.ask(&format!("show ospf lsadb {instance}")).await? {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["Global"] => area = None,
            ["Area", id] => area = id.parse().ok(),
            [number, id, origin, sequence, age, _] => {
                if let Some(kind) = u8::from_str_radix(number, 16).ok().and_then(lsa_type_name) {
                    answers.add_lsa(kind, area, [id, origin, sequence, age]);
                }
            }
            _ => {}
        }
    }
    Ok(())
}

async fn inspect_bgp(control: &mut Control, answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    for line in control.ask("show protocols").await? {
        if let [name, "BGP", _, _, _, ref rest @ ..] = line.split_whitespace().collect::<Vec<_>>()[..]
            && let Some(neighbor) = bgp_configuration::neighbor_of(name)
        {
            answers.add_session(neighbor, rest.first().unwrap_or(&""), None);
        }
    }
    // A route begins like `192.0.2.0/24 unicast [neighbor_10_192_0_5 12:00:00.000] * (100)`, and its attributes follow.
    let mut route = None;
    for line in control.ask("show route primary all").await? {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [prefix, _, source, ..] if source.starts_with('[') => {
                route = bgp_configuration::neighbor_of(&source[1..])
                    .map(|neighbor| (prefix.to_owned(), neighbor));
            }
            ["BGP.as_path:", ref numbers @ ..] => {
                if let Some((prefix, neighbor)) = route.take() {
                    answers.add_bgp_route(&prefix, neighbor, &numbers.join(" "));
                }
            }
            _ => {}
        }
    }
    Ok(())
}

//! BIRD's configuration, and its control socket.

use std::io;
use std::path::Path;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;

use super::answers::DaemonAnswers;
use super::config::DaemonConfig;
use super::programs::{DaemonPrograms, make_private};

const FOLDER: &str = "/run/bird";
const FILE: &str = "/run/bird/bird.conf";
const SOCKET: &str = "/run/bird/bird.ctl";

/// Returns BIRD's configuration file. The kernel scan time matters after a very short flap: BIRD reinstalls the routes
/// that the kernel dropped only at its next scan.
fn configuration(config: &DaemonConfig) -> String {
    let hello = config.hello.as_secs();
    let dead = config.dead.as_secs();
    let interfaces = config.interfaces.iter().map(|(name, interface)| {
        let network = if interface.broadcast { "broadcast" } else { "ptp" };
let cost = interface.metric;
        format!("    interface \"{name}\" {{ type {network}; cost {cost}; hello {hello}; dead {dead}; wait {dead}; retransmit 2; }};\n")
    });
    format!(
        "router id {};\nlog stderr {{ warning, error, fatal, bug }};\nprotocol device {{}}\n\
         protocol kernel {{ scan time 10; ipv4 {{ export all; }}; }}\n\
         protocol ospf v2 {{\n  ipv4 {{ import all; export none; }};\n  area 0 {{\n    interface \"lo\" {{ stub yes; }};\n{}  }};\n}}\n",
        config.id,
        interfaces.collect::<String>()
    )
}

pub(super) async fn start(config: &DaemonConfig, programs: &mut DaemonPrograms) -> io::Result<()> {
    make_private(FOLDER)?;
    std::fs::write(FILE, configuration(config))?;
    programs
        .spawn("bird", &format!("-f -c {FILE} -s {SOCKET}"), Path::new(SOCKET))
        .await
}

struct Control(BufReader<UnixStream>);

impl Control {
    async fn connect() -> io::Result<Control> {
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

    async fn ask(&mut self, command: &str) -> io::Result<Vec<String>> {
        self.0.write_all(format!("{command}\n").as_bytes()).await?;
        self.answer().await
    }
}

pub(super) async fn reconfigure(config: &DaemonConfig) -> io::Result<()> {
    std::fs::write(FILE, configuration(config))?;
    Control::connect().await?.ask("configure").await.map(drop)
}

pub(super) async fn inspect(answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    let mut control = Control::connect().await?;
    for line in control.ask("show ospf neighbors").await? {
        if let [id, _, state, _, interface, address] = line.split_whitespace().collect::<Vec<_>>()[..] {
            answers.add_neighbor(id, state, interface, address);
        }
    }
    // A line looks like `10.255.0.2/32 unicast [ospf1 12:00:00.000] * I (150/10) [10.255.0.2]`.
    for line in control.ask("show route primary").await? {
        let metric = line
            .split_once('(')
            .and_then(|(_, rest)| rest.split(['/', ')']).nth(1));
        if let Some((prefix, metric)) = line.split_whitespace().next().zip(metric) {
            answers.add_route(prefix, metric);
        }
    }
    for line in control.ask("show ospf lsadb").await? {
        if let [kind, id, origin, sequence, age, _] = line.split_whitespace().collect::<Vec<_>>()[..] {
            answers.add_lsa(kind.parse().unwrap_or(0), [id, origin, sequence, age]);
        }
    }
    Ok(())
}

//! Runs FRR's zebra, bfdd, ospfd and bgpd, and talks to the last two over their vty sockets.

mod bgp_answers;
mod bgp_configuration;
mod configuration;
mod sections;

use std::io;
use std::net::Ipv4Addr;
use std::path::Path;
use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

use self::bgp_configuration::BgpConfiguration;
use self::configuration::Configuration;
use super::answers::DaemonAnswers;
use super::config::{BfdConfig, DaemonConfig};
use super::programs::{DaemonPrograms, START_TIMEOUT};
use crate::kernel::lab::held_prefixes::interface_name;

const FOLDER: &str = "/run/frr";
const VTY: &str = "/run/frr/ospfd.vty";
const BGP_VTY: &str = "/run/frr/bgpd.vty";
/// Disables kernel next-hop objects, with which FRR 8.4 loses an equal-cost next hop when a link comes back up.
const ZEBRA: &str = "no zebra nexthop kernel enable\n";

pub(super) struct Frr {
    configuration: Configuration,
    bgp_configuration: BgpConfiguration,
}

async fn spawn(
    programs: &mut DaemonPrograms,
    program: &'static str,
    configuration: &str,
    socket: &str,
) -> io::Result<()> {
    let file = format!("{FOLDER}/{program}.conf");
    std::fs::write(&file, configuration)?;
    std::fs::set_permissions(&file, std::os::unix::fs::PermissionsExt::from_mode(0o644))?;
    let arguments = format!(
        "-f {file} -i {FOLDER}/{program}.pid -z {FOLDER}/zserv --vty_socket {FOLDER} -P 0 --limit-fds 1024 \
         --log stdout --log-level warnings"
    );
    programs.spawn(program, &arguments, Path::new(socket)).await
}

/// bfdd's configuration: the profile that ospfd and bgpd name for their sessions.
fn bfd_profile(
    BfdConfig {
        interval_ms,
        multiplier,
    }: BfdConfig,
) -> String {
    format!(
        "bfd
 profile lab
  detect-multiplier {multiplier}
  receive-interval {interval_ms}
  transmit-interval {interval_ms}
"
    )
}

impl Frr {
    pub(super) async fn start(config: &DaemonConfig, programs: &mut DaemonPrograms) -> io::Result<Frr> {
        spawn(programs, "zebra", ZEBRA, "/run/frr/zserv").await?;
        if let Some(bfd) = config.bfd {
            spawn(programs, "bfdd", &bfd_profile(bfd), "/run/frr/bfdd.vty").await?;
        }
        let mut frr = Frr::start_ospfd(config, programs).await?;
        // In an NSSA, ospfd takes its forwarding address from the first interface that it has learned of.
        let mut vty = UnixStream::connect(VTY).await?;
        let began = Instant::now();
        while !ask(&mut vty, "show ip ospf interface")
            .await?
            .contains("lo is up")
        {
            if began.elapsed() > START_TIMEOUT {
                return Err(io::Error::other("ospfd does not learn of its loopback interface"));
            }
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        if let Some(bgp) = &config.bgp {
            let commands = frr.bgp_configuration.update(&config.id, bgp);
            spawn(programs, "bgpd", "bgp route-map delay-timer 0\n", BGP_VTY).await?;
            configure(BGP_VTY, commands).await?;
        }
        Ok(frr)
    }

    async fn start_ospfd(config: &DaemonConfig, programs: &mut DaemonPrograms) -> io::Result<Frr> {
        let mut configuration = Configuration::default();
        spawn(
            programs,
            "ospfd",
            &(configuration.update(config).join("\n") + "\n"),
            VTY,
        )
        .await?;
        Ok(Frr {
            configuration,
            bgp_configuration: BgpConfiguration::default(),
        })
    }

    pub(super) async fn reconfigure(&mut self, config: &DaemonConfig) -> io::Result<()> {
        configure(VTY, self.configuration.update(config)).await?;
        match &config.bgp {
            Some(bgp) => configure(BGP_VTY, self.bgp_configuration.update(&config.id, bgp)).await,
            None => Ok(()),
        }
    }

    /// Replaces ospfd's process. Zebra keeps the routes meanwhile.
    pub(super) async fn restart_gracefully(
        &mut self,
        config: &DaemonConfig,
        programs: &mut DaemonPrograms,
    ) -> io::Result<()> {
        let mut vty = UnixStream::connect(VTY).await?;
        ask(&mut vty, "enable").await?;
        ask(&mut vty, "graceful-restart prepare ip ospf").await?;
        let began = Instant::now();
        while began.elapsed() < config.dead {
            let mut answers = DaemonAnswers::new(config);
            read_neighbors(&mut vty, &mut answers).await?;
            if !answers.is_retransmitting {
                break;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        programs.end_routing_program(Duration::ZERO).await?;
        *self = Frr::start_ospfd(config, programs).await?;
        Ok(())
    }
}

async fn configure(socket: &str, commands: Vec<String>) -> io::Result<()> {
    let mut vty = UnixStream::connect(socket).await?;
    ask(&mut vty, "enable").await?;
    ask(&mut vty, "configure terminal").await?;
    for command in commands {
        ask(&mut vty, &command).await?;
    }
    Ok(())
}

pub(super) async fn reset_session(neighbor: Ipv4Addr) -> io::Result<()> {
    let mut vty = UnixStream::connect(BGP_VTY).await?;
    ask(&mut vty, "enable").await?;
    ask(&mut vty, &format!("clear bgp {neighbor}")).await.map(drop)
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

fn words(text: &str) -> impl Iterator<Item = Vec<&str>> {
    text.lines().map(|line| line.split_whitespace().collect())
}

pub(super) async fn inspect(answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    let mut vty = UnixStream::connect(VTY).await?;
    read_neighbors(&mut vty, answers).await?;
    read_idle_interfaces(&mut vty, answers).await?;
    read_routes(&mut vty, answers).await?;
    read_database(&mut vty, answers).await?;
    if answers.config.bgp.is_some() {
        let mut vty = UnixStream::connect(BGP_VTY).await?;
        bgp_answers::read_sessions(&ask(&mut vty, bgp_answers::SESSIONS).await?, answers)?;
        bgp_answers::read_paths(&ask(&mut vty, bgp_answers::PATHS).await?, answers)?;
    }
    Ok(())
}

async fn read_neighbors(vty: &mut UnixStream, answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    for line in words(&ask(vty, "show ip ospf neighbor").await?) {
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
    Ok(())
}

async fn read_idle_interfaces(vty: &mut UnixStream, answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    let of_links = answers.config.interfaces.keys().cloned();
    let mut idle: Vec<String> = of_links
        .chain(answers.config.networks.keys().copied().map(interface_name))
        .collect();
    idle.retain(|name| answers.neighbors.iter().all(|row| row.interface() != name));
    if !idle.is_empty() {
        let listing = ask(vty, "show ip ospf interface").await?;
        idle.retain(|name| words(&listing).all(|line| !line.starts_with(&[name, "is", "up"])));
    }
    answers.idle_interfaces = idle;
    Ok(())
}

async fn read_routes(vty: &mut UnixStream, answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    for line in words(&ask(vty, "show ip ospf route").await?) {
        let (kind, prefix, costs) = match line[..] {
            ["N", "IA", prefix, costs, ..] => ("inter-area", prefix, costs),
            ["N", "E1", prefix, costs, ..] => ("external-1", prefix, costs),
            ["N", "E2", prefix, costs, ..] => ("external-2", prefix, costs),
            ["N", prefix, costs, ..] => ("intra-area", prefix, costs),
            _ => continue,
        };
        // A type 2 route shows `[distance/metric]`.
        let metric = costs.trim_matches(['[', ']']).rsplit('/').next();
        answers.add_route(prefix, kind, metric.unwrap_or_default());
    }
    Ok(())
}

async fn read_database(vty: &mut UnixStream, answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    let mut kind = "";
    let mut area = None;
    for line in words(&ask(vty, "show ip ospf database").await?) {
        kind = match line[..] {
            ["Router", "Link", ..] => "router",
            ["Net", "Link", ..] => "network",
            ["Summary", "Link", ..] => "summary",
            ["ASBR-Summary", "Link", ..] => "asbr-summary",
            ["AS", "External", ..] => "external",
            ["NSSA-external", "Link", ..] => "nssa-external",
            ["Link-Local", "Opaque-LSA", ..] => "link-opaque",
            ["Area-Local", "Opaque-LSA", ..] => "area-opaque",
            ["AS-external", "Opaque-LSA", ..] => "as-opaque",
            [id, origin, age, sequence, ..] => {
                let _ = answers.add_lsa(kind, area, [id, origin, sequence, age]);
                continue;
            }
            _ => continue,
        };
        // The heading of an area's LSAs ends like `(Area 0.0.0.1)` or `(Area 0.0.0.1 [Stub])`.
        area = line
            .iter()
            .find_map(|word| word.trim_end_matches(')').parse::<Ipv4Addr>().ok());
    }
    Ok(())
}

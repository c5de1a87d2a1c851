//! Runs FRR's zebra, bfdd, ospfd and bgpd, and talks to the last two over their vty sockets.

pub(super) mod bgp_answers;
mod bgp_configuration;
mod configuration;
pub(super) mod files;
mod sections;
mod vty;

use std::io;
use std::net::Ipv4Addr;
use std::path::Path;
use std::time::{Duration, Instant};

use self::bgp_configuration::BgpConfiguration;
use self::configuration::Configuration;
use self::vty::FOLDER;
pub(super) use self::vty::Vty;
use super::answers::{ANSWER_TIMEOUT, DaemonAnswers};
use super::config::{BfdConfig, DaemonConfig};
use super::programs::{DaemonPrograms, START_TIMEOUT};
use crate::kernel::lab::held_prefixes::interface_name;

/// Disables kernel next-hop objects, with which FRR 8.4 loses an equal-cost next hop when a link comes back up.
const ZEBRA: &str = "no zebra nexthop kernel enable\n";

pub(super) struct Frr {
    configuration: Configuration,
    bgp_configuration: BgpConfiguration,
}

pub(super) async fn spawn(
    programs: &mut DaemonPrograms,
    program: &'static str,
    configuration: &str,
) -> io::Result<()> {
    let file = format!("{FOLDER}/{program}.conf");
    std::fs::write(&file, configuration)?;
    std::fs::set_permissions(&file, std::os::unix::fs::PermissionsExt::from_mode(0o644))?;
    let arguments = format!(
        "-f {file} -i {FOLDER}/{program}.pid -z {FOLDER}/zserv --vty_socket {FOLDER} -P 0 --limit-fds 1024 \
         --log stdout --log-level warnings"
    );
    programs
        .spawn(program, &arguments, Path::new(&vty::socket_of(program)))
        .await
}

pub(super) async fn start_zebra(programs: &mut DaemonPrograms) -> io::Result<()> {
    spawn(programs, "zebra", ZEBRA).await?;
    programs
        .await_socket("zebra", &Path::new(FOLDER).join("zserv"))
        .await
}

pub(super) async fn running_configuration(programs: &DaemonPrograms) -> io::Result<String> {
    let questions = async {
        let mut text = String::new();
        for program in programs.names() {
            text += &Vty::enabled(program).await?.ask("write terminal").await?;
        }
        Ok(text)
    };
    tokio::time::timeout(ANSWER_TIMEOUT, questions).await?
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
        start_zebra(programs).await?;
        if let Some(bfd) = config.bfd {
            spawn(programs, "bfdd", &bfd_profile(bfd)).await?;
        }
        let mut frr = Frr::start_ospfd(config, programs).await?;
        // In an NSSA, ospfd takes its forwarding address from the first interface that it has learned of.
        let mut vty = Vty::connect("ospfd").await?;
        let began = Instant::now();
        while !vty.ask("show ip ospf interface").await?.contains("lo is up") {
            if began.elapsed() > START_TIMEOUT {
                return Err(io::Error::other("ospfd does not learn of its loopback interface"));
            }
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        if let Some(bgp) = &config.bgp {
            let commands = frr.bgp_configuration.update(&config.id, bgp);
            spawn(programs, "bgpd", "bgp route-map delay-timer 0\n").await?;
            configure("bgpd", commands).await?;
        }
        Ok(frr)
    }

    async fn start_ospfd(config: &DaemonConfig, programs: &mut DaemonPrograms) -> io::Result<Frr> {
        let mut configuration = Configuration::default();
        spawn(
            programs,
            "ospfd",
            &(configuration.update(config).join("\n") + "\n"),
        )
        .await?;
        Ok(Frr {
            configuration,
            bgp_configuration: BgpConfiguration::default(),
        })
    }

    pub(super) async fn reconfigure(&mut self, config: &DaemonConfig) -> io::Result<()> {
        configure("ospfd", self.configuration.update(config)).await?;
        match &config.bgp {
            Some(bgp) => configure("bgpd", self.bgp_configuration.update(&config.id, bgp)).await,
            None => Ok(()),
        }
    }

    /// Replaces ospfd's process. Zebra keeps the routes meanwhile.
    pub(super) async fn restart_gracefully(
        &mut self,
        config: &DaemonConfig,
        programs: &mut DaemonPrograms,
    ) -> io::Result<()> {
        let mut vty = Vty::enabled("ospfd").await?;
        vty.ask("graceful-restart prepare ip ospf").await?;
        let began = Instant::now();
        while began.elapsed() < config.dead {
            let mut answers = DaemonAnswers::new(config);
            read_neighbors(&mut vty, &mut answers).await?;
            if !answers.has_pending_work {
                break;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        programs.end_routing_program(Duration::ZERO).await?;
        *self = Frr::start_ospfd(config, programs).await?;
        Ok(())
    }
}

async fn configure(program: &str, commands: Vec<String>) -> io::Result<()> {
    let mut vty = Vty::configuring(program).await?;
    for command in commands {
        vty.ask(&command).await?;
    }
    Ok(())
}

pub(super) async fn reset_session(neighbor: Ipv4Addr) -> io::Result<()> {
    let mut vty = Vty::enabled("bgpd").await?;
    vty.ask(&format!("clear bgp {neighbor}")).await.map(drop)
}

pub(super) fn words(text: &str) -> impl Iterator<Item = Vec<&str>> {
    text.lines().map(|line| line.split_whitespace().collect())
}

pub(super) async fn inspect(answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    let mut vty = Vty::connect("ospfd").await?;
    read_ospf(&mut vty, answers).await?;
    read_idle_interfaces(&mut vty, answers).await?;
    if answers.config.bgp.is_some() {
        let mut vty = Vty::connect("bgpd").await?;
        bgp_answers::read_sessions(&vty.ask(bgp_answers::SESSIONS).await?, answers)?;
        bgp_answers::read_paths(&vty.ask(bgp_answers::PATHS).await?, answers)?;
    }
    Ok(())
}

pub(super) async fn read_ospf(vty: &mut Vty, answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    read_neighbors(vty, answers).await?;
    read_routes(vty, answers).await?;
    read_database(vty, answers).await
}

async fn read_neighbors(vty: &mut Vty, answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    for line in words(&vty.ask("show ip ospf neighbor").await?) {
        if let [id, _, state, .., address, interface, retransmissions, _, _] = line[..] {
            answers.add_neighbor(
                id,
                state,
                interface.split(':').next().unwrap_or_default(),
                address,
            );
            answers.has_pending_work |= retransmissions.parse().is_ok_and(|count: u32| count > 0);
        }
    }
    Ok(())
}

async fn read_idle_interfaces(vty: &mut Vty, answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    let of_links = answers.config.interfaces.keys().cloned();
    let mut idle: Vec<String> = of_links
        .chain(answers.config.networks.keys().copied().map(interface_name))
        .collect();
    idle.retain(|name| answers.neighbors.iter().all(|row| row.interface() != name));
    if !idle.is_empty() {
        let listing = vty.ask("show ip ospf interface").await?;
        idle.retain(|name| words(&listing).all(|line| !line.starts_with(&[name, "is", "up"])));
    }
    answers.idle_interfaces = idle;
    Ok(())
}

async fn read_routes(vty: &mut Vty, answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    for line in words(&vty.ask("show ip ospf route").await?) {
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

async fn read_database(vty: &mut Vty, answers: &mut DaemonAnswers<'_>) -> io::Result<()> {
    let mut kind = "";
    let mut area = None;
    for line in words(&vty.ask("show ip ospf database").await?) {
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

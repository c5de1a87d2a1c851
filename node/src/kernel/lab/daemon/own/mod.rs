//! Runs FRR or BIRD on its user's own configuration, and queries its state.

mod bird;
mod frr;

use std::collections::BTreeMap;
use std::io;
use std::time::Duration;

use routefleet_proto::{self as pb, NeighborState, RouterKind};
use routefleet_topology::Cost;
use routefleet_topology::device::{Device, timers};

use super::answers::{ANSWER_TIMEOUT, DaemonAnswers, Inspection};
use super::config::DaemonConfig;
use super::programs::DaemonPrograms;

/// How long a BGP session that is down is given to come up, after the last change at this router.
const TIME_FOR_SESSIONS: Duration = Duration::from_secs(10);

/// The lines of a user's configuration that a daemon has rejected, each with its place.
#[derive(Debug, thiserror::Error)]
#[error("its configuration was rejected\n{}", .0.join("\n"))]
pub(in crate::kernel::lab) struct Rejected(Vec<String>);

/// The hello interval of each interface on which OSPF looks for neighbours, by the interface's name.
type Hellos = BTreeMap<String, Duration>;

pub(in crate::kernel::lab) struct OwnDaemon {
    is_frr: bool,
    /// It has none of the daemon's settings, but only what it takes to read its answers.
    config: DaemonConfig,
    time_to_start: Duration,
    time_to_rest: Duration,
    programs: DaemonPrograms,
}

impl OwnDaemon {
    pub(in crate::kernel::lab) async fn start(
        kind: RouterKind,
        name: &str,
        settings: &pb::DeviceSettings,
    ) -> io::Result<Self> {
        let device = Device::from_message(settings);
        let is_frr = kind == RouterKind::Frr;
        let mut programs = DaemonPrograms::that_change_no_files();
        let kind = if is_frr {
            frr::start(&device, &mut programs).await?;
            routefleet_topology::RouterKind::Frr
        } else {
            bird::start(&device, &mut programs).await?;
            routefleet_topology::RouterKind::Bird
        };
        let config = DaemonConfig {
            id: name.into(),
            cost_unit: Cost::ONE.0,
            is_users_own: true,
            ..DaemonConfig::default()
        };
        Ok(OwnDaemon {
            is_frr,
            config,
            time_to_start: timers::time_to_start(kind, &device),
            time_to_rest: timers::time_to_rest(kind, &device),
            programs,
        })
    }

    pub(in crate::kernel::lab) fn time_to_start(&self) -> Duration {
        self.time_to_start
    }

    pub(in crate::kernel::lab) fn time_to_rest(&self) -> Duration {
        self.time_to_rest
    }

    /// `ports` are those that have carrier.
    pub(in crate::kernel::lab) async fn inspect(&self, ports: &[&pb::Port]) -> io::Result<Inspection> {
        let mut answers = DaemonAnswers::new(&self.config);
        let questions = async {
            if self.is_frr {
                frr::inspect(&self.programs, &mut answers).await?;
            } else {
                bird::inspect(&mut answers).await?;
            }
            let lonely = interfaces_that_lack_neighbors(ports, &answers.neighbors);
            let hellos = match self.is_frr {
                _ if lonely.is_empty() => Hellos::new(),
                true => frr::hellos(&self.programs).await?,
                false => bird::hellos().await?,
            };
            // Two routers have found each other when each has sent a hello after hearing one.
            let time_for_hellos = lonely
                .iter()
                .filter_map(|name| Some(*hellos.get(*name)? * 2 + Duration::from_secs(1)));
            io::Result::Ok(time_for_hellos.max().unwrap_or_default())
        };
        let mut time_for_neighbors = tokio::time::timeout(ANSWER_TIMEOUT, questions).await??;
        if answers
            .sessions
            .iter()
            .any(|session| session.state() != NeighborState::Up)
        {
            time_for_neighbors = time_for_neighbors.max(TIME_FOR_SESSIONS);
        }
        Ok(Inspection {
            time_for_neighbors,
            ..answers.into_inspection()
        })
    }

    pub(in crate::kernel::lab) async fn running_configuration(&self) -> io::Result<String> {
        if self.is_frr {
            super::frr::running_configuration(&self.programs).await
        } else {
            super::bird::running_configuration().await
        }
    }

    /// A configuration without static routes starts no staticd, but a user may want to add one.
    pub(in crate::kernel::lab) async fn prepare_for_edits(&mut self) -> io::Result<()> {
        if self.is_frr && !self.programs.has("staticd") {
            frr::start_program("staticd", &mut self.programs).await?;
        }
        Ok(())
    }

    pub(in crate::kernel::lab) fn check(&mut self) -> io::Result<()> {
        self.programs.check()
    }

    pub(in crate::kernel::lab) async fn stop(mut self) {
        self.programs.stop().await;
    }
}

/// The names of the interfaces that lead to more routers than they have OSPF neighbours.
fn interfaces_that_lack_neighbors<'a>(ports: &[&'a pb::Port], neighbors: &[pb::Neighbor]) -> Vec<&'a str> {
    let mut routers = BTreeMap::<&str, usize>::new();
    for interface in ports.iter().filter_map(|port| port.interface.as_ref()) {
        *routers.entry(&interface.name).or_default() += usize::from(interface.peer_runs_routing);
    }
    let neighbors_on = |name: &str| {
        neighbors
            .iter()
            .filter(|row| row.interface() == name && row.state() == NeighborState::Up)
            .count()
    };
    routers
        .into_iter()
        .filter(|(name, count)| neighbors_on(name) < *count)
        .map(|(name, _)| name)
        .collect()
}

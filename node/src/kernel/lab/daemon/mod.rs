//! Runs FRR or BIRD in this namespace, and asks it how it is.
//!
//! The daemons get a folder that only this process and they can see, and a pid namespace that ends with this
//! process, however that ends. FRR changes its user, which would undo a plain parent-death signal.

mod bird;
mod frr;

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};
use routefleet_proto::{self as pb, NeighborState, RouterKind};
use routefleet_routing::LSA_KINDS;
use rustix::process::{Pid, Signal, kill_process};
use rustix::thread::CapabilitySet;
use tokio::net::UnixStream;

use crate::kernel::{cannot, require};

const START_PATIENCE: Duration = Duration::from_secs(60);
const ANSWER_PATIENCE: Duration = Duration::from_secs(5);
const STOP_PATIENCE: Duration = Duration::from_secs(1);
const FOLDERS: [&str; 6] =
    ["/usr/lib/frr", "/usr/libexec/frr", "/usr/sbin", "/usr/local/sbin", "/sbin", "/usr/bin"];

fn find(program: &str) -> io::Result<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut candidates =
        std::env::split_paths(&path).chain(FOLDERS.map(PathBuf::from)).map(|folder| folder.join(program));
    candidates.find(|file| file.is_file()).ok_or_else(|| {
        let package = if program == "bird" { "bird2" } else { "frr" };
        io::Error::other(format!(
            "the program `{program}` is not installed; on Debian it is in the package {package}"
        ))
    })
}

/// Says what is missing for a lab in network namespaces, with these daemons in it.
pub fn check_namespaces(frr: bool, bird: bool) -> io::Result<()> {
    require(CapabilitySet::NET_RAW | CapabilitySet::NET_ADMIN | CapabilitySet::SYS_ADMIN)?;
    let programs = [("zebra", frr), ("ospfd", frr), ("bird", bird)];
    programs.into_iter().filter(|(_, is_used)| *is_used).try_for_each(|(program, _)| find(program).map(drop))
}

#[derive(Clone, Copy, PartialEq)]
struct InterfacePlan {
    metric: u64,
    broadcast: bool,
}

/// All that goes into a daemon's configuration.
#[derive(Clone, Default, PartialEq)]
struct Plan {
    id: String,
    hello: Duration,
    dead: Duration,
    cost_unit: u64,
    interfaces: BTreeMap<String, InterfacePlan>,
}

impl Plan {
    fn new(configure: &pb::Configure) -> Plan {
        let settings = configure.settings.clone().unwrap_or_default();
        let (timers, cost_unit) =
            (settings.timers.unwrap_or_default(), settings.ospf.unwrap_or_default().cost_unit_milli.max(1));
        let interfaces = configure.ports.iter().filter_map(|port| {
            let interface = port.interface.as_ref()?;
            Some((
                interface.name.clone(),
                InterfacePlan { metric: port.cost_milli / cost_unit, broadcast: interface.broadcast },
            ))
        });
        let [hello, dead] = [timers.hello_ns, timers.dead_ns].map(Duration::from_nanos);
        Plan { id: settings.name, hello, dead, cost_unit, interfaces: interfaces.collect() }
    }
}

/// Gathers a daemon's answers.
struct Answers<'a> {
    plan: &'a Plan,
    routes: pb::Table,
    neighbors: Vec<pb::Neighbor>,
    entries: Vec<pb::DatabaseEntry>,
    is_retransmitting: bool,
    idle_interfaces: Vec<String>,
}

/// How a daemon is.
pub(super) struct Inspection {
    /// Its costs, neighbours and database.
    pub(super) view: pb::InspectResponse,
    pub(super) seems_at_rest: bool,
    /// Those on which FRR does not run OSPF.
    pub(super) idle_interfaces: Vec<String>,
}

impl Answers<'_> {
    fn add_route(&mut self, prefix: &str, metric: &str) {
        let cost = metric.parse().map_or(0.0, |metric: u64| pb::cost_units(metric * self.plan.cost_unit));
        self.routes
            .routes
            .insert(prefix.trim_end_matches("/32").into(), pb::Route { cost, next_hops: Vec::new() });
    }

    /// `state` is as both daemons print it, as in Full/DR.
    fn add_neighbor(&mut self, id: &str, state: &str, interface: &str, address: &str) {
        let (state, plan) = (state.to_lowercase(), self.plan.interfaces.get(interface));
        let (Some((state, role)), Some(plan)) = (state.split_once('/'), plan) else { return };
        let summary = match state {
            "full" | "2-way" => NeighborState::Up,
            "init" => NeighborState::OneWay,
            "exstart" | "exchange" | "loading" => NeighborState::Synchronizing,
            _ => return,
        };
        let role = match role {
            "dr" => "dr",
            "backup" | "bdr" => "backup",
            _ => "other",
        };
        self.neighbors.push(pb::Neighbor {
            name: Some(id.into()),
            state: summary.into(),
            cost: pb::cost_units(plan.metric * self.plan.cost_unit),
            interface: Some(interface.into()),
            address: Some(address.into()),
            ospf_state: Some(state.into()),
            role: plan.broadcast.then(|| role.into()),
            ..Default::default()
        });
    }

    fn add_lsa(&mut self, kind: usize, [id, origin, sequence, age]: [&str; 4]) -> Option<()> {
        self.entries.push(pb::DatabaseEntry {
            origin: origin.into(),
            sequence: u64::from_str_radix(sequence.trim_start_matches("0x"), 16).ok()?,
            age_ms: u64::from(age.parse::<u16>().ok()?) * 1000,
            links: Vec::new(),
            kind: Some(LSA_KINDS.get(kind.checked_sub(1)?)?.to_string()),
            id: Some(id.into()),
        });
        Some(())
    }

    fn is_settled(&self) -> bool {
        let is_elected = |row: &pb::Neighbor| {
            self.neighbors
                .iter()
                .any(|other| other.interface == row.interface && other.ospf_state() == "full")
        };
        !self.is_retransmitting
            && self.neighbors.iter().all(|row| {
                row.state() == NeighborState::OneWay || (row.state() == NeighborState::Up && is_elected(row))
            })
    }
}

/// Hides a folder of the host behind an empty one.
fn make_private(folder: &str) -> io::Result<()> {
    std::fs::create_dir_all(folder)?;
    Ok(mount(
        Some("tmpfs"),
        folder,
        Some("tmpfs"),
        MsFlags::MS_NOSUID | MsFlags::MS_NODEV,
        Some("mode=1777"),
    )?)
}

pub(super) struct Daemon {
    kind: RouterKind,
    plan: Plan,
    /// The first process of the pid namespace.
    keeper: Child,
    programs: Vec<(&'static str, Child)>,
}

impl Daemon {
    pub(super) async fn start(kind: RouterKind, configure: &pb::Configure) -> io::Result<Daemon> {
        let mut keeper = crate::programs::command("node")?;
        keeper.arg("--keep-namespace");
        unshare(CloneFlags::CLONE_NEWNS | CloneFlags::CLONE_NEWPID)
            .map_err(cannot("make namespaces for the daemon"))?;
        mount(None::<&str>, "/", None::<&str>, MsFlags::MS_REC | MsFlags::MS_SLAVE, None::<&str>)?;
        let keeper = keeper.stdin(Stdio::piped()).spawn()?;
        let mut daemon = Daemon { kind, plan: Plan::new(configure), keeper, programs: Vec::new() };
        if kind == RouterKind::Frr {
            frr::start(&mut daemon).await?
        } else {
            bird::start(&mut daemon).await?
        }
        Ok(daemon)
    }

    /// Starts a program, and waits until it listens on `socket`.
    async fn spawn(&mut self, program: &'static str, arguments: &str, socket: &Path) -> io::Result<()> {
        let mut command = Command::new(find(program)?);
        command.args(arguments.split(' ')).stdin(Stdio::null()).stdout(io::stderr());
        self.programs.push((program, command.spawn().map_err(cannot(format!("start {program}")))?));
        let began = Instant::now();
        while UnixStream::connect(socket).await.is_err() {
            self.check()?;
            if began.elapsed() > START_PATIENCE {
                return Err(io::Error::other(format!("{program} does not listen on {}", socket.display())));
            }
            tokio::time::sleep(Duration::from_millis(5).max(began.elapsed() / 20)).await;
        }
        Ok(())
    }

    /// Fails if a program has ended.
    pub(super) fn check(&mut self) -> io::Result<()> {
        self.programs.iter_mut().try_for_each(|(name, child)| match child.try_wait()? {
            Some(status) => Err(io::Error::other(format!("{name} ended ({status})"))),
            None => Ok(()),
        })
    }

    pub(super) async fn configure(&mut self, configure: &pb::Configure) -> io::Result<()> {
        let old = std::mem::replace(&mut self.plan, Plan::new(configure));
        let change = async {
            match self.kind {
                _ if old == self.plan => Ok(()),
                RouterKind::Frr => frr::reconfigure(&old, &self.plan).await,
                _ => bird::reconfigure(&self.plan).await,
            }
        };
        tokio::time::timeout(START_PATIENCE, change).await?
    }

    pub(super) async fn inspect(&self) -> io::Result<Inspection> {
        let (routes, neighbors, entries, idle_interfaces) = Default::default();
        let mut answers = Answers {
            plan: &self.plan,
            routes,
            neighbors,
            entries,
            is_retransmitting: false,
            idle_interfaces,
        };
        let questions = async {
            if self.kind == RouterKind::Frr {
                frr::inspect(&mut answers).await
            } else {
                bird::inspect(&mut answers).await
            }
        };
        tokio::time::timeout(ANSWER_PATIENCE, questions).await??;
        let (seems_at_rest, Answers { routes, neighbors, entries, idle_interfaces, .. }) =
            (answers.is_settled(), answers);
        let (neighbors, database) = (Some(pb::Neighbors { neighbors }), Some(pb::Database { entries }));
        let view = pb::InspectResponse {
            routes: Some(routes),
            neighbors,
            database,
            counters: None,
            prefixes: None,
            router: self.plan.id.clone(),
        };
        Ok(Inspection { view, seems_at_rest, idle_interfaces })
    }

    /// Lets the routing program take its leave. The end of the pid namespace takes care of the rest.
    pub(super) async fn stop(mut self) {
        if let Some((_, child)) = self.programs.last_mut() {
            let (began, _) = (Instant::now(), kill_process(Pid::from_child(child), Signal::TERM));
            while matches!(child.try_wait(), Ok(None)) && began.elapsed() < STOP_PATIENCE {
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        }
        drop(self.keeper.stdin.take());
    }
}

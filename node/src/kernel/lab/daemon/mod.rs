//! Runs FRR or BIRD in this namespace, and queries its state.
//!
//! The daemons get a private folder, visible only to them and this process. They also get a pid namespace, which ends
//! when this process does, for whatever reason. A parent-death signal would not do: it is cleared when FRR changes its
//! user.

mod answers;
mod bird;
mod config;
mod frr;
mod programs;

use std::io;
use std::process::{Child, Stdio};
use std::time::Duration;

use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};
use routefleet_proto::{self as pb, RouterKind};

use self::answers::DaemonAnswers;
use self::config::DaemonConfig;
pub use self::programs::check_namespaces;
use self::programs::{DaemonPrograms, START_TIMEOUT};
use crate::kernel::system::cannot;

const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);

/// The state that a daemon reports.
pub(super) struct Inspection {
    /// The daemon's route costs, neighbours and database.
    pub(super) view: pb::InspectResponse,
    pub(super) seems_at_rest: bool,
    /// The configured interfaces on which FRR is not running OSPF.
    pub(super) idle_interfaces: Vec<String>,
}

pub(super) struct Daemon {
    kind: RouterKind,
    config: DaemonConfig,
    /// The first process of the pid namespace.
    init_process: Child,
    programs: DaemonPrograms,
}

impl Daemon {
    pub(super) async fn start(kind: RouterKind, configure: &pb::Configure) -> io::Result<Daemon> {
        let mut init_process = crate::programs::command("node")?;
        init_process.arg("--keep-namespace");
        unshare(CloneFlags::CLONE_NEWNS | CloneFlags::CLONE_NEWPID)
            .map_err(cannot("make namespaces for the daemon"))?;
        mount(
            None::<&str>,
            "/",
            None::<&str>,
            MsFlags::MS_REC | MsFlags::MS_SLAVE,
            None::<&str>,
        )?;
        let init_process = init_process.stdin(Stdio::piped()).spawn()?;
        let mut daemon = Daemon {
            kind,
            config: DaemonConfig::new(configure),
            init_process,
            programs: DaemonPrograms::default(),
        };
        if kind == RouterKind::Frr {
            frr::start(&daemon.config, &mut daemon.programs).await?;
        } else {
            bird::start(&daemon.config, &mut daemon.programs).await?;
        }
        Ok(daemon)
    }

    pub(super) async fn configure(&mut self, configure: &pb::Configure) -> io::Result<()> {
        let old = std::mem::replace(&mut self.config, DaemonConfig::new(configure));
        let change = async {
            match self.kind {
                _ if old == self.config => Ok(()),
                RouterKind::Frr => frr::reconfigure(&old, &self.config).await,
                _ => bird::reconfigure(&self.config).await,
            }
        };
        tokio::time::timeout(START_TIMEOUT, change).await?
    }

    pub(super) async fn inspect(&self) -> io::Result<Inspection> {
        let mut answers = DaemonAnswers {
            config: &self.config,
            routes: pb::Table::default(),
            neighbors: Vec::new(),
            entries: Vec::new(),
            is_retransmitting: false,
            idle_interfaces: Vec::new(),
        };
        let questions = async {
            if self.kind == RouterKind::Frr {
                frr::inspect(&mut answers).await
            } else {
                bird::inspect(&mut answers).await
            }
        };
        tokio::time::timeout(ANSWER_TIMEOUT, questions).await??;
        let seems_at_rest = answers.is_settled();
        let DaemonAnswers {
            routes,
            neighbors,
            entries,
            idle_interfaces,
            ..
        } = answers;
        let neighbors = Some(pb::Neighbors { neighbors });
        let database = Some(pb::Database { entries });
        let view = pb::InspectResponse {
            routes: Some(routes),
            neighbors,
            database,
            counters: None,
            prefixes: None,
            router: self.config.id.clone(),
        };
        Ok(Inspection {
            view,
            seems_at_rest,
            idle_interfaces,
        })
    }

    /// Fails if one of the daemon's programs has exited.
    pub(super) fn check(&mut self) -> io::Result<()> {
        self.programs.check()
    }

    /// Stops the routing program gracefully, then ends the pid namespace, which kills whatever is still running.
    pub(super) async fn stop(mut self) {
        self.programs.stop().await;
        drop(self.init_process.stdin.take());
    }
}

//! Runs FRR or BIRD in this namespace, and queries its state.

mod answers;
mod bgp_config;
mod bird;
mod config;
mod frr;
mod own;
mod programs;

use std::io;
use std::time::{Duration, Instant};

use routefleet_proto::{self as pb, RouterKind};

pub(super) use self::answers::Inspection;
use self::answers::{ANSWER_TIMEOUT, DaemonAnswers};
use self::config::DaemonConfig;
use self::frr::Frr;
pub use self::frr::files::{address_commands, frr_configuration};
pub(super) use self::own::{OwnDaemon, Rejected};
pub use self::programs::check_namespaces;
use self::programs::{DaemonPrograms, START_TIMEOUT};

/// The longest that a daemon holds a change back on the configuration that it is given.
const FRR_TIME_TO_REST: Duration = Duration::from_secs(1);
const BIRD_TIME_TO_REST: Duration = Duration::from_secs(7);

enum Software {
    Frr(Frr),
    Bird,
}

/// A daemon that restarts gracefully has no costs yet for the routes that the kernel keeps for it.
struct Restart {
    routes_before: pb::PrefixTable,
    grace_ends: Instant,
}

pub(super) struct Daemon {
    restart: Option<Restart>,
    software: Software,
    config: DaemonConfig,
    programs: DaemonPrograms,
}

impl Daemon {
    pub(super) async fn start(kind: RouterKind, configure: &pb::Configure) -> io::Result<Daemon> {
        let config = DaemonConfig::new(configure);
        let mut programs = DaemonPrograms::default();
        let software = if kind == RouterKind::Frr {
            Software::Frr(Frr::start(&config, &mut programs).await?)
        } else {
            bird::start(&config, &mut programs).await?;
            Software::Bird
        };
        Ok(Daemon {
            restart: None,
            software,
            config,
            programs,
        })
    }

    pub(super) async fn configure(&mut self, configure: &pb::Configure) -> io::Result<()> {
        let old = std::mem::replace(&mut self.config, DaemonConfig::new(configure));
        if old == self.config {
            return Ok(());
        }
        let restarts = self.config.restart().count > old.restart().count;
        if restarts && let Ok(inspection) = self.inspect().await {
            self.restart = Some(Restart {
                routes_before: inspection.view.prefixes.unwrap_or_default(),
                grace_ends: Instant::now() + Duration::from_secs(self.config.restart().grace_seconds.into()),
            });
        }
        let resets = match (&self.config.bgp, &old.bgp) {
            (Some(new), Some(old)) => new.resets_since(old),
            _ => Vec::new(),
        };
        let change = async {
            match &mut self.software {
                Software::Frr(frr) => frr.reconfigure(&self.config).await?,
                Software::Bird => bird::reconfigure(&self.config).await?,
            }
            for neighbor in resets {
                match self.software {
                    Software::Frr(_) => frr::reset_session(neighbor).await?,
                    Software::Bird => bird::reset_session(neighbor).await?,
                }
            }
            match &mut self.software {
                _ if !restarts => Ok(()),
                Software::Frr(frr) => frr.restart_gracefully(&self.config, &mut self.programs).await,
                Software::Bird => bird::restart_gracefully(&self.config, &mut self.programs).await,
            }
        };
        tokio::time::timeout(START_TIMEOUT, change).await?
    }

    pub(super) async fn inspect(&mut self) -> io::Result<Inspection> {
        let mut answers = DaemonAnswers::new(&self.config);
        let questions = async {
            match self.software {
                Software::Frr(_) => frr::inspect(&mut answers).await,
                Software::Bird => bird::inspect(&mut answers).await,
            }
        };
        tokio::time::timeout(ANSWER_TIMEOUT, questions).await??;
        self.restart.take_if(|restart| {
            answers.routes == restart.routes_before || restart.grace_ends <= Instant::now()
        });
        if let Some(restart) = &self.restart {
            answers.routes.clone_from(&restart.routes_before);
        }
        answers.has_pending_work |= self.restart.is_some();
        Ok(answers.into_inspection())
    }

    pub(super) fn time_to_rest(&self) -> Duration {
        match self.software {
            Software::Frr(_) => FRR_TIME_TO_REST,
            Software::Bird => BIRD_TIME_TO_REST,
        }
    }

    pub(super) async fn running_configuration(&self) -> io::Result<String> {
        match self.software {
            Software::Frr(_) => frr::running_configuration(&self.programs).await,
            Software::Bird => bird::running_configuration().await,
        }
    }

    /// Fails if one of the daemon's programs has exited.
    pub(super) fn check(&mut self) -> io::Result<()> {
        self.programs.check()
    }

    /// Stops the routing program gracefully.
    pub(super) async fn stop(mut self) {
        self.programs.stop().await;
    }
}

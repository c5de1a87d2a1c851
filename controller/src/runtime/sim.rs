//! Every router in this process, on a virtual clock that jumps to the next timer or packet arrival.
//!
//! Computation takes no virtual time, and a link takes [`LATENCY`] plus whatever its impairment adds. Runs are
//! deterministic: order depends only on the clock and the routers' numbers, and randomness only on their seeds.

use std::time::Duration;

use routefleet_node::{Protocols, RouterSet, logging};
use routefleet_proto::ManageRequest;
use routefleet_routing::Time;
use routefleet_topology::NodeId;

use super::interface::{Notice, QueueFull, Runtime, Signal, ThreadWaker};
use super::logs::RouterLogs;
use crate::error::Error;

const LATENCY: Duration = Duration::from_micros(100);
/// `wait` returns after simulating this many instants, even if it has no notices.
const INSTANTS_PER_WAIT: usize = 10_000;
/// `wait` returns once it has more notices than this, even within an instant, so that they take little memory.
const MAX_NOTICES: usize = 5000;

pub(crate) struct Simulator {
    now: Time,
    routers: RouterSet,
    logs: RouterLogs,
}

impl Simulator {
    pub(crate) fn new(protocols: Protocols) -> Self {
        Simulator {
            now: Time::ZERO,
            routers: RouterSet::new(protocols, LATENCY),
            logs: RouterLogs::default(),
        }
    }
}

impl Runtime for Simulator {
    fn now(&self) -> Time {
        self.now
    }

    fn start(&mut self, router: NodeId, _: &str) -> Result<(), Error> {
        self.routers.start(self.now, router.0);
        Ok(())
    }

    fn signal(&mut self, router: NodeId, signal: Signal) {
        match signal {
            Signal::Pause | Signal::Resume => self.routers.pause(router.0, signal == Signal::Pause),
            Signal::Kill | Signal::Stop => self.routers.kill(router.0),
        }
    }

    fn address(&self, router: NodeId) -> String {
        router.0.to_string()
    }

    fn send(&mut self, router: NodeId, request: ManageRequest) -> Result<(), QueueFull> {
        self.routers.command_at(self.now, router.0, request);
        Ok(())
    }

    fn link_latency(&self) -> Duration {
        LATENCY
    }

    fn wait(&mut self, deadline: Option<Time>, _: &ThreadWaker) -> Vec<Notice> {
        let mut notices = Vec::new();
        for _ in 0..INSTANTS_PER_WAIT {
            let now = self.now;
            loop {
                let outputs = self.routers.run_many(now);
                if outputs.is_empty() {
                    break;
                }
                for output in outputs {
                    let router = NodeId(output.router);
                    let lines = output.log.iter().filter_map(|record| {
                        logging::router_line(&format!("{:.6}s", now.as_secs_f64()), record)
                    });
                    self.logs.add(router, lines);
                    notices.extend(output.report.map(|report| Notice::Report(router, report)));
                }
                if notices.len() > MAX_NOTICES {
                    return notices;
                }
            }
            let Some(deadline) = deadline else {
                // No task has a deadline, so the clock stands still until the thread is woken.
                if notices.is_empty() {
                    std::thread::park();
                }
                break;
            };
            if !notices.is_empty() || now >= deadline {
                break;
            }
            self.now = self
                .routers
                .next_instant()
                .map_or(deadline, |next| next.min(deadline));
            self.routers.advance(self.now);
        }
        notices
    }

    fn log(&self, router: NodeId) -> Vec<String> {
        self.logs.lines(router)
    }
}

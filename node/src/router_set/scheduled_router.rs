//! One router of a set: the inputs that wait for it, and one run of it.

use std::time::Duration;

use routefleet_proto::{ManageRequest, ManageResponse};
use routefleet_routing::{LogRecord, PortId, Time};

use super::queued_frame::QueuedFrame;
use crate::instance::{REPORT_RETRY, RouterInstance};

pub(super) enum Input {
    Command(Box<ManageRequest>),
    Connection(PortId, bool),
    Frame(PortId, QueuedFrame),
}

pub(super) struct ScheduledRouter {
    pub(super) instance: RouterInstance,
    pub(super) inputs: Vec<Input>,
    pub(super) is_paused: bool,
    /// It is in the set's queue of ready routers.
    pub(super) is_ready: bool,
    pub(super) wake_at: Option<Time>,
}

impl ScheduledRouter {
    pub(super) fn handle_inputs(&mut self, now: Time) {
        for input in std::mem::take(&mut self.inputs) {
            match input {
                Input::Command(request) => self.instance.handle_command(now, *request),
                Input::Connection(port, open) => self.instance.handle_connection(now, port, open),
                Input::Frame(port, frame) => self.instance.handle_frame(now, port, frame.into()),
            }
        }
    }

    /// Handles the inputs, and does the work that is due. Unless `may_report` is set, the report is held back.
    pub(super) fn run(&mut self, number: u32, clock: impl Fn() -> Time, may_report: bool) -> Run {
        let now = clock();
        self.handle_inputs(now);
        let frames = self.instance.poll(now, clock);
        let mut queued = Vec::with_capacity(frames.len());
        queued.extend(frames.into_iter().map(|frame| (frame.port, frame.payload.into())));
        let log = self.instance.take_log();
        let is_report_due = may_report && self.instance.report_due().is_some_and(|due| due <= now);
        let report = is_report_due.then(|| Box::new(self.instance.take_report()));
        let wake_at = self.next_work(now);
        let new_timer = wake_at.filter(|_| wake_at != self.wake_at);
        self.wake_at = wake_at;
        Run {
            began: now,
            output: RouterOutput {
                router: number,
                report,
                log,
            },
            frames: queued,
            new_timer,
        }
    }

    /// When the router has to run again, having just run at `now`.
    fn next_work(&self, now: Time) -> Option<Time> {
        let report = self
            .instance
            .report_due()
            .map(|due| if due > now { due } else { now + REPORT_RETRY });
        // An overdue deadline is moved just past `now`, so that time advances even if a protocol is always due.
        let protocol = self.instance.deadline().map(|due| {
            if due > now {
                due
            } else {
                now + Duration::from_micros(1)
            }
        });
        protocol.into_iter().chain(report).min()
    }
}

/// What one run of a router leaves for its set to do.
pub(super) struct Run {
    pub(super) began: Time,
    pub(super) output: RouterOutput,
    pub(super) frames: Vec<(PortId, QueuedFrame)>,
    pub(super) new_timer: Option<Time>,
}

/// The report and the log records that a router produced in one run.
#[non_exhaustive]
pub struct RouterOutput {
    pub router: u32,
    pub report: Option<Box<ManageResponse>>,
    pub log: Vec<LogRecord>,
}

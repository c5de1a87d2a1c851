//! Builds a router's next report to its controller, and decides when the report is due.

use std::time::Duration;

use routefleet_proto as pb;
use routefleet_routing::{Router, Time};

/// How soon to try again when the stream to the controller is full.
pub(crate) const REPORT_RETRY: Duration = Duration::from_millis(5);
/// Reports are delayed, to keep the controller off the CPU while routing converges. Their timestamps stay exact.
const DELAY_WHEN_SETTLED: Duration = Duration::from_millis(3);
const DELAY_WHEN_BUSY: Duration = Duration::from_millis(250);
/// A busy router delays its report by at least this many `pace` intervals, and a settled router by at least one.
/// Routers that share a machine settle and wake many times, and would otherwise report each time.
const PACES_WHEN_BUSY: u32 = 25;
/// How often a router reports the packets of flows, unless it is asked.
pub(crate) const TRAFFIC_REPORT_INTERVAL: Duration = Duration::from_secs(1);
/// Past this many unsent items, a report is replaced by a full one.
const MAX_BACKLOG: usize = 50_000;

/// What the proof of convergence reads from a report.
#[derive(Clone, Copy, Default, PartialEq)]
struct Progress {
    /// The serial of the last command.
    applied: u64,
    /// Incremented whenever the router starts new work.
    epoch: u64,
    is_settled: bool,
}

#[derive(Default)]
pub(super) struct NextReport {
    report: pb::ManageResponse,
    due: Option<Time>,
    pace: Duration,
    progress: Progress,
    last_reported: Option<Progress>,
}

impl NextReport {
    pub(super) fn set_pace(&mut self, pace: Duration) {
        self.pace = pace;
    }

    pub(super) fn set_applied(&mut self, serial: u64) {
        self.progress.applied = serial;
    }

    pub(super) fn note_work(&mut self) {
        self.progress.epoch += 1;
    }

    pub(super) fn make_due(&mut self, now: Time) {
        self.due = Some(now);
    }

    pub(super) fn report_failure(&mut self, now: Time, reason: String) {
        self.report.failure = reason;
        self.make_due(now);
    }

    pub(super) fn add_inspection(&mut self, serial: u64, answer: pb::InspectResponse) {
        self.report.inspections.insert(serial, answer);
    }

    pub(super) fn add_captured(&mut self, packet: pb::CapturedPacket) {
        self.report.captured.push(packet);
    }

    /// Discards the pending report, and starts one that holds the router's whole state.
    pub(super) fn restart(&mut self, now: Time, router: Option<&mut Router>) {
        self.report = pb::ManageResponse {
            full: true,
            ..Default::default()
        };
        self.last_reported = None;
        if let Some(router) = router {
            router.restart_reports();
            router.collect(now, &mut self.report);
        }
    }

    fn backlog(&self) -> usize {
        let pb::ManageResponse {
            route_changes,
            spans,
            sightings,
            inspections,
            captured,
            steering,
            ..
        } = &self.report;
        route_changes.len()
            + spans.len()
            + sightings.len()
            + inspections.len()
            + captured.len()
            + steering.len()
    }

    /// Adds the results of a poll to the report. The poll began at `now` and ended at `finished`.
    pub(super) fn collect(
        &mut self,
        now: Time,
        finished: Time,
        router: &mut Router,
        has_postponed_work: bool,
    ) {
        let has_changed = router.collect(finished, &mut self.report);
        self.report.failure = router.failure().unwrap_or_default().into();
        let is_settled = router.is_settled() && !has_postponed_work;
        let became_busy = self.progress.is_settled && !is_settled;
        if has_changed || became_busy {
            self.note_work();
        }
        self.progress.is_settled = is_settled;
        if self.backlog() > MAX_BACKLOG {
            self.restart(now, Some(router));
        }
        let delay_for_traffic = router.flows().has_records().then_some(TRAFFIC_REPORT_INTERVAL);
        if let Some(delay) = self.delay().or(delay_for_traffic) {
            let due = now + delay;
            self.due = Some(self.due.map_or(due, |earlier| earlier.min(due)));
        }
    }

    /// How long the report may be delayed. `None` if there is nothing new to report.
    fn delay(&self) -> Option<Duration> {
        if self.has_ended_probes() || !self.report.failure.is_empty() {
            Some(Duration::ZERO)
        } else if self.last_reported == Some(self.progress) {
            None
        } else if self.progress.is_settled {
            Some(DELAY_WHEN_SETTLED.max(self.pace))
        } else {
            Some(DELAY_WHEN_BUSY.max(self.pace * PACES_WHEN_BUSY))
        }
    }

    pub(super) fn has_ended_probes(&self) -> bool {
        !self.report.sightings.is_empty()
    }

    pub(super) fn due(&self) -> Option<Time> {
        self.due
    }

    pub(super) fn take(&mut self, mut router: Option<&mut Router>) -> pb::ManageResponse {
        let is_waiting = router.as_ref().is_some_and(|router| router.is_waiting());
        let progress = Progress {
            is_settled: self.progress.is_settled && !is_waiting,
            ..self.progress
        };
        self.last_reported = Some(progress);
        self.due = None;
        let mut report = pb::ManageResponse {
            applied: progress.applied,
            epoch: progress.epoch,
            settled: progress.is_settled,
            ..std::mem::take(&mut self.report)
        };
        if let Some(router) = &mut router {
            router.complete(&mut report);
            report.flow_packets = router.flows().take_records();
        }
        report
    }
}

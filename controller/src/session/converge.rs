//! Proves that routing has converged.
//!
//! Reports arrive late and in any order, so a fleet that looks calm and right may not be. The proof takes a
//! second wave: every router is asked to report again. If none has taken up work between its two reports, then
//! all were idle at the moment of asking. An update in flight keeps its sender busy, so there was none.

use routefleet_routing::{Delivery, Time};
use routefleet_topology::{NodeId, NodeState};

use super::{Session, State};

impl Session {
    /// Asks routers for a report, and returns whether all that are still running gave one in time.
    pub(super) async fn hear_from(&self, routers: impl IntoIterator<Item = NodeId>, deadline: Time) -> bool {
        let mut asked: Vec<(NodeId, u32, u64)> = Vec::new();
        for router in routers {
            let fleet = &mut self.state_mut().fleet;
            let node = fleet.network.node(router);
            if node.state == NodeState::Running {
                asked.push((router, node.incarnation, fleet.ask_for_report(router)));
            }
        }
        self.until(Some(deadline), |State { fleet, .. }| {
            asked.retain(|(router, incarnation, serial)| {
                let node = fleet.network.node(*router);
                node.state == NodeState::Running
                    && node.incarnation == *incarnation
                    && !fleet.has_applied(*router, *serial)
            });
            asked.is_empty()
        })
        .await
    }

    pub(super) async fn hear_from_all(&self, deadline: Time) -> bool {
        let routers = self.state().fleet.network.ids();
        self.hear_from(routers, deadline).await
    }

    /// Waits for convergence. The error says what stood in its way at the deadline.
    pub(super) async fn prove(&self, deadline: Time) -> Result<(), Vec<String>> {
        let version = || self.state().fleet.version;
        let mut examined = None;
        let mut undelivered = Vec::new();
        loop {
            let pause = self.state().fleet.poll_gap().map_or(deadline, |gap| deadline.min(self.now() + gap));
            let may_be_over =
                |State { fleet, .. }: &State| examined != Some(fleet.version) && fleet.looks_calm();
            if !self.until(Some(pause), may_be_over).await {
                if pause == deadline {
                    break;
                }
                self.hear_from_all(deadline).await;
                continue;
            }
            examined = Some(version());
            if self.state().fleet.tables_are_right()
                && self.hear_from_all(deadline).await
                && examined == Some(version())
            {
                if self.state().fleet.delivery == Delivery::Flood {
                    undelivered = self.check_floods().await;
                }
                if examined == Some(version()) {
                    return if undelivered.is_empty() { Ok(()) } else { Err(undelivered) };
                }
            }
            if self.now() >= deadline {
                break;
            }
        }
        Err(self.state().fleet.problems())
    }

    /// Judges events for as long as the lab runs.
    pub(super) async fn judge_events(&self) {
        loop {
            self.until(None, |state| state.events.deadline().is_some()).await;
            let deadline = |state: &State| state.events.deadline();
            let Some(first) = deadline(&self.state()) else { continue };
            // A new event may bring a nearer deadline, and then the proof starts over.
            let verdict = tokio::select! {
                biased;
                _ = self.until(None, |state| deadline(state) != Some(first)) => continue,
                verdict = self.prove(first) => verdict,
            };
            let problems = verdict.err().unwrap_or_else(|| self.state().fleet.failed_programs());
            // Wrong deliveries are found before the deadline, and no waiting mends them.
            let conclusive = self.now() < first;
            self.state_mut().close_events(&problems, conclusive || problems.is_empty());
        }
    }

    /// Waits until no event is open.
    pub(crate) async fn settle(&self) {
        self.until(None, |state| state.events.deadline().is_none()).await;
    }
}

impl State {
    fn close_events(&mut self, problems: &[String], all: bool) {
        for closed in self.events.close(&self.fleet, problems, all) {
            let Some(event) = &closed.trace.event else { continue };
            if let Some(journal) = &mut self.journal {
                journal.note_event(event);
            }
            if let Some(listener) = &mut self.listener {
                listener(event);
            }
            if let Some(exporter) = &mut self.exporter {
                exporter.export_event(closed, &self.fleet);
            }
        }
        if let Some(journal) = &mut self.journal {
            journal.compact_if_large(&self.fleet, &self.events);
        }
    }
}

//! The result of a job or a script.

use std::collections::{BTreeMap, VecDeque};

use routefleet_proto::{self as pb, run_response::Outcome};
use serde::Serialize;

use crate::fleet::{self, Fleet};

/// The result of `run`, `up`, `script` and `chaos`.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Report {
    schema: u32,
    pub ok: bool,
    pub name: String,
    pub protocol: String,
    pub runtime: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    pub routers: usize,
    pub hosts: usize,
    pub links: usize,
    pub events: Vec<pb::Event>,
    pub expectations: Vec<pb::Expectation>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pings: Vec<pb::Ping>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub journeys: Vec<pb::Journey>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub snapshots: Vec<pb::Snapshot>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub traces: Vec<pb::GetTraceResponse>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub routes: Option<BTreeMap<String, pb::Table>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prefixes: Option<BTreeMap<String, pb::PrefixTable>>,
    #[serde(skip)]
    pub(crate) replays: VecDeque<pb::GetReplayResponse>,
}

impl Report {
    /// An empty report for the lab that `status` describes.
    pub fn new(status: &pb::GetStatusResponse) -> Self {
        let links = status
            .links
            .iter()
            .filter(|link| !link.ends.iter().any(|end| status.hosts.contains(end)));
        Report {
            schema: 1,
            ok: true,
            name: status.lab.clone(),
            protocol: status.protocol.clone(),
            runtime: status.runtime.clone(),
            routers: status.routers.len(),
            hosts: status.hosts.len(),
            links: links.count(),
            ..Report::default()
        }
    }

    /// An empty report for a lab that this process runs.
    pub(crate) fn of_fleet(name: &str, fleet: &Fleet) -> Self {
        let network = fleet.network();
        Report {
            name: name.into(),
            protocol: fleet::protocol_name(fleet),
            runtime: fleet.settings().runtime.to_string(),
            seed: Some(fleet.settings().seed),
            routers: network.routers().count(),
            hosts: network.hosts().count(),
            links: network.links_between_routers().count(),
            ..Report::new(&pb::GetStatusResponse::default())
        }
    }

    pub fn add(&mut self, outcome: Outcome) {
        match outcome {
            Outcome::Event(event) => {
                self.ok &= !event.has_failed();
                self.events.insert(
                    self.events.partition_point(|earlier| earlier.id < event.id),
                    event,
                );
            }
            Outcome::Expectation(expectation) => {
                self.ok &= expectation.ok;
                self.expectations.push(expectation);
            }
            Outcome::Ping(ping) => self.pings.push(ping),
            Outcome::Journey(journey) => self.journeys.push(journey),
            Outcome::Snapshot(snapshot) => {
                self.ok &= snapshot.unanswered.is_empty();
                self.snapshots.push(snapshot);
            }
        }
    }

    /// Describes the first failure in one line.
    pub fn failure(&self) -> Option<String> {
        if let Some(event) = self.events.iter().find(|event| event.has_failed()) {
            return Some(match event.problems.first() {
                Some(problem) if !event.is_mishap() => {
                    format!("`{}` did not converge: {problem}", event.step)
                }
                _ => event.step.clone(),
            });
        }
        if let Some(check) = self.expectations.iter().find(|check| !check.ok) {
            return Some(format!("`{}`: {}", check.step, check.detail));
        }
        let snapshot = self
            .snapshots
            .iter()
            .find(|snapshot| !snapshot.unanswered.is_empty())?;
        Some(format!(
            "`{}`: router `{}` does not answer",
            snapshot.step, snapshot.unanswered[0]
        ))
    }
}

/// The result of `apply`: a report with an event for each change, and the list of the changes.
#[derive(Serialize)]
#[non_exhaustive]
pub struct ApplyReport {
    #[serde(flatten)]
    pub report: Report,
    #[serde(flatten)]
    pub planned: pb::Changes,
}

impl ApplyReport {
    pub fn new(status: &pb::GetStatusResponse) -> Self {
        ApplyReport {
            report: Report::new(status),
            planned: pb::Changes::default(),
        }
    }

    pub fn add(&mut self, response: pb::ApplyResponse) {
        match response.outcome {
            Some(pb::apply_response::Outcome::Changes(planned)) => self.planned = planned,
            Some(pb::apply_response::Outcome::Event(event)) => self.report.add(Outcome::Event(event)),
            None => {}
        }
    }
}

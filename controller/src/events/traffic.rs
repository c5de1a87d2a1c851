//! Counts the packets of a lab's flows, event by event.
//!
//! An event counts the packets that were sent from the end of the event before it to its own end. So the packets that
//! are on their way when a link fails belong to that failure, and none is left out.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use routefleet_proto::{self as pb, millis};
use routefleet_routing::Time;
use routefleet_topology::FlowId;

use super::flow_packets::FlowPackets;
use crate::fleet::{Fleet, FlowSchedule};

/// Besides the links' delays, the time after which a packet is counted to save memory, whether or not an event ends.
const MAX_PACKET_AGE: Duration = Duration::from_secs(60);

struct CountedFlow {
    schedule: FlowSchedule,
    packets: FlowPackets,
}

/// The end of an event that another has overlapped, and the flows that were cut off in its time.
struct Interruption {
    at: Time,
    cut_off: BTreeSet<FlowId>,
}

#[derive(Default)]
pub(super) struct TrafficCounter {
    /// A flow that has been stopped stays until its last packets have been counted.
    flows: BTreeMap<FlowId, CountedFlow>,
    /// The flows that had no path just before the newest event.
    cut_off_before: BTreeSet<FlowId>,
    /// By the id of each open event that has been overlapped.
    interruptions: BTreeMap<u64, Interruption>,
    last_compaction: Time,
}

fn flows_without_path(fleet: &Fleet) -> BTreeSet<FlowId> {
    let flows = fleet.network().flows();
    let cut_off = flows.filter(|(_, flow)| !fleet.should_deliver(flow.source, flow.target));
    cut_off.map(|(id, _)| id).collect()
}

impl TrafficCounter {
    /// Begins to count the flows that have started.
    pub(super) fn note_flows(&mut self, fleet: &Fleet) {
        for (id, flow) in fleet.network().flows().filter(|_| fleet.flows_may_run()) {
            self.flows.entry(id).or_insert_with(|| CountedFlow {
                schedule: FlowSchedule::new(id, &flow),
                packets: FlowPackets::default(),
            });
        }
    }

    pub(super) fn has_flows(&self) -> bool {
        !self.flows.is_empty()
    }

    /// Call this before the network changes, with the ids of the open events.
    pub(super) fn interrupt(&mut self, fleet: &Fleet, open_events: impl Iterator<Item = u64>) {
        let cut_off_now = flows_without_path(fleet);
        let cut_off_before = std::mem::replace(&mut self.cut_off_before, cut_off_now);
        for event in open_events {
            self.interruptions.entry(event).or_insert_with(|| Interruption {
                at: fleet.runtime().now(),
                cut_off: &cut_off_before | &self.cut_off_before,
            });
        }
    }

    pub(super) fn add_report(&mut self, fleet: &Fleet, reports: &[pb::FlowPackets]) {
        for report in reports {
            if let Some(flow) = self.flows.get_mut(&FlowId(report.flow)) {
                flow.packets.add(report);
            }
        }
        let now = fleet.runtime().now();
        if self.has_flows() && self.last_compaction + MAX_PACKET_AGE < now {
            self.last_compaction = now;
            let old = now.saturating_sub(MAX_PACKET_AGE + fleet.truth().worst_delay() * 2);
            let until = self
                .interruptions
                .values()
                .map(|overlap| overlap.at)
                .fold(old, Time::min);
            for flow in self.flows.values_mut() {
                flow.packets.count_until(flow.schedule.first_number_from(until));
            }
        }
    }

    /// Whether the end of every packet is known that has been reported as sent before `time`.
    pub(super) fn have_ended_until(&self, time: Time) -> bool {
        let has_ended = |flow: &CountedFlow| {
            flow.packets
                .have_ended_until(flow.schedule.first_number_from(time))
        };
        self.flows.values().all(has_ended)
    }

    /// The counts of an open event. Unless another has overlapped it, it ends at `end`.
    pub(super) fn close_event(&mut self, fleet: &Fleet, event: u64, end: Time) -> Option<pb::Traffic> {
        let Interruption { at: end, cut_off } =
            self.interruptions.remove(&event).unwrap_or_else(|| Interruption {
                at: end,
                cut_off: &self.cut_off_before | &flows_without_path(fleet),
            });
        if !self.has_flows() {
            return None;
        }
        let mut traffic = pb::Traffic::default();
        let mut looped = 0;
        for (id, flow) in &mut self.flows {
            flow.packets.count_until(flow.schedule.first_number_from(end));
            let counts = flow.packets.take_counts();
            let lost = counts.sent - counts.delivered;
            traffic.sent += counts.sent;
            traffic.delivered += counts.delivered;
            traffic.lost += lost;
            if cut_off.contains(id) {
                traffic.cut_off += lost;
                continue;
            }
            looped += counts.looped;
            traffic.dropped += counts.dropped;
            if lost > 0 {
                let gap = flow.schedule.interval.mul_f64((counts.longest_loss + 1) as f64);
                traffic.longest_gap_ms = traffic.longest_gap_ms.max(millis(gap));
            }
        }
        traffic.looped = (!fleet.truth().runtime_capabilities().forwards_in_kernel).then_some(looped);
        Some(traffic)
    }

    /// Call this when no event is open.
    pub(super) fn forget_stopped_flows(&mut self, fleet: &Fleet) {
        self.flows.retain(|id, _| fleet.network().flow(*id).is_some());
    }
}

//! Estimates the offset between the controller's clock and this worker's, and converts timestamps between them.

use std::collections::VecDeque;

use routefleet_proto::{self as pb, frame::Payload, manage_request::Command, trunk_item::Item};

/// How many recent readings are kept. One is taken every few seconds, so the clocks drift little over this window.
pub(super) const READINGS: usize = 8;

/// The recent readings, each as a round-trip time and the offset that it gave.
#[derive(Default)]
pub(super) struct ClockOffset(VecDeque<(u64, u64)>);

impl ClockOffset {
    /// Adds a reading, assuming that the controller read its clock halfway through the round trip.
    pub(super) fn add(&mut self, reading: &pb::ClockReading, now_ns: u64) {
        let round_trip = now_ns.saturating_sub(reading.worker_ns);
        self.0.push_back((
            round_trip,
            reading.controller_ns.wrapping_sub(now_ns - round_trip / 2),
        ));
        self.0.drain(..self.0.len().saturating_sub(READINGS));
    }

    /// The offset to add, with wrapping, to get the controller's time. It comes from the reading with the shortest
    /// round trip, which has the smallest error.
    pub(super) fn offset(&self) -> u64 {
        self.0.iter().min().map_or(0, |(_, offset)| *offset)
    }
}

pub(super) fn shift_report(report: &mut pb::ManageResponse, offset: u64) {
    let hops = report
        .sightings
        .iter_mut()
        .flat_map(|ended| &mut ended.data)
        .flat_map(|data| &mut data.hops);
    let instants = (report.route_changes.iter_mut().map(|changes| &mut changes.at_ns))
        .chain(
            report
                .spans
                .iter_mut()
                .flat_map(|span| [&mut span.start_ns, &mut span.end_ns]),
        )
        .chain(report.captured.iter_mut().map(|packet| &mut packet.at_ns))
        .chain(report.steering.iter_mut().map(|steering| &mut steering.at_ns))
        .chain(hops.map(|hop| &mut hop.at_ns));
    for instant in instants {
        *instant = instant.wrapping_add(offset);
    }
    // Zero means that no adjacency has changed.
    if report.adjacency_changed_ns > 0 {
        report.adjacency_changed_ns = report.adjacency_changed_ns.wrapping_add(offset);
    }
}

/// Shifts the times by which the packets of flows are numbered.
pub(super) fn shift_flows(request: &mut pb::ManageRequest, offset: u64) {
    if let Some(Command::Configure(configure)) = &mut request.command {
        for flow in &mut configure.flows {
            flow.first_packet_ns = flow.first_packet_ns.wrapping_add_unsigned(offset);
        }
    }
}

/// Shifts the hop timestamps of a data packet, which are in the controller's time while the packet is on a trunk.
pub(super) fn shift_item(item: &mut pb::TrunkItem, offset: u64) {
    if let Some(Item::Frame(pb::Frame {
        payload: Some(Payload::Data(data)),
    })) = &mut item.item
    {
        for hop in &mut data.hops {
            hop.at_ns = hop.at_ns.wrapping_add(offset);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quickest_reading_gives_the_offset_of_a_clock_that_is_behind() {
        let mut clocks = ClockOffset::default();
        for (worker_ns, controller_ns, now) in [
            (9000, 1900, 10_000),
            (11_000, 3010, 11_020),
            (12_000, 4001, 12_400),
        ] {
            clocks.add(
                &pb::ClockReading {
                    worker_ns,
                    controller_ns,
                },
                now,
            );
        }
        let mut report = pb::ManageResponse {
            route_changes: vec![pb::RouteChanges {
                at_ns: 20_000,
                ..Default::default()
            }],
            ..Default::default()
        };
        shift_report(&mut report, clocks.offset());
        assert_eq!(
            (report.route_changes[0].at_ns, report.adjacency_changed_ns),
            (12_000, 0)
        );
    }
}

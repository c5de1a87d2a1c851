//! Says when the packets of a router's flows are due, and records what happens to packets of any flow at this router.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;
use std::time::Duration;

use routefleet_proto::{self as pb, PacketOutcome};

use crate::units::Time;

/// Packets that are later than this are never sent, so that a router that was paused sends no burst.
const MAX_LATENESS: Duration = Duration::from_millis(250);
const MIN_INTERVAL_NS: u64 = 1000;
/// The most runs of packets that are kept for one outcome of a flow, while no controller takes them.
const MAX_RUNS: usize = 1 << 20;

struct Source {
    flow: pb::Flow,
    next_number: u64,
}

impl Source {
    /// The number of the first packet that is due at `time` or later.
    fn first_number_from(&self, time: Time) -> u64 {
        let elapsed = time.as_nanos() as i128 - i128::from(self.flow.first_packet_ns);
        (elapsed.max(0) as u64).div_ceil(self.flow.interval_ns)
    }

    fn next_due(&self) -> Time {
        let since_first = i128::from(self.next_number) * i128::from(self.flow.interval_ns);
        Time::from_nanos(
            (i128::from(self.flow.first_packet_ns) + since_first).clamp(0, u64::MAX.into()) as u64,
        )
    }
}

/// The flows at one router. A router that forwards in a kernel has these beside its sockets.
#[derive(Default)]
pub struct Flows {
    sources: BTreeMap<u32, Source>,
    /// When each flow's next packet is due.
    queue: BinaryHeap<Reverse<(Time, u32)>>,
    records: BTreeMap<(u32, PacketOutcome), Vec<Range<u64>>>,
}

impl Flows {
    /// Replaces the flows that the router sends. One that it already sends goes on with its next number.
    pub fn set(&mut self, now: Time, flows: Vec<pb::Flow>) {
        let mut old = std::mem::take(&mut self.sources);
        for mut flow in flows {
            flow.interval_ns = flow.interval_ns.max(MIN_INTERVAL_NS);
            let id = flow.id;
            let mut source = Source { flow, next_number: 0 };
            source.next_number = match old.remove(&id) {
                Some(running) => running.next_number,
                None => source.first_number_from(now),
            };
            self.sources.insert(id, source);
        }
        self.queue = self
            .sources
            .iter()
            .map(|(id, source)| Reverse((source.next_due(), *id)))
            .collect();
    }

    /// The flow and the number of the next packet that is due, which counts as sent from now on.
    pub fn take_due_packet(&mut self, now: Time) -> Option<(&pb::Flow, u64)> {
        loop {
            let Reverse((due, id)) = *self.queue.peek().filter(|Reverse((due, _))| *due <= now)?;
            self.queue.pop();
            let source = self.sources.get_mut(&id)?;
            let number = source.next_number;
            let is_too_late = due + MAX_LATENESS < now;
            source.next_number = if is_too_late {
                source.first_number_from(now)
            } else {
                number + 1
            };
            self.queue.push(Reverse((source.next_due(), id)));
            if !is_too_late {
                self.record(id, number, PacketOutcome::Sent);
                return Some((&self.sources[&id].flow, number));
            }
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.queue.peek().map(|Reverse((due, _))| *due)
    }

    pub fn record(&mut self, flow: u32, number: u64, outcome: PacketOutcome) {
        let runs = self.records.entry((flow, outcome)).or_default();
        let is_full = runs.len() >= MAX_RUNS;
        match runs.last_mut() {
            Some(run) if run.end == number => run.end = number.saturating_add(1),
            _ if is_full => {}
            _ => runs.push(number..number.saturating_add(1)),
        }
    }

    pub fn has_records(&self) -> bool {
        !self.records.is_empty()
    }

    /// What has been recorded since the last call.
    pub fn take_records(&mut self) -> Vec<pb::FlowPackets> {
        let message = |((flow, outcome), runs): ((u32, PacketOutcome), Vec<Range<u64>>)| pb::FlowPackets {
            flow,
            outcome: outcome.into(),
            first_numbers: runs.iter().map(|run| run.start).collect(),
            counts: runs.iter().map(|run| run.end - run.start).collect(),
        };
        std::mem::take(&mut self.records)
            .into_iter()
            .map(message)
            .collect()
    }
}

#[test]
fn packets_are_numbered_by_the_clock_and_a_long_pause_is_skipped() {
    let ms = Duration::from_millis;
    let flow = pb::Flow {
        id: 7,
        first_packet_ns: -3_000_000,
        interval_ns: 10_000_000,
        ..Default::default()
    };
    let mut flows = Flows::default();
    flows.set(ms(100), vec![flow.clone()]);
    assert_eq!(flows.deadline(), Some(ms(107)));
    for now in [106, 130, 5000, 5010] {
        flows.set(ms(now), vec![flow.clone()]);
        while flows.take_due_packet(ms(now)).is_some() {}
    }
    let [sent] = &flows.take_records()[..] else {
        panic!()
    };
    assert_eq!(
        (&sent.first_numbers[..], &sent.counts[..]),
        (&[11, 501][..], &[3, 1][..])
    );
}

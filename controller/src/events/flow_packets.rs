//! What the routers have reported of the packets of one flow, and the counts that follow from it.

use std::ops::Range;

use rangemap::RangeSet;
use routefleet_proto::{self as pb, PacketOutcome};

#[derive(Default)]
pub(super) struct PacketCounts {
    pub(super) sent: u64,
    pub(super) delivered: u64,
    pub(super) looped: u64,
    pub(super) dropped: u64,
    /// The most packets that were lost in a row.
    pub(super) longest_loss: u64,
}

/// The numbers of the packets that have not been counted yet.
#[derive(Default)]
pub(super) struct FlowPackets {
    sent: RangeSet<u64>,
    delivered: RangeSet<u64>,
    looped: RangeSet<u64>,
    dropped: RangeSet<u64>,
    /// The packets that have been delivered, dropped or lost on a link.
    ended: RangeSet<u64>,
    /// The packets below this number are in `counts`, or in an event.
    counted_until: u64,
    counts: PacketCounts,
    /// The last run of lost packets that was counted, which the next packets may prolong.
    last_loss: Range<u64>,
}

fn length(run: Range<u64>) -> u64 {
    run.end - run.start
}

/// The parts of a set's runs that lie within `window`.
fn runs_within(set: &RangeSet<u64>, window: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let clip = move |run: &Range<u64>| run.start.max(window.start)..run.end.min(window.end);
    set.overlapping(window.start..window.end).map(clip)
}

impl FlowPackets {
    pub(super) fn add(&mut self, report: &pb::FlowPackets) {
        for (first, count) in report.first_numbers.iter().zip(&report.counts) {
            let run = self.counted_until.max(*first)..first.saturating_add(*count);
            if run.is_empty() {
                continue;
            }
            // A source that dies may not have reported a packet that another router has seen.
            self.sent.insert(run.clone());
            match report.outcome() {
                PacketOutcome::Unspecified | PacketOutcome::Sent => continue,
                PacketOutcome::Looped => {
                    self.looped.insert(run);
                    continue;
                }
                PacketOutcome::Delivered => self.delivered.insert(run.clone()),
                PacketOutcome::Dropped => self.dropped.insert(run.clone()),
                PacketOutcome::LostOnLink => {}
            }
            self.ended.insert(run);
        }
    }

    /// Whether the end of every packet below this number is known.
    pub(super) fn have_ended_until(&self, number: u64) -> bool {
        number == 0 || runs_within(&self.sent, 0..number).all(|run| self.ended.gaps(&run).next().is_none())
    }

    /// Counts the packets below this number, and forgets them.
    pub(super) fn count_until(&mut self, number: u64) {
        let window = self.counted_until..number;
        if window.is_empty() {
            return;
        }
        let counts = &mut self.counts;
        for sent in runs_within(&self.sent, window.clone()) {
            for lost in self.delivered.gaps(&sent) {
                counts.dropped += runs_within(&self.dropped, lost.clone()).map(length).sum::<u64>();
                let start = if self.last_loss.end == lost.start {
                    self.last_loss.start
                } else {
                    lost.start
                };
                self.last_loss = start..lost.end;
                counts.longest_loss = counts.longest_loss.max(lost.end - start);
            }
            counts.sent += length(sent);
        }
        counts.delivered += runs_within(&self.delivered, window.clone())
            .map(length)
            .sum::<u64>();
        counts.looped += runs_within(&self.looped, window.clone()).map(length).sum::<u64>();
        for set in [
            &mut self.sent,
            &mut self.delivered,
            &mut self.looped,
            &mut self.dropped,
            &mut self.ended,
        ] {
            set.remove(window.clone());
        }
        self.counted_until = number;
    }

    pub(super) fn take_counts(&mut self) -> PacketCounts {
        self.last_loss = 0..0;
        std::mem::take(&mut self.counts)
    }
}

#[test]
fn a_duplicate_counts_once_and_a_loss_is_one_run_however_it_is_counted() {
    let mut packets = FlowPackets::default();
    let mut add = |outcome: PacketOutcome, first, count| {
        packets.add(&pb::FlowPackets {
            flow: 1,
            outcome: outcome.into(),
            first_numbers: vec![first],
            counts: vec![count],
        });
    };
    add(PacketOutcome::Sent, 100, 30);
    add(PacketOutcome::Delivered, 100, 10);
    add(PacketOutcome::Delivered, 105, 2);
    add(PacketOutcome::Dropped, 109, 3);
    add(PacketOutcome::Looped, 117, 2);
    add(PacketOutcome::Delivered, 117, 13);
    assert!(packets.have_ended_until(112) && !packets.have_ended_until(113));

    packets.count_until(113);
    packets.count_until(125);
    let counts = packets.take_counts();
    assert_eq!(
        [
            counts.sent,
            counts.delivered,
            counts.dropped,
            counts.looped,
            counts.longest_loss
        ],
        [25, 18, 2, 2, 7]
    );
    packets.count_until(200);
    assert_eq!(packets.take_counts().sent, 5);
}

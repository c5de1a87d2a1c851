//! Delay, jitter, loss, duplication, reordering and a limit on the rate, applied by the sender below the protocol.

use std::collections::BTreeMap;
use std::time::Duration;

use routefleet_proto::Impairment;
use routefleet_routing::{PortId, Priority, Time, Transmit};

/// The most frames that one router holds back. Urgent frames are admitted up to twice this limit.
const MAX_HELD: usize = 8192;
/// A reordered frame is late by up to this much more than the link's delay.
const REORDER_LAG: Duration = Duration::from_millis(10);

pub(crate) struct Impairer {
    random: fastrand::Rng,
    held: BTreeMap<(Time, u64), Transmit>,
    /// Numbers the held frames, so that frames due at the same time leave in order.
    last_number: u64,
    /// When the last in-order frame on each port is due. No later frame leaves earlier, so jitter does not reorder.
    last_due: BTreeMap<PortId, Time>,
    /// When each port with a rate will have sent the frames that it has been given.
    busy_until: BTreeMap<PortId, Time>,
}

impl Impairer {
    pub(crate) fn new(seed: u64) -> Self {
        Impairer {
            random: fastrand::Rng::with_seed(seed),
            held: BTreeMap::new(),
            last_number: 0,
            last_due: BTreeMap::new(),
            busy_until: BTreeMap::new(),
        }
    }

    pub(crate) fn holds_frames(&self) -> bool {
        !self.held.is_empty()
    }

    fn happens(&mut self, ppm: u32) -> bool {
        ppm > 0 && self.random.u32(..1_000_000) < ppm
    }

    /// Queues a frame. If the frame is dropped instead, returns it with the reason.
    pub(crate) fn admit(
        &mut self,
        now: Time,
        link: &Impairment,
        frame: Transmit,
    ) -> Option<(&'static str, Transmit)> {
        if self.happens(link.loss_ppm) {
            return Some(("link-loss", frame));
        }
        let limit = if frame.priority == Priority::Urgent {
            2 * MAX_HELD
        } else {
            MAX_HELD
        };
        if self.held.len() >= limit {
            return Some(("queue-full", frame));
        }
        let Some(sent_at) = self.take_turn(now, link, &frame) else {
            return Some(("queue-full", frame));
        };
        if self.happens(link.duplicate_ppm) {
            self.hold(sent_at, link, frame.clone());
        }
        self.hold(sent_at, link, frame);
        None
    }

    /// When the frame's last bit leaves at the link's rate. `None` if it is data, and the queue is full. Routing packets
    /// always get a place, or a flow above the rate would end the adjacency.
    fn take_turn(&mut self, now: Time, link: &Impairment, frame: &Transmit) -> Option<Time> {
        if link.rate == 0 {
            return Some(now);
        }
        let busy_until = self.busy_until.entry(frame.port).or_default();
        let wait = busy_until.saturating_sub(now);
        if frame.priority == Priority::Data && wait > Duration::from_nanos(link.longest_wait_ns) {
            return None;
        }
        let bits = frame.payload.encoded_len() as u64 * 8;
        *busy_until = now + wait + Duration::from_nanos(bits * 1_000_000_000 / link.rate);
        Some(*busy_until)
    }

    fn hold(&mut self, now: Time, link: &Impairment, frame: Transmit) {
        let spread = if link.jitter_ns == 0 {
            0
        } else {
            self.random.u64(..=link.jitter_ns.saturating_mul(2))
        };
        let delay = Duration::from_nanos(
            link.delay_ns
                .saturating_add(spread)
                .saturating_sub(link.jitter_ns),
        );
        let due = if self.happens(link.reorder_ppm) {
            now + delay + (delay + REORDER_LAG).mul_f64(self.random.f64())
        } else {
            let last = self.last_due.entry(frame.port).or_default();
            *last = (now + delay).max(*last);
            *last
        };
        self.last_number += 1;
        self.held.insert((due, self.last_number), frame);
    }

    /// Removes and returns the frames that are in flight on a link that has failed.
    pub(crate) fn cut(&mut self, port: PortId) -> Vec<Transmit> {
        self.last_due.remove(&port);
        self.busy_until.remove(&port);
        self.held
            .extract_if(.., |_, frame| frame.port == port)
            .map(|(_, frame)| frame)
            .collect()
    }

    pub(crate) fn release(&mut self, now: Time) -> Vec<Transmit> {
        self.held
            .extract_if(..=(now, u64::MAX), |_, _| true)
            .map(|(_, frame)| frame)
            .collect()
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.held.first_key_value().map(|((due, _), _)| *due)
    }
}

#[cfg(test)]
mod tests {
    use routefleet_proto::frame::Payload;

    use super::*;

    /// Sends numbered frames a millisecond apart, and returns each arrival with its delay in milliseconds.
    fn arrivals(link: Impairment) -> Vec<(u64, u64)> {
        let mut impairer = Impairer::new(1);
        let mut arrived = Vec::new();
        for tick in 0..5200u64 {
            let now = Duration::from_millis(tick);
            if tick < 5000 {
                let payload = Payload::Routing(tick.to_be_bytes().to_vec().into());
                impairer.admit(
                    now,
                    &link,
                    Transmit {
                        port: PortId(1),
                        priority: Priority::Routing,
                        payload,
                    },
                );
            }
            for frame in impairer.release(now) {
                let Payload::Routing(bytes) = frame.payload else {
                    panic!()
                };
                let sent = u64::from_be_bytes(bytes[..].try_into().unwrap());
                arrived.push((sent, tick - sent));
            }
        }
        arrived
    }

    #[test]
    fn jitter_varies_the_delay_and_keeps_the_order() {
        let arrived = arrivals(Impairment {
            delay_ns: 20_000_000,
            jitter_ns: 5_000_000,
            ..Default::default()
        });
        assert_eq!(arrived.len(), 5000);
        assert!(arrived.is_sorted() && arrived.iter().all(|(_, delay)| (15..=25).contains(delay)));
        assert!(arrived.iter().any(|(_, delay)| *delay != arrived[0].1));
    }

    #[test]
    fn loss_duplication_and_reordering_happen_at_their_rates() {
        let count = |link| arrivals(link).len();
        assert!((3850..4150).contains(&count(Impairment {
            loss_ppm: 200_000,
            ..Default::default()
        })));
        assert!((5400..5600).contains(&count(Impairment {
            duplicate_ppm: 100_000,
            ..Default::default()
        })));
        let reordered = arrivals(Impairment {
            reorder_ppm: 100_000,
            ..Default::default()
        });
        assert!(reordered.len() == 5000 && !reordered.is_sorted());
    }
}

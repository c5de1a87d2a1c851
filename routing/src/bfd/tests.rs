use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use super::packet::{ControlPacket, State};
use super::session::Session;
use super::{BfdDatagram, BfdPeer, BfdSessions};
use crate::config::BfdTimers;
use crate::context::Context;
use crate::units::PortId;

fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn timers(multiplier: u8, interval: u64) -> BfdTimers {
    BfdTimers {
        interval: ms(interval),
        multiplier,
    }
}

/// Two sessions on a link without delay.
struct Pair {
    ends: [Session; 2],
    now: u64,
    is_heard: [bool; 2],
    sent: Vec<(u64, usize, ControlPacket)>,
    failures: Vec<(u64, usize)>,
    random: fastrand::Rng,
}

impl Pair {
    fn up(first: BfdTimers, second: BfdTimers) -> Pair {
        let mut pair = Pair {
            ends: [Session::new(first, 1), Session::new(second, 2)],
            now: 0,
            is_heard: [true; 2],
            sent: Vec::new(),
            failures: Vec::new(),
            random: fastrand::Rng::with_seed(1),
        };
        pair.run(5);
        assert!(pair.ends.iter().all(Session::is_settled));
        pair
    }

    fn run(&mut self, millis: u64) {
        for _ in 0..millis {
            let now = ms(self.now);
            for end in [0, 1] {
                self.ends[end].check_silence(now);
                if self.ends[end].take_failure().is_some() {
                    self.failures.push((self.now, end));
                }
                while let Some(packet) = self.ends[end].take_packet(now, &mut self.random) {
                    assert!(!(packet.is_poll && packet.is_final));
                    self.sent.push((self.now, end, packet));
                    if self.is_heard[end] {
                        self.ends[1 - end].handle_packet(now, ControlPacket::read(&packet.write()).unwrap());
                    }
                }
            }
            self.now += 1;
        }
    }

    fn times_sent(&self, end: usize) -> Vec<u64> {
        let of_end = self.sent.iter().filter(|(_, sender, _)| *sender == end);
        of_end.map(|(time, ..)| *time).collect()
    }
}

#[test]
fn the_slower_end_sets_the_interval_and_each_gap_is_up_to_a_quarter_shorter() {
    let mut pair = Pair::up(timers(3, 20), timers(3, 100));
    pair.sent.clear();
    pair.run(10_000);
    for end in [0, 1] {
        let gaps: Vec<u64> = pair
            .times_sent(end)
            .windows(2)
            .map(|two| two[1] - two[0])
            .collect();
        assert!(gaps.iter().all(|gap| (75..=100).contains(gap)), "{gaps:?}");
        assert!(gaps.iter().any(|gap| *gap < 80) && gaps.iter().any(|gap| *gap > 95));
    }
    assert_eq!(pair.failures, []);
}

#[test]
fn silence_fails_the_session_after_the_neighbours_multiplier_and_the_other_end_is_told() {
    let mut pair = Pair::up(timers(5, 20), timers(3, 20));
    pair.run(100);
    let last_heard = *pair.times_sent(0).last().unwrap();
    pair.is_heard[0] = false;
    pair.run(200);
    assert_eq!(pair.failures, [(last_heard + 100, 1), (last_heard + 101, 0)]);

    pair.sent.clear();
    pair.run(5000);
    assert!(
        pair.times_sent(1).len() <= 7,
        "a session that is down sends slowly"
    );
    pair.is_heard[0] = true;
    pair.run(4000);
    assert!(pair.ends.iter().all(Session::is_settled));
    assert_eq!(pair.failures.len(), 2);
}

#[test]
fn a_neighbour_that_ends_its_session_has_not_failed() {
    let [leaving, mut staying] = Pair::up(timers(3, 20), timers(3, 20)).ends;
    staying.handle_packet(ms(5), leaving.end().unwrap());
    staying.check_silence(ms(10_000));
    assert_eq!((staying.state(), staying.take_failure()), (State::Down, None));
}

#[test]
fn a_stall_of_both_ends_is_forgiven_but_a_dead_neighbour_is_still_found() {
    let mut pair = Pair::up(timers(3, 20), timers(3, 20));
    pair.now += 500;
    pair.run(100);
    assert_eq!(pair.failures, []);

    pair.is_heard = [false; 2];
    for _ in 0..4 {
        pair.now += 500;
        pair.run(1);
    }
    assert_eq!(pair.failures.len(), 2);
}

#[test]
fn packets_that_the_rfcs_say_to_discard_change_nothing() {
    let down = [
        0x20, 0x40, 3, 24, 0, 0, 0, 7, 0, 0, 0, 0, 0, 15, 66, 64, 0, 0, 78, 32, 0, 0, 0, 0,
    ];
    let state_after = |payload: &[u8], time_to_live: u8, port: u32| {
        let mut context = Context::new(ms(0), "A", 1, 0);
        let mut sessions = BfdSessions::new(&mut context, timers(3, 20));
        sessions.set_peers(&mut context, vec![BfdPeer::on_port(PortId(1))]);
        let packet = BfdDatagram {
            source: SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, 50_000),
            destination: Ipv4Addr::UNSPECIFIED,
            time_to_live,
            payload,
        }
        .write();
        let _ = sessions.handle_datagram(&mut context, PortId(port), &BfdDatagram::read(&packet).unwrap());
        let row = crate::view::NeighborRow::new(PortId(1), crate::view::NeighborStatus::Up, crate::Cost::ONE);
        sessions.state_of(&row).unwrap()
    };
    assert_eq!(state_after(&down, 255, 1), "init");
    assert_eq!(state_after(&down, 254, 1), "down");
    assert_eq!(state_after(&down, 255, 2), "down");
    // The version, the flags M and A, Init without a discriminator, the multiplier, the length, and the discriminators.
    for (place, value) in [
        (0, 0x40),
        (1, 0x41),
        (1, 0x44),
        (1, 0x80),
        (2, 0),
        (3, 23),
        (3, 25),
        (7, 0),
        (11, 9),
    ] {
        let mut changed = down;
        changed[place] = value;
        assert_eq!(state_after(&changed, 255, 1), "down", "byte {place}");
    }
    for length in 0..down.len() {
        assert_eq!(state_after(&down[..length], 255, 1), "down");
    }
}

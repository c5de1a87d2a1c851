//! The neighbour on one port.
//!
//! ```text
//!          any packet             a packet that names our session
//!   Down ─────────────▶ OneWay ──────────────────────────────────▶ Up
//!    ▲                   │  ▲          a newer session             │
//!    │                   │  └──────────────────────────────────────┤
//!    └───────────────────┴── dead interval or carrier lost ────────┘
//! ```
//!
//! A router starts a new session whenever its neighbour goes Down. The neighbour thus learns from the next packet that
//! this router has discarded its state, however short the outage. An adjacency is a pair of sessions.

use std::time::Duration;

use super::outbox::{Outbox, WINDOW};
use super::round_trip::RoundTripMeter;
use super::timers::NeighborTimers;
use crate::destinations::DestinationId;
use crate::liveness::{HelloRetries, InactivityTimer, Liveness};
use crate::units::Time;
use crate::wire::packet::Hello;

/// The timestamps of the last hello received, which the next outgoing hello echoes.
#[derive(Clone, Copy)]
struct ReceivedHello {
    /// On the neighbour's clock.
    sent: Time,
    arrived: Time,
}

/// The neighbour's identity and two-way state, as learned from its packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct RemoteEnd {
    pub(super) name: DestinationId,
    pub(super) session: u64,
    pub(super) two_way: bool,
}

pub(super) struct Neighbor<S> {
    pub(super) session: u64,
    /// `None` while Down.
    pub(super) remote: Option<RemoteEnd>,
    inactivity: InactivityTimer,
    next_hello: Time,
    /// The next hello is only the periodic one, so it is skipped if another packet was sent just before.
    is_hello_routine: bool,
    pub(super) last_sent: Option<Time>,
    retries: HelloRetries,
    echo: Option<ReceivedHello>,
    pub(super) round_trip: Option<Duration>,
    /// How long an acknowledgement takes. Unlike a hello, an update waits in queues, so this grows under load.
    ack_time: Duration,
    pub(super) meter: Option<RoundTripMeter>,
    pub(super) outbox: Outbox<S>,
    acks: Vec<u64>,
    acks_due: Option<Time>,
}

fn smooth(average: Duration, sample: Duration) -> Duration {
    (average * 3 + sample) / 4
}

impl<S: Copy + Ord> Neighbor<S> {
    pub(super) fn new(now: Time, session: u64, measure: bool) -> Self {
        Neighbor {
            session,
            remote: None,
            inactivity: InactivityTimer::new(now),
            next_hello: now,
            is_hello_routine: false,
            last_sent: None,
            retries: HelloRetries::default(),
            echo: None,
            round_trip: None,
            ack_time: Duration::ZERO,
            meter: measure.then(RoundTripMeter::default),
            outbox: Outbox::new(),
            acks: Vec::new(),
            acks_due: None,
        }
    }

    pub(super) fn is_up(&self) -> bool {
        self.remote.is_some_and(|remote| remote.two_way)
    }

    fn send_hello_now(&mut self, now: Time) {
        self.next_hello = now;
        self.is_hello_routine = false;
    }

    fn is_measuring(&self) -> bool {
        self.is_up() && self.meter.as_ref().is_some_and(RoundTripMeter::is_measuring)
    }

    pub(super) fn note_packet(&mut self, now: Time, remote: RemoteEnd) {
        self.inactivity = InactivityTimer::new(now);
        let remote = RemoteEnd {
            two_way: remote.two_way || self.is_up(),
            ..remote
        };
        if self.remote.replace(remote) != Some(remote) {
            self.send_hello_now(now);
        }
    }

    /// Processes a hello. If it gives a round-trip sample, returns when this router sent the hello that it echoes.
    pub(super) fn handle_hello(&mut self, now: Time, hello: &Hello) -> Option<Time> {
        self.echo = Some(ReceivedHello {
            sent: hello.sent,
            arrived: now,
        });
        if hello.wants_reply {
            self.send_hello_now(now);
        }
        let sent_at = hello.echo?;
        let sample = now.checked_sub(sent_at)?.checked_sub(hello.held)?;
        self.round_trip = Some(self.round_trip.map_or(sample, |average| smooth(average, sample)));
        self.ack_time = smooth(self.ack_time, sample).max(sample);
        let was_measuring = self.is_measuring();
        if let Some(meter) = &mut self.meter {
            meter.sample(sample);
        }
        if self.is_measuring() && !was_measuring {
            self.send_hello_now(now);
        }
        Some(sent_at)
    }

    pub(super) fn handle_acks(&mut self, now: Time, acks: &[u64]) {
        for &number in acks {
            if let Some(sent_at) = self.outbox.acknowledge(number) {
                self.ack_time = smooth(self.ack_time, now.saturating_sub(sent_at));
            }
        }
    }

    /// Queues a delayed acknowledgement, so that it can be piggybacked on an update, or at least follow the flood
    /// instead of competing with it.
    pub(super) fn queue_ack(&mut self, now: Time, number: u64, timers: &NeighborTimers) {
        // The list is bounded, so a sender that ignores the window is not acknowledged in full.
        if self.acks.len() < WINDOW * 8 {
            self.acks.push(number);
        }
        let due = if self.acks.len() >= WINDOW / 2 {
            now
        } else {
            now + timers.ack_delay
        };
        self.acks_due = Some(self.acks_due.map_or(due, |earlier| earlier.min(due)));
    }

    pub(super) fn take_acks(&mut self, now: Time, sending_anyway: bool) -> Vec<u64> {
        match self.acks_due.take_if(|due| sending_anyway || *due <= now) {
            Some(_) => std::mem::take(&mut self.acks),
            None => Vec::new(),
        }
    }

    pub(super) fn retransmit_timeout(&self, timers: &NeighborTimers) -> Duration {
        timers
            .retransmit
            .max(self.ack_time * 2 + timers.ack_delay + timers.pacer.lag())
    }

    /// Returns whether the dead interval has passed.
    pub(super) fn check_silence(&mut self, now: Time, timers: &NeighborTimers) -> bool {
        if self.remote.is_none() {
            return false;
        }
        let liveness = self.inactivity.check(now, &timers.intervals);
        if liveness == Liveness::Overdue {
            self.send_hello_now(now);
        }
        liveness == Liveness::Dead
    }

    pub(super) fn take_hello(&mut self, now: Time, timers: &NeighborTimers) -> Option<Hello> {
        if now < self.next_hello {
            return None;
        }
        let fast_interval = if !self.is_up() {
            Some(self.retries.next_gap(&timers.intervals))
        } else if self.inactivity.is_overdue() {
            Some(timers.intervals.probe_gap())
        } else {
            self.is_measuring().then(|| timers.intervals.hello / 64)
        };
        // A reply never asks for a reply, or two routers that are both measuring would answer each other for ever.
        let answering = self.is_up() && self.echo.is_some_and(|echo| echo.arrived == now);
        self.next_hello = fast_interval.map_or_else(|| timers.next_regular_hello(now), |gap| now + gap);
        let is_redundant = self.meter.is_none()
            && self
                .last_sent
                .is_some_and(|sent| now < sent + timers.intervals.hello / 4);
        let was_routine = self.is_hello_routine;
        self.is_hello_routine = fast_interval.is_none();
        if was_routine && is_redundant {
            return None;
        }
        let echo = self.echo.take();
        Some(Hello {
            sent: now,
            echo: echo.map(|echo| echo.sent),
            held: echo.map_or(Duration::ZERO, |echo| now.saturating_sub(echo.arrived)),
            wants_reply: fast_interval.is_some() && !answering,
        })
    }

    pub(super) fn deadline(&self, timers: &NeighborTimers) -> Time {
        let inactivity = self.remote.map(|_| self.inactivity.deadline(&timers.intervals));
        let sending = if self.outbox.can_send() {
            Some(Time::ZERO)
        } else {
            self.acks_due
        };
        [
            inactivity,
            sending.map(|due| due.max(timers.pacer.next_turn())),
            self.outbox.deadline(self.retransmit_timeout(timers)),
        ]
        .into_iter()
        .flatten()
        .fold(self.next_hello, Time::min)
    }

    pub(super) fn is_settled(&self) -> bool {
        let is_busy =
            self.inactivity.is_about_to_expire || self.is_measuring() || self.outbox.has_triggered_update();
        !self.is_up() || !is_busy
    }
}

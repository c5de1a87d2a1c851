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
//! A router takes a new session whenever it goes Down, so its neighbour learns from the next packet that
//! all was forgotten, however short the break. An adjacency is a pair of sessions.

use std::time::Duration;

use routefleet_proto::{self as pb, nanos};

use super::Timers;
use super::meter::Meter;
use super::outbox::{Outbox, WINDOW};
use crate::liveness::{Health, Retries, Silence};
use crate::names::NameId;
use crate::units::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Heard {
    pub(super) name: NameId,
    pub(super) session: u64,
    pub(super) two_way: bool,
}

pub(super) struct Peer {
    pub(super) session: u64,
    /// `None` while Down.
    pub(super) heard: Option<Heard>,
    silence: Silence,
    next_hello: Time,
    /// That hello is only the regular one, which any other recent packet can stand in for.
    is_hello_routine: bool,
    pub(super) last_sent: Option<Time>,
    retries: Retries,
    /// The stamp of the last hello received, and when it came.
    echo: Option<(u64, Time)>,
    pub(super) round_trip: Option<Duration>,
    /// Like `round_trip`, but also fed by acknowledgements, which feel the load.
    ack_time: Duration,
    pub(super) meter: Option<Meter>,
    pub(super) outbox: Outbox,
    acks: Vec<u64>,
    acks_due: Option<Time>,
}

fn smooth(average: Duration, sample: Duration) -> Duration {
    (average * 3 + sample) / 4
}

impl Peer {
    pub(super) fn new(now: Time, session: u64, measure: bool) -> Self {
        Peer {
            session,
            heard: None,
            silence: Silence::new(now),
            next_hello: now,
            is_hello_routine: false,
            last_sent: None,
            retries: Retries::default(),
            echo: None,
            round_trip: None,
            ack_time: Duration::ZERO,
            meter: measure.then(Meter::default),
            outbox: Outbox::default(),
            acks: Vec::new(),
            acks_due: None,
        }
    }

    pub(super) fn is_up(&self) -> bool {
        self.heard.is_some_and(|heard| heard.two_way)
    }

    fn hurry(&mut self, now: Time) {
        (self.next_hello, self.is_hello_routine) = (now, false);
    }

    fn is_measuring(&self) -> bool {
        self.is_up() && self.meter.as_ref().is_some_and(Meter::is_measuring)
    }

    pub(super) fn hear(&mut self, now: Time, heard: Heard) {
        self.silence = Silence::new(now);
        let heard = Heard { two_way: heard.two_way || self.is_up(), ..heard };
        if self.heard.replace(heard) != Some(heard) {
            self.hurry(now);
        }
    }

    /// Returns when the hello that this one echoes was sent.
    pub(super) fn handle_hello(&mut self, now: Time, hello: &pb::Hello) -> Option<Time> {
        self.echo = Some((hello.sent_ns, now));
        if hello.reply {
            self.hurry(now);
        }
        let sent_at = Duration::from_nanos(hello.echo_ns?);
        let sample = now.checked_sub(sent_at)?.checked_sub(Duration::from_nanos(hello.held_ns))?;
        self.round_trip = Some(self.round_trip.map_or(sample, |average| smooth(average, sample)));
        self.ack_time = smooth(self.ack_time, sample).max(sample);
        let was_measuring = self.is_measuring();
        if let Some(meter) = &mut self.meter {
            meter.sample(sample);
        }
        if self.is_measuring() && !was_measuring {
            self.hurry(now);
        }
        Some(sent_at)
    }

    pub(super) fn handle_acks(&mut self, now: Time, acks: &[u64]) {
        for sent_at in acks.iter().filter_map(|number| self.outbox.acknowledge(*number)) {
            self.ack_time = smooth(self.ack_time, now.saturating_sub(sent_at));
        }
    }

    /// Acknowledgements wait a little, to ride with an update or at least to stay out of the flood's way.
    pub(super) fn owe_ack(&mut self, now: Time, number: u64, timers: &Timers) {
        // A sender that ignores the window goes unacknowledged.
        if self.acks.len() < WINDOW * 8 {
            self.acks.push(number);
        }
        let due = if self.acks.len() >= WINDOW / 2 { now } else { now + timers.ack_delay };
        self.acks_due = Some(self.acks_due.map_or(due, |earlier| earlier.min(due)));
    }

    pub(super) fn take_acks(&mut self, now: Time, sending_anyway: bool) -> Vec<u64> {
        match self.acks_due.take_if(|due| sending_anyway || *due <= now) {
            Some(_) => std::mem::take(&mut self.acks),
            None => Vec::new(),
        }
    }

    pub(super) fn patience(&self, timers: &Timers) -> Duration {
        timers.retransmit.max(self.ack_time * 2 + timers.ack_delay + timers.pacer.lag())
    }

    /// Returns whether the dead interval has passed.
    pub(super) fn check_silence(&mut self, now: Time, timers: &Timers) -> bool {
        let health = self.heard.map(|_| self.silence.check(now, &timers.intervals));
        if health == Some(Health::Overdue) {
            self.hurry(now);
        }
        health == Some(Health::Dead)
    }

    pub(super) fn take_hello(&mut self, now: Time, timers: &Timers) -> Option<pb::Hello> {
        if now < self.next_hello {
            return None;
        }
        let hurried_gap = if !self.is_up() {
            Some(self.retries.next_gap(&timers.intervals))
        } else if self.silence.is_noticed() {
            Some(timers.intervals.probe_gap())
        } else {
            self.is_measuring().then(|| timers.intervals.hello / 64)
        };
        // Two measuring routers that each asked in every answer would never stop answering.
        let answering = self.is_up() && self.echo.is_some_and(|(_, arrived)| arrived == now);
        self.next_hello = hurried_gap.map_or_else(|| timers.next_tick(now), |gap| now + gap);
        let is_covered = self.meter.is_none()
            && self.last_sent.is_some_and(|sent| now < sent + timers.intervals.hello / 4);
        if std::mem::replace(&mut self.is_hello_routine, hurried_gap.is_none()) && is_covered {
            return None;
        }
        let echo = self.echo.take();
        Some(pb::Hello {
            sent_ns: nanos(now),
            echo_ns: echo.map(|(stamp, _)| stamp),
            held_ns: echo.map_or(0, |(_, arrived)| nanos(now.saturating_sub(arrived))),
            reply: hurried_gap.is_some() && !answering,
        })
    }

    pub(super) fn deadline(&self, timers: &Timers) -> Time {
        let silence = self.heard.map(|_| self.silence.deadline(&timers.intervals));
        let sending = if self.outbox.can_launch() { Some(Time::ZERO) } else { self.acks_due };
        [
            silence,
            sending.map(|due| due.max(timers.pacer.next_turn())),
            self.outbox.deadline(self.patience(timers)),
        ]
        .into_iter()
        .flatten()
        .fold(self.next_hello, Time::min)
    }

    pub(super) fn is_settled(&self) -> bool {
        !self.is_up() || !(self.silence.doubtful || self.is_measuring() || self.outbox.has_news())
    }
}

//! The session with one neighbour: its state machine (6.2) and its timers (6.8).

use std::time::Duration;

use super::packet::{ControlPacket, State, diagnostic};
use crate::config::BfdTimers;
use crate::units::Time;

/// A session that is not up sends no faster than this (6.8.3).
const SLOW_INTERVAL: Duration = Duration::from_secs(1);
/// A timer that runs later than this shows that the router itself was kept from running.
const STALL: Duration = Duration::from_millis(5);
/// How many such stalls can prolong one silence.
const MAX_STALLS: u8 = 3;

/// The state diagram of 6.2, for a packet that arrives.
fn transition(own: State, received: State) -> State {
    match (own, received) {
        (_, State::AdminDown) => State::Down,
        (State::Down, State::Down) => State::Init,
        (State::Down, State::Init) => State::Up,
        (State::Init, State::Init | State::Up) => State::Up,
        (State::Up, State::Down) => State::Down,
        _ => own,
    }
}

/// The neighbour, as its last packet showed it.
#[derive(Clone, Copy)]
struct Remote {
    packet: ControlPacket,
    dead_at: Time,
    stalls: u8,
}

pub(super) struct Session {
    timers: BfdTimers,
    discriminator: u32,
    state: State,
    diagnostic: u8,
    /// `None` until a packet arrives, and after the detection time has passed.
    remote: Option<Remote>,
    /// The router has changed its interval, and the neighbour has not confirmed that yet (6.5).
    is_polling: bool,
    owes_final: bool,
    /// The state has changed, which is told at once.
    has_news: bool,
    last_sent: Time,
    /// The share of the interval that is to pass before the next packet (6.8.7).
    jitter: f64,
    failure: Option<&'static str>,
}

impl Session {
    pub(super) fn new(timers: BfdTimers, discriminator: u32) -> Self {
        Session {
            timers,
            discriminator,
            state: State::Down,
            diagnostic: diagnostic::NONE,
            remote: None,
            is_polling: false,
            owes_final: false,
            has_news: true,
            last_sent: Time::ZERO,
            jitter: 1.0,
            failure: None,
        }
    }

    pub(super) fn state(&self) -> State {
        self.state
    }

    pub(super) fn discriminator(&self) -> u32 {
        self.discriminator
    }

    /// Why the session has failed, if it has since the last call.
    pub(super) fn take_failure(&mut self) -> Option<&'static str> {
        self.failure.take()
    }

    fn enter(&mut self, state: State, diagnostic: u8) {
        self.state = state;
        self.diagnostic = diagnostic;
        self.is_polling = state == State::Up;
        self.has_news = true;
    }

    pub(super) fn handle_packet(&mut self, now: Time, packet: ControlPacket) {
        let detection_time = self.receive_interval(&packet) * packet.multiplier.into();
        self.remote = Some(Remote {
            packet,
            dead_at: now + detection_time,
            stalls: 0,
        });
        self.is_polling &= !packet.is_final;
        self.owes_final |= packet.is_poll;
        // A neighbour that only turns its BFD off has not failed (RFC 5882, 3.2).
        if self.state == State::Up && packet.state == State::Down {
            self.failure = Some("its BFD session went down");
        }
        match transition(self.state, packet.state) {
            same if same == self.state => {}
            State::Down => self.enter(State::Down, diagnostic::NEIGHBOR_SIGNALED_DOWN),
            other => self.enter(other, diagnostic::NONE),
        }
    }

    fn receive_interval(&self, packet: &ControlPacket) -> Duration {
        self.timers.interval.max(packet.desired_send_interval)
    }

    /// Takes the session down if the neighbour has been silent for the detection time (6.8.4).
    pub(super) fn check_silence(&mut self, now: Time) {
        let Some(mut remote) = self.remote else { return };
        // The routers of a lab share a machine. When that has stalled, the neighbour could not send either.
        let has_stalled = self.deadline().is_some_and(|due| due + STALL < now);
        let time_to_speak = now + self.receive_interval(&remote.packet) * 2;
        if has_stalled && remote.stalls < MAX_STALLS && remote.dead_at < time_to_speak {
            remote.dead_at = time_to_speak;
            remote.stalls += 1;
        }
        self.remote = (now < remote.dead_at).then_some(remote);
        if self.remote.is_some() || self.state == State::Down {
            return;
        }
        if self.state == State::Up {
            self.failure = Some("BFD's detection time passed");
        }
        self.enter(State::Down, diagnostic::DETECTION_TIME_EXPIRED);
    }

    fn desired_send_interval(&self) -> Duration {
        match self.state {
            State::Up => self.timers.interval,
            _ => self.timers.interval.max(SLOW_INTERVAL),
        }
    }

    /// `None` if the neighbour wants no periodic packets.
    fn next_periodic_packet(&self) -> Option<Time> {
        let mut interval = self.desired_send_interval();
        if let Some(Remote { packet, .. }) = self.remote {
            let both_are_up = self.state == State::Up && packet.state == State::Up;
            let is_in_demand_mode = packet.demands_quiet && both_are_up && !self.is_polling;
            if packet.required_receive_interval.is_zero() || is_in_demand_mode {
                return None;
            }
            interval = interval.max(packet.required_receive_interval);
        }
        Some(self.last_sent + interval.mul_f64(self.jitter))
    }

    fn packet(&self) -> ControlPacket {
        ControlPacket {
            diagnostic: self.diagnostic,
            state: self.state,
            is_poll: self.is_polling,
            is_final: false,
            demands_quiet: false,
            multiplier: self.timers.multiplier,
            my_discriminator: self.discriminator,
            your_discriminator: self.remote.map_or(0, |remote| remote.packet.my_discriminator),
            desired_send_interval: self.desired_send_interval(),
            required_receive_interval: self.timers.interval,
        }
    }

    /// The next packet that is due. An answer to a poll is a packet of its own, since it cannot also be a poll.
    pub(super) fn take_packet(&mut self, now: Time, random: &mut fastrand::Rng) -> Option<ControlPacket> {
        if std::mem::take(&mut self.has_news) || self.next_periodic_packet().is_some_and(|due| due <= now) {
            self.last_sent = now;
            self.jitter = 1.0 - random.f64() / 4.0;
            return Some(self.packet());
        }
        std::mem::take(&mut self.owes_final).then(|| ControlPacket {
            is_poll: false,
            is_final: true,
            ..self.packet()
        })
    }

    /// Ends the session. Returns the packet that tells the neighbour, unless the session has failed: the neighbour has
    /// to hear of that as a failure.
    pub(super) fn end(mut self) -> Option<ControlPacket> {
        if self.state != State::Down {
            self.enter(State::AdminDown, diagnostic::ADMINISTRATIVELY_DOWN);
        }
        self.has_news.then(|| self.packet())
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        let dead_at = self.remote.map(|remote| remote.dead_at);
        self.next_periodic_packet().into_iter().chain(dead_at).min()
    }

    /// Whether both ends are up, at their fast intervals.
    pub(super) fn is_settled(&self) -> bool {
        let neighbor_is_up = self.remote.is_some_and(|remote| remote.packet.state == State::Up);
        self.state == State::Up && neighbor_is_up && !self.is_polling
    }
}

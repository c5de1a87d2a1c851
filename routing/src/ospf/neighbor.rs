//! One neighbour: its state (10.1), and what it is owed. A neighbour in state Down is not kept.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::config::Config;
use super::election::Candidate;
use super::exchange::Exchange;
use super::wire::{Header, Key};
use crate::liveness::Silence;
use crate::units::{PortId, Time};

/// LSAs that are sent again in one burst at most.
const RETRANSMIT_BURST: usize = 500;
/// An unanswered retransmission doubles the wait, twice at most, and never past this.
const LONGEST_BACKOFF: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum State {
    Init,
    TwoWay,
    ExStart,
    Exchange,
    Loading,
    Full,
}

impl State {
    pub(super) fn name(self) -> &'static str {
        ["init", "2-way", "exstart", "exchange", "loading", "full"][self as usize]
    }
}

struct Unacknowledged {
    sent: Time,
    /// It is more than a refresh.
    news: bool,
}

/// The link state retransmission list. A key stands for the instance in the database.
#[derive(Default)]
pub(super) struct Retransmissions {
    waiting: BTreeMap<Key, Unacknowledged>,
    /// Nothing that waits was sent before this.
    oldest: Option<Time>,
    doublings: u32,
}

impl Retransmissions {
    pub(super) fn add(&mut self, key: Key, sent: Time, news: bool) {
        self.waiting.insert(key, Unacknowledged { sent, news });
        self.oldest = Some(self.oldest.map_or(sent, |oldest| oldest.min(sent)));
    }

    /// If the key was waiting, returns whether it was news.
    pub(super) fn remove(&mut self, key: &Key) -> Option<bool> {
        let removed = self.waiting.remove(key)?;
        self.oldest.take_if(|_| self.waiting.is_empty());
        Some(removed.news)
    }

    /// Returns whether the key was waiting.
    pub(super) fn acknowledge(&mut self, key: &Key) -> bool {
        self.remove(key).inspect(|_| self.doublings = 0).is_some()
    }

    pub(super) fn contains(&self, key: &Key) -> bool {
        self.waiting.contains_key(key)
    }

    pub(super) fn has_news(&self) -> bool {
        self.waiting.values().any(|waiting| waiting.news)
    }

    fn patience(&self, config: &Config) -> Duration {
        (config.retransmit * (1 << self.doublings)).min(LONGEST_BACKOFF.max(config.retransmit))
    }

    pub(super) fn deadline(&self, config: &Config) -> Option<Time> {
        self.oldest.map(|oldest| oldest + self.patience(config))
    }

    pub(super) fn take_due(&mut self, now: Time, config: &Config) -> Vec<Key> {
        if self.deadline(config).is_none_or(|deadline| now < deadline) {
            return Vec::new();
        }
        let patience = self.patience(config);
        let overdue = self.waiting.iter_mut().filter(|(_, waiting)| waiting.sent + patience <= now);
        let due: Vec<Key> = (overdue.take(RETRANSMIT_BURST))
            .map(|(key, waiting)| {
                waiting.sent = now;
                *key
            })
            .collect();
        self.doublings = (self.doublings + u32::from(!due.is_empty())).min(2);
        // What did not fit this burst gets a pause first.
        let earliest = (now + patience / 8).saturating_sub(self.patience(config));
        self.oldest = self.waiting.values().map(|waiting| waiting.sent.max(earliest)).min();
        due
    }
}

pub(super) struct Neighbor {
    pub(super) router: Candidate,
    pub(super) state: State,
    /// Where its packets arrive, and its place among the router's adjacencies. These differ where neighbours
    /// share a port.
    pub(super) port: PortId,
    pub(super) slot: PortId,
    pub(super) silence: Silence,
    pub(super) next_probe: Time,
    pub(super) crypto_sequence: u32,
    /// Its MTU, if that differs from this router's.
    pub(super) other_mtu: Option<u16>,
    pub(super) exchange: Exchange,
    pub(super) retransmissions: Retransmissions,
    /// What goes to it alone at the next poll.
    pub(super) replies: BTreeSet<Key>,
    pub(super) acks: Vec<Header>,
}

impl Neighbor {
    pub(super) fn new(now: Time, router: Candidate, port: PortId, slot: PortId, sequence: u32) -> Self {
        Neighbor {
            router,
            state: State::Init,
            port,
            slot,
            silence: Silence::new(now),
            next_probe: now,
            crypto_sequence: 0,
            other_mtu: None,
            exchange: Exchange::after(sequence),
            retransmissions: Retransmissions::default(),
            replies: BTreeSet::new(),
            acks: Vec::new(),
        }
    }

    /// Goes to Init, 2-Way or ExStart, with empty lists.
    pub(super) fn reset(&mut self, state: State) {
        self.state = state;
        self.exchange = Exchange::after(self.exchange.sequence);
        self.retransmissions = Retransmissions::default();
        self.replies.clear();
    }

    pub(super) fn is_loading(&self) -> bool {
        matches!(self.state, State::Exchange | State::Loading)
    }

    /// It is overdue, and can be asked for a sign of life.
    pub(super) fn is_probed(&self) -> bool {
        self.state == State::Full && self.silence.is_noticed()
    }

    pub(super) fn deadline(&self, config: &Config) -> Time {
        let probe = self.is_probed().then_some(self.next_probe);
        let timers = [probe, self.exchange.deadline(), self.retransmissions.deadline(config)];
        timers.into_iter().flatten().fold(self.silence.deadline(&config.intervals), Time::min)
    }

    pub(super) fn is_settled(&self) -> bool {
        match self.state {
            State::Init => true,
            State::TwoWay | State::Full => !self.silence.doubtful && !self.retransmissions.has_news(),
            State::ExStart | State::Exchange | State::Loading => false,
        }
    }
}

//! Originates, refreshes and flushes this router's LSAs (12.4), and handles received self-originated LSAs (13.4).

mod link_state_ids;
mod wanted;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use self::wanted::{WantedLsa, wanted_lsas};
use super::config::OspfConfig;
use super::database::{LsaSource, MAX_LSAS};
use super::flooding::{flood, span_of};
use super::routes::BorderAdvertisements;
use super::scope::{FloodingScope, ScopedKey};
use super::state::{ProtocolState, StateChange};
use super::wire::{Lsa, LsaHeader, LsaType};
use crate::backoff::ThrottledTask;
use crate::config::Timers;
use crate::context::Context;
use crate::trace::{Cause, Span, Stage};
use crate::units::Time;

/// After a restart, a router may receive a few instances of its router-LSA that it did not originate. This many, each
/// within [`DUPLICATE_ID_GAP`] of the last, mean that another router has the same id.
const DUPLICATE_ID_INSTANCES: u32 = 5;
const DUPLICATE_ID_GAP: Duration = Duration::from_secs(30);

/// The last instance of an LSA that this router originated.
#[derive(Clone, Copy)]
struct OriginatedLsa {
    sequence: i32,
    at: Time,
    refresh_at: Time,
}

/// The instances of its router-LSA that this router has received in close succession without originating them.
#[derive(Default)]
struct ForeignInstances {
    count: u32,
    last: Time,
}

pub(super) struct Originator {
    /// What the last route calculation has found to advertise.
    border: BorderAdvertisements,
    /// The grace period to ask of the neighbours, while a graceful restart is being announced.
    grace_period: Option<Duration>,
    task: ThrottledTask,
    originated: BTreeMap<ScopedKey, OriginatedLsa>,
    /// The keys of the self-originated LSAs that may be in the database below MaxAge.
    own_keys: BTreeSet<ScopedKey>,
    /// When the next refresh is due.
    next_refresh: Option<Time>,
    /// When a change that MinLSInterval has delayed may be originated.
    held_until: Option<Time>,
    foreign_instances: BTreeMap<FloodingScope, ForeignInstances>,
}

impl Originator {
    pub(super) fn new(now: Time, timers: &Timers) -> Self {
        Originator {
            task: ThrottledTask::new(timers),
            originated: BTreeMap::new(),
            own_keys: BTreeSet::new(),
            next_refresh: Some(now),
            held_until: None,
            foreign_instances: BTreeMap::new(),
            border: BorderAdvertisements::default(),
            grace_period: None,
        }
    }

    /// Requests origination, because the content of this router's LSAs may have changed.
    pub(super) fn request(&mut self, cause: Cause) {
        self.task.request(cause);
    }

    /// Takes the result of a route calculation. Returns whether it differs from the last.
    pub(super) fn set_border_advertisements(&mut self, border: BorderAdvertisements, cause: Cause) -> bool {
        let has_changed = border != self.border;
        if has_changed {
            self.border = border;
            self.request(cause);
        }
        has_changed
    }

    /// Originates a grace-LSA on each interface.
    pub(super) fn announce_restart(&mut self, grace_period: Duration, cause: Cause) {
        self.grace_period = Some(grace_period);
        self.request(cause);
    }

    /// Flushes the grace-LSAs from before the restart. Those that no neighbour has sent back are made anew for that.
    pub(super) fn withdraw_grace_lsas(&mut self, state: &mut ProtocolState, config: &OspfConfig, now: Time) {
        for (key, wanted) in wanted::grace_lsas(state, config, Duration::ZERO) {
            let database = state.databases.of_mut(key.scope);
            if database.get(&key.key).is_none() {
                let lsa = Lsa::new(
                    key.key,
                    wanted.options,
                    LsaHeader::FIRST_SEQUENCE,
                    wanted.content.encode(),
                );
                database.install(now, lsa, wanted.content, LsaSource::Originated);
            }
            self.own_keys.insert(key);
        }
    }

    /// Handles a received self-originated LSA that is newer than this router's own instance.
    pub(super) fn handle_own_lsa(&mut self, key: ScopedKey, cause: Cause) {
        self.own_keys.insert(key);
        self.task.request(cause);
    }

    /// Counts a received instance of this router's router-LSA, as a sign of another router with the same id.
    pub(super) fn count_foreign_instance(
        &mut self,
        context: &mut Context,
        scope: FloodingScope,
        header: &LsaHeader,
    ) {
        let instances = self.foreign_instances.entry(scope).or_default();
        let follows_closely = context.now < instances.last + DUPLICATE_ID_GAP;
        instances.count = if follows_closely {
            instances.count.saturating_add(1)
        } else {
            1
        };
        instances.last = context.now;
        if instances.count.is_power_of_two() {
            context.info(format!(
                "overtaking router-LSA {:#x}, which this router did not make",
                header.sequence
            ));
        }
    }

    /// Requests origination when an LSA that reached MaxSequenceNumber has left the database, because its sequence
    /// numbers can then start again (12.1.6).
    pub(super) fn handle_removal(&mut self, key: &ScopedKey) {
        if self
            .originated
            .get(key)
            .is_some_and(|last| last.sequence == i32::MAX)
        {
            self.task.request(None);
        }
    }

    pub(super) fn suspects_duplicate_id(&self, now: Time) -> bool {
        let mut of_areas = self.foreign_instances.values();
        of_areas.any(|instances| {
            instances.count >= DUPLICATE_ID_INSTANCES && now < instances.last + DUPLICATE_ID_GAP
        })
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        [self.task.backoff.deadline(), self.next_refresh, self.held_until]
            .into_iter()
            .flatten()
            .min()
    }

    pub(super) fn is_settled(&self) -> bool {
        self.task.backoff.is_idle() && self.held_until.is_none()
    }

    pub(super) fn flush_all(
        &mut self,
        state: &mut ProtocolState,
        context: &mut Context,
        config: &OspfConfig,
    ) {
        for key in std::mem::take(&mut self.own_keys) {
            flush(state, context, config, &key, &Span::default());
        }
    }

    /// Originates and flushes LSAs to match the router's current state, if a request or a timer is due.
    pub(super) fn poll(&mut self, state: &mut ProtocolState, context: &mut Context, config: &OspfConfig) {
        let is_timer_due = [self.next_refresh, self.held_until]
            .iter()
            .flatten()
            .any(|due| *due <= context.now);
        if !self.task.backoff.poll(context.now) && !is_timer_due {
            return;
        }
        let causes = self.task.causes.take_span();
        let mut wanted = wanted_lsas(state, context, config, &self.border);
        if let Some(period) = self.grace_period {
            wanted.extend(wanted::grace_lsas(state, config, period));
        }
        self.next_refresh = None;
        self.held_until = None;
        for key in self.own_keys.iter().filter(|key| !wanted.contains_key(key)) {
            flush(state, context, config, key, &causes);
        }
        self.own_keys = wanted.keys().copied().collect();
        // The last sequence number of a flushed LSA only saves a round of flooding if the LSA comes back.
        if self.originated.len() > MAX_LSAS {
            self.originated.retain(|key, _| wanted.contains_key(key));
        }
        for (key, lsa) in wanted {
            self.originate(state, context, config, key, lsa, &causes);
        }
        if self.held_until.is_some() {
            self.task.causes.add(causes.parent);
        }
    }

    /// Originates a new instance, if the content has changed or a refresh is due.
    fn originate(
        &mut self,
        state: &mut ProtocolState,
        context: &mut Context,
        config: &OspfConfig,
        key: ScopedKey,
        wanted: WantedLsa,
        causes: &Span,
    ) {
        let now = context.now;
        let body = wanted.content.encode();
        let held = state.databases.of(key.scope).get(&key.key);
        let is_unchanged = held.is_some_and(|held| {
            held.source == LsaSource::Originated
                && !held.is_max_age()
                && held.lsa.body == body
                && held.lsa.header.options == wanted.options
        });
        let last = self.originated.get(&key).copied();
        if let Some(last) = last {
            if is_unchanged && now < last.refresh_at {
                set_no_later_than(&mut self.next_refresh, last.refresh_at);
                return;
            }
            if !is_unchanged && now < last.at + config.min_interval {
                set_no_later_than(&mut self.held_until, last.at + config.min_interval);
                return;
            }
        }

        // Jitter keeps routers that started together from refreshing together.
        let refresh_at = now + config.refresh.mul_f64(1.0 - context.random.f64() / 4.0);
        let last_sequence = last
            .map(|last| last.sequence)
            .filter(|sequence| *sequence < i32::MAX);
        let sequence = match held.map(|held| held.lsa.header.sequence).max(last_sequence) {
            None => LsaHeader::FIRST_SEQUENCE,
            Some(i32::MAX) => {
                // The sequence number is about to wrap, so the LSA has to be flushed first (12.1.6).
                let at = last.map_or(now, |last| last.at);
                self.originated.insert(
                    key,
                    OriginatedLsa {
                        sequence: i32::MAX,
                        at,
                        refresh_at,
                    },
                );
                flush(state, context, config, &key, causes);
                return;
            }
            Some(highest) => highest + 1,
        };
        self.originated.insert(
            key,
            OriginatedLsa {
                sequence,
                at: now,
                refresh_at,
            },
        );
        set_no_later_than(&mut self.next_refresh, refresh_at);

        let lsa = Lsa::new(key.key, wanted.options, sequence, body);
        let header = lsa.header;
        state
            .databases
            .of_mut(key.scope)
            .install(now, lsa, wanted.content, LsaSource::Originated);
        if !is_unchanged {
            record_origination(state, context, config, key.scope, &header, causes);
        }
        flood(state, now, key.scope, &header, !is_unchanged, None);
    }
}

fn set_no_later_than(deadline: &mut Option<Time>, time: Time) {
    *deadline = Some(deadline.map_or(time, |known| known.min(time)));
}

/// Ages an LSA prematurely (14.1).
fn flush(
    state: &mut ProtocolState,
    context: &mut Context,
    config: &OspfConfig,
    key: &ScopedKey,
    causes: &Span,
) {
    if let Some(header) = state.databases.of_mut(key.scope).set_max_age(&key.key) {
        record_origination(state, context, config, key.scope, &header, causes);
        flood(state, context.now, key.scope, &header, true, None);
    }
}

fn record_origination(
    state: &mut ProtocolState,
    context: &mut Context,
    config: &OspfConfig,
    scope: FloodingScope,
    header: &LsaHeader,
    causes: &Span,
) {
    let span = Span {
        parent: causes.parent,
        links: causes.links.clone(),
        ..span_of(config.id, scope, header)
    };
    let cause = context.record(Stage::AdvertisementOriginated, span);
    // A router's own summaries and external routes play no part in its route calculation.
    if header.key.kind <= LsaType::NETWORK {
        state.note(StateChange::Database(cause));
    }
}

//! Originates, refreshes and flushes this router's LSAs (12.4), and handles received self-originated LSAs (13.4).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use ipnet::Ipv4Net;

use super::area::{Area, AreaChange};
use super::config::OspfConfig;
use super::database::LsaSource;
use super::flooding::{flood, span_of};
use super::wire::{Lsa, LsaContent, LsaHeader, LsaKey, LsaType, RouterLink, RouterLinkType};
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

pub(super) struct Originator {
    task: ThrottledTask,
    originated: BTreeMap<LsaKey, OriginatedLsa>,
    /// The keys of the self-originated LSAs that may be in the database below MaxAge.
    own_keys: BTreeSet<LsaKey>,
    /// When the next refresh is due.
    next_refresh: Option<Time>,
    /// When a change that MinLSInterval has delayed may be originated.
    held_until: Option<Time>,
    /// How many instances of its router-LSA this router has received in close succession without originating them.
    foreign_instances: u32,
    last_foreign_instance: Time,
}

impl Originator {
    pub(super) fn new(now: Time, timers: &Timers) -> Self {
        Originator {
            task: ThrottledTask::new(timers),
            originated: BTreeMap::new(),
            own_keys: BTreeSet::new(),
            next_refresh: Some(now),
            held_until: None,
            foreign_instances: 0,
            last_foreign_instance: now,
        }
    }

    /// Requests origination, because the content of this router's LSAs may have changed.
    pub(super) fn request(&mut self, cause: Cause) {
        self.task.request(cause);
    }

    /// Handles a received self-originated LSA that is newer than this router's own instance.
    pub(super) fn handle_own_lsa(&mut self, context: &mut Context, header: &LsaHeader, cause: Cause) {
        if header.key.kind == LsaType::ROUTER {
            let follows_closely = context.now < self.last_foreign_instance + DUPLICATE_ID_GAP;
            self.foreign_instances = if follows_closely {
                self.foreign_instances.saturating_add(1)
            } else {
                1
            };
            self.last_foreign_instance = context.now;
            if self.foreign_instances.is_power_of_two() {
                context.info(format!(
                    "overtaking router-LSA {:#x}, which this router did not make",
                    header.sequence
                ));
            }
        }
        self.own_keys.insert(header.key);
        self.task.request(cause);
    }

    /// Requests origination when an LSA that reached MaxSequenceNumber has left the database, because its sequence
    /// numbers can then start again (12.1.6).
    pub(super) fn handle_removal(&mut self, key: &LsaKey) {
        if self
            .originated
            .get(key)
            .is_some_and(|last| last.sequence == i32::MAX)
        {
            self.task.request(None);
        }
    }

    pub(super) fn suspects_duplicate_id(&self, now: Time) -> bool {
        self.foreign_instances >= DUPLICATE_ID_INSTANCES
            && now < self.last_foreign_instance + DUPLICATE_ID_GAP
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

    pub(super) fn flush_all(&mut self, area: &mut Area, context: &mut Context, config: &OspfConfig) {
        for key in std::mem::take(&mut self.own_keys) {
            flush(area, context, config, &key, &Span::default());
        }
    }

    /// Originates and flushes LSAs to match the router's current state, if a request or a timer is due.
    pub(super) fn poll(&mut self, area: &mut Area, context: &mut Context, config: &OspfConfig) {
        let is_timer_due = [self.next_refresh, self.held_until]
            .iter()
            .flatten()
            .any(|due| *due <= context.now);
        if !self.task.backoff.poll(context.now) && !is_timer_due {
            return;
        }
        let causes = self.task.causes.take_span();
        let wanted = wanted_lsas(area, context, config);
        self.next_refresh = None;
        self.held_until = None;
        for key in self.own_keys.iter().filter(|key| !wanted.contains_key(key)) {
            flush(area, context, config, key, &causes);
        }
        self.own_keys = wanted.keys().copied().collect();
        for (key, content) in wanted {
            self.originate(area, context, config, key, content, &causes);
        }
        if self.held_until.is_some() {
            self.task.causes.add(causes.parent);
        }
    }

    /// Originates a new instance, if the content has changed or a refresh is due.
    fn originate(
        &mut self,
        area: &mut Area,
        context: &mut Context,
        config: &OspfConfig,
        key: LsaKey,
        content: LsaContent,
        causes: &Span,
    ) {
        let now = context.now;
        let body = content.encode();
        let held = area.database.get(&key);
        let is_unchanged = held.is_some_and(|held| {
            held.source == LsaSource::Originated && !held.is_max_age() && held.lsa.body == body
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
                flush(area, context, config, &key, causes);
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

        let lsa = Lsa::new(key, sequence, body);
        let header = lsa.header;
        area.database.install(now, lsa, content, LsaSource::Originated);
        if !is_unchanged {
            record_origination(area, context, config, &header, causes);
        }
        flood(area, now, &header, !is_unchanged, None);
    }
}

fn set_no_later_than(deadline: &mut Option<Time>, time: Time) {
    *deadline = Some(deadline.map_or(time, |known| known.min(time)));
}

/// Ages an LSA prematurely (14.1).
fn flush(area: &mut Area, context: &mut Context, config: &OspfConfig, key: &LsaKey, causes: &Span) {
    if let Some(header) = area.database.set_max_age(key) {
        record_origination(area, context, config, &header, causes);
        flood(area, context.now, &header, true, None);
    }
}

fn record_origination(
    area: &mut Area,
    context: &mut Context,
    config: &OspfConfig,
    header: &LsaHeader,
    causes: &Span,
) {
    let span = Span {
        parent: causes.parent,
        links: causes.links.clone(),
        ..span_of(config.id, header)
    };
    area.note(AreaChange::Database(
        context.record(Stage::AdvertisementOriginated, span),
    ));
}

fn stub(prefix: Ipv4Net, metric: u16) -> RouterLink {
    RouterLink {
        kind: RouterLinkType::Stub,
        id: prefix.network(),
        data: prefix.netmask(),
        metric,
    }
}

/// The router-LSA (12.4.1), and a network-LSA for each network on which this router is DR (12.4.2).
fn wanted_lsas(area: &Area, context: &Context, config: &OspfConfig) -> BTreeMap<LsaKey, LsaContent> {
    let mut wanted = BTreeMap::new();
    let mut links = Vec::new();
    for interface in area.interfaces.values() {
        let Some(advertised) = interface.advertised() else {
            continue;
        };
        let data = interface.address();
        let metric = advertised.metric;
        let neighbor_ids = advertised.full_neighbors.iter().map(|neighbor| neighbor.id);
        if !interface.ip.broadcast {
            links.extend(neighbor_ids.clone().map(|id| RouterLink {
                kind: RouterLinkType::PointToPoint,
                id,
                data,
                metric,
            }));
        }
        if interface.is_transit() {
            links.push(RouterLink {
                kind: RouterLinkType::Transit,
                id: advertised.dr,
                data,
                metric,
            });
        } else if interface.ip.address.prefix_len() < 32 {
            links.push(stub(interface.ip.address, metric));
        }
        if interface.is_transit() && advertised.dr == interface.address() {
            let routers = [config.id].into_iter().chain(neighbor_ids).collect();
            let key = LsaKey {
                kind: LsaType::NETWORK,
                id: interface.address(),
                origin: config.id,
            };
            wanted.insert(
                key,
                LsaContent::Network {
                    mask: interface.ip.address.netmask(),
                    routers,
                },
            );
        }
    }
    links.push(stub(config.id.into(), 0));
    links.extend(
        area.hosts
            .values()
            .map(|host| stub(host.address.into(), host.metric)),
    );
    links.extend(config.stubs.iter().map(|prefix| stub(*prefix, 1)));
    links.extend(
        context
            .own_prefixes()
            .iter()
            .map(|(prefix, cost)| stub(*prefix, config.prefix_metric(*cost))),
    );
    links.truncate(LsaContent::MAX_LINKS);
    wanted.insert(
        LsaKey::router(config.id),
        LsaContent::Router {
            area_border: false,
            as_boundary: false,
            links,
        },
    );
    wanted
}

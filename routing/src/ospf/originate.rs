//! This router's own LSAs: making, refreshing and flushing them (12.4), and meeting old ones (13.4).

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Duration;

use ipnet::Ipv4Net;
use routefleet_proto::{self as pb, Span, Stage};

use super::Ospf;
use super::database::Source;
use super::flood::span_of;
use super::wire::{Content, Header, Key, Kind, Link, LinkKind, Lsa};
use crate::backoff::Task;
use crate::context::Context;
use crate::trace::Cause;
use crate::units::Time;

/// A restart explains a few foreign instances of the router-LSA. This many, each within the gap of the last,
/// mean that another router has the same id.
const RIVAL_SIGHTINGS: u32 = 5;
const RIVAL_GAP: Duration = Duration::from_secs(30);

struct Issued {
    sequence: i32,
    at: Time,
    refresh_at: Time,
}

pub(super) struct Originator {
    pub(super) task: Task,
    issued: BTreeMap<Key, Issued>,
    /// Keys under which the database may hold a live LSA that counts as this router's.
    claimed: BTreeSet<Key>,
    /// When the next refresh is due, and when a change that MinLSInterval holds back may leave.
    next_refresh: Option<Time>,
    held_until: Option<Time>,
    rival: (u32, Time),
}

impl Originator {
    pub(super) fn new(now: Time, timers: &pb::Timers) -> Self {
        let (issued, claimed) = Default::default();
        Originator {
            task: Task::new(timers),
            issued,
            claimed,
            next_refresh: Some(now),
            held_until: None,
            rival: (0, now),
        }
    }

    /// The network holds an instance in this router's name that is newer than its own.
    pub(super) fn overtake(&mut self, context: &mut Context, header: &Header, cause: Cause) {
        if header.key.kind == Kind::ROUTER {
            let (count, last) = self.rival;
            self.rival =
                (if context.now < last + RIVAL_GAP { count.saturating_add(1) } else { 1 }, context.now);
            if self.rival.0.is_power_of_two() {
                context.log.push(format!(
                    "overtaking router-LSA {:#x}, which this router did not make",
                    header.sequence
                ));
            }
        }
        self.claimed.insert(header.key);
        self.task.request(cause);
    }

    pub(super) fn has_rival(&self, now: Time) -> bool {
        self.rival.0 >= RIVAL_SIGHTINGS && now < self.rival.1 + RIVAL_GAP
    }

    /// The LSA has used up its sequence numbers, and can begin again once it is gone.
    pub(super) fn awaits_removal(&self, key: &Key) -> bool {
        self.issued.get(key).is_some_and(|issued| issued.sequence == i32::MAX)
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        [self.task.backoff.deadline(), self.next_refresh, self.held_until].into_iter().flatten().min()
    }

    pub(super) fn is_settled(&self) -> bool {
        self.task.backoff.is_idle() && self.held_until.is_none()
    }
}

fn stub(prefix: Ipv4Net, metric: u16) -> Link {
    Link { kind: LinkKind::Stub, id: prefix.network(), data: prefix.netmask(), metric }
}

impl Ospf {
    pub(super) fn is_own_address(&self, address: Ipv4Addr) -> bool {
        self.interfaces.values().any(|interface| interface.address.addr() == address)
    }

    /// That includes the network-LSA of an interface that was DR under another router id.
    pub(super) fn is_own(&self, key: &Key) -> bool {
        key.origin == self.config.id || (key.kind == Kind::NETWORK && self.is_own_address(key.id))
    }

    fn wanted_lsas(&self) -> BTreeMap<Key, Content> {
        let (own, mut wanted, mut links) = (self.config.id, BTreeMap::new(), Vec::new());
        for interface in self.interfaces.values() {
            let Some(facts) = &interface.facts else { continue };
            let (data, metric) = (interface.address.addr(), facts.metric);
            if !interface.broadcast {
                links.extend(facts.full.iter().map(|(id, _)| Link {
                    kind: LinkKind::PointToPoint,
                    id: *id,
                    data,
                    metric,
                }));
            }
            if interface.is_transit() {
                links.push(Link { kind: LinkKind::Transit, id: facts.dr, data, metric });
            } else if interface.address.prefix_len() < 32 {
                links.push(stub(interface.address, metric));
            }
            if interface.is_transit() && facts.dr == data {
                let routers = [own].into_iter().chain(facts.full.iter().map(|(id, _)| *id)).collect();
                let content = Content::Network { mask: interface.address.netmask(), routers };
                wanted.insert(Key { kind: Kind::NETWORK, id: data, origin: own }, content);
            }
        }
        links.push(stub(own.into(), 0));
        links.extend(self.hosts.values().map(|(address, metric)| stub((*address).into(), *metric)));
        links.extend(self.config.stubs.iter().map(|prefix| stub(*prefix, 1)));
        links.truncate(Content::MAX_LINKS);
        wanted.insert(Key::router(own), Content::Router { area_border: false, as_boundary: false, links });
        wanted
    }

    /// Ages an LSA prematurely (14.1).
    fn flush(&mut self, context: &mut Context, key: &Key, causes: &Span) {
        if let Some(header) = self.database.kill(key) {
            self.announce(context, &header, causes, true);
        }
    }

    pub(super) fn flush_all(&mut self, context: &mut Context) {
        std::mem::take(&mut self.originator.claimed)
            .iter()
            .for_each(|key| self.flush(context, key, &Span::default()));
    }

    fn announce(&mut self, context: &mut Context, header: &Header, causes: &Span, news: bool) {
        if news {
            let span = Span {
                parent: causes.parent,
                links: causes.links.clone(),
                ..span_of(self.config.id, header)
            };
            self.spf.request(context.record(Stage::AdvertisementOriginated, span));
        }
        self.flood(context.now, header, news, None);
    }

    /// Brings the database in line with what this router has to say now.
    pub(super) fn originate(&mut self, context: &mut Context) {
        let (now, originator) = (context.now, &mut self.originator);
        let is_due = [originator.next_refresh, originator.held_until].iter().flatten().any(|due| *due <= now);
        if !originator.task.backoff.poll(now) && !is_due {
            return;
        }
        let (causes, wanted) = (originator.task.causes.take_span(), self.wanted_lsas());
        (self.originator.next_refresh, self.originator.held_until) = (None, None);
        for key in std::mem::replace(&mut self.originator.claimed, wanted.keys().copied().collect()) {
            if !wanted.contains_key(&key) {
                self.flush(context, &key, &causes);
            }
        }
        wanted.into_iter().for_each(|(key, content)| self.issue(context, key, content, &causes));
        if self.originator.held_until.is_some() {
            self.originator.task.causes.add(causes.parent);
        }
    }

    fn issue(&mut self, context: &mut Context, key: Key, content: Content, causes: &Span) {
        let (now, body, held) = (context.now, content.encode(), self.database.get(&key));
        let earliest = |known: Option<Time>, time: Time| Some(known.map_or(time, |known| known.min(time)));
        let originator = &mut self.originator;
        let news = !held.is_some_and(|held| {
            held.source == Source::Originated && !held.is_dead() && held.lsa.body == body
        });
        let last = originator.issued.get(&key);
        match last {
            Some(last) if !news && now < last.refresh_at => {
                return originator.next_refresh = earliest(originator.next_refresh, last.refresh_at);
            }
            Some(last) if news && now < last.at + self.config.min_interval => {
                return originator.held_until =
                    earliest(originator.held_until, last.at + self.config.min_interval);
            }
            _ => {}
        }
        // Spread out, so that a fleet that started together does not refresh together.
        let refresh_at = now + self.config.refresh.mul_f64(1.0 - context.random.f64() / 4.0);
        let held = held.map(|held| held.lsa.header.sequence);
        let highest = held.max(last.map(|last| last.sequence).filter(|last| *last < i32::MAX));
        let Some(sequence) = highest.map_or(Some(Header::FIRST_SEQUENCE), |highest| highest.checked_add(1))
        else {
            let at = last.map_or(now, |last| last.at);
            originator.issued.insert(key, Issued { sequence: i32::MAX, at, refresh_at });
            return self.flush(context, &key, causes);
        };
        originator.issued.insert(key, Issued { sequence, at: now, refresh_at });
        originator.next_refresh = earliest(originator.next_refresh, refresh_at);
        let lsa = Lsa::new(key, sequence, body);
        let header = lsa.header;
        self.database.install(now, lsa, content, Source::Originated);
        self.announce(context, &header, causes, news);
    }
}

//! The link-state database: the newest advertisement of each origin.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::Duration;

use smallvec::SmallVec;

use crate::context::Context;
use crate::destinations::{DestinationId, Destinations, with_ids};
use crate::fast_reroute::{Exit, Link, NetworkMap};
use crate::fib::Fib;
use crate::neighbors::UpdateWriter;
use crate::rejection::Rejection;
use crate::sharing::{Shared, SharedAdvertisements};
use crate::spf::{Edge, Path, add_prefix, shortest_paths};
use crate::trace::Cause;
use crate::units::{Cost, PortId, Time};
use crate::view::{DatabaseLink, DatabaseRow};
use crate::wire::packet::{AdvertisedLink, Advertisement, AdvertisementBody, UpdateBuilder};

thread_local! {
    static BODIES: RefCell<SharedAdvertisements<AdvertisementBody>> = RefCell::default();
}

/// One origin's advertisement.
pub(super) struct DatabaseEntry {
    sequence: u64,
    expires: Time,
    body: Arc<Shared<AdvertisementBody>>,
    /// The links in `body`. SPF reads every entry, mostly from a cold cache, so it is spared the way through `body`.
    links: Arc<[AdvertisedLink]>,
    /// This router's ids for the neighbour of each link in `body`, followed by its ids for the prefixes.
    ids: SmallVec<[DestinationId; 4]>,
}

impl DatabaseEntry {
    pub(super) fn decode(
        destinations: &mut Destinations,
        sequence: u64,
        expires: Time,
        encoded: Vec<u8>,
    ) -> Result<Self, Rejection> {
        let body = match BODIES.with_borrow(|bodies| bodies.find(&encoded)) {
            Some(body) => body,
            None => {
                let decoded = AdvertisementBody::decode(&encoded)?;
                BODIES.with_borrow_mut(|bodies| bodies.add(encoded.into(), decoded))
            }
        };
        let AdvertisementBody { links, prefixes } = &body.decoded;
        let mut ids = SmallVec::with_capacity(links.len() + prefixes.len());
        for link in links.iter() {
            ids.push(destinations.add_shared_name(&link.neighbor)?);
        }
        for advertised in prefixes {
            ids.push(destinations.add_prefix(advertised.prefix)?);
        }
        Ok(DatabaseEntry {
            sequence,
            expires,
            links: links.clone(),
            body,
            ids,
        })
    }

    /// The key that orders the instances of an advertisement. A restarted origin can reuse a sequence number; the bytes
    /// then break the tie the same way at every router.
    pub(super) fn version(&self) -> (u64, &[u8]) {
        (self.sequence, &self.body.bytes)
    }

    /// Each link, with its neighbour.
    fn links(&self) -> impl Iterator<Item = (&AdvertisedLink, DestinationId)> {
        self.links.iter().zip(self.ids.iter().copied())
    }

    fn prefix_edges(&self) -> impl Iterator<Item = Edge> {
        let ids = self.ids[self.links.len()..].iter().enumerate();
        ids.map(|(index, id)| Edge {
            to: id.index(),
            cost: self.body.decoded.prefixes[index].cost,
        })
    }

    fn link_to(&self, neighbor: DestinationId, port: PortId) -> Option<&AdvertisedLink> {
        let links = &self.links;
        let index = links.binary_search_by_key(&port, |link| link.port).ok()?;
        (self.ids[index] == neighbor).then(|| &links[index])
    }
}

pub(super) struct Database {
    pub(super) max_age: Duration,
    /// Indexed by origin.
    entries: Vec<Option<DatabaseEntry>>,
    /// No entry expires before this.
    next_expiry: Option<Time>,
}

impl Database {
    pub(super) fn new(max_age: Duration) -> Self {
        Database {
            max_age,
            entries: Vec::new(),
            next_expiry: None,
        }
    }

    pub(super) fn get(&self, origin: DestinationId) -> Option<&DatabaseEntry> {
        self.entries.get(origin.index())?.as_ref()
    }

    /// Every entry, with its origin.
    pub(super) fn entries(&self) -> impl Iterator<Item = (DestinationId, &DatabaseEntry)> {
        with_ids(&self.entries).filter_map(|(origin, entry)| Some((origin, entry.as_ref()?)))
    }

    /// Whether a new advertisement can change an up-to-date FIB. It cannot if its prefixes are unchanged, and no link
    /// that it adds, changes or removes is both usable and on a path as short as the known one.
    pub(super) fn affects(&self, fib: &Fib, origin: DestinationId, new: &DatabaseEntry) -> bool {
        let old = self.get(origin);
        if old.map_or(&[][..], |old| &old.body.decoded.prefixes) != new.body.decoded.prefixes {
            return true;
        }
        let has_important_link_missing_from = |entry: &DatabaseEntry, other: Option<&DatabaseEntry>| {
            entry.links().any(|(link, neighbor)| {
                let is_in_both = other.and_then(|other| other.link_to(neighbor, link.port)) == Some(link);
                !is_in_both && self.may_be_on_shortest_path(fib, origin, link, neighbor)
            })
        };
        has_important_link_missing_from(new, old)
            || old.is_some_and(|old| has_important_link_missing_from(old, Some(new)))
    }

    fn may_be_on_shortest_path(
        &self,
        fib: &Fib,
        origin: DestinationId,
        link: &AdvertisedLink,
        neighbor: DestinationId,
    ) -> bool {
        let distance = |router| match router {
            DestinationId::OWN => Some(Cost::ZERO),
            _ => fib.get(router).map(|route| route.cost),
        };
        let is_short = |from, to, cost| {
            distance(from).is_some_and(|near| distance(to).is_none_or(|far| near + cost <= far))
        };
        match self.link_back(origin, link, neighbor) {
            Some(back) => is_short(origin, neighbor, link.cost) || is_short(neighbor, origin, back.cost),
            None => link.is_host && is_short(origin, neighbor, link.cost),
        }
    }

    /// The same link, as its other end advertises it.
    fn link_back(
        &self,
        origin: DestinationId,
        link: &AdvertisedLink,
        neighbor: DestinationId,
    ) -> Option<&AdvertisedLink> {
        self.get(neighbor)?.link_to(origin, link.port)
    }

    /// Stores an advertisement. Returns whether its content differs from that of the previous instance.
    pub(super) fn install(&mut self, origin: DestinationId, entry: DatabaseEntry) -> bool {
        let differs = self
            .get(origin)
            .is_none_or(|old| old.body.bytes != entry.body.bytes);
        self.next_expiry = Some(
            self.next_expiry
                .map_or(entry.expires, |next| next.min(entry.expires)),
        );
        *origin.entry_in(&mut self.entries) = Some(entry);
        differs
    }

    /// Removes the entries that have reached the maximum age. Returns whether there were any.
    pub(super) fn expire(&mut self, now: Time) -> bool {
        if self.next_expiry.is_none_or(|next| now < next) {
            return false;
        }
        let mut has_expired = false;
        for entry in &mut self.entries {
            has_expired |= entry.take_if(|entry| entry.expires <= now).is_some();
        }
        self.next_expiry = self.entries().map(|(_, entry)| entry.expires).min();
        has_expired
    }

    /// Every origin, and every neighbour and prefix that one of them lists.
    pub(super) fn destinations_in_use(&self) -> impl Iterator<Item = DestinationId> {
        self.entries()
            .flat_map(|(origin, entry)| entry.ids.iter().copied().chain([origin]))
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.next_expiry
    }

    /// The links of `origin` that end at a host, or that their other end advertises too. Those hosts are added to
    /// `hosts`, and a host has no links: an advertisement under its name is left over from a router that has been removed.
    fn usable_links<'a>(
        &'a self,
        origin: DestinationId,
        hosts: &'a [Cell<bool>],
    ) -> impl Iterator<Item = Edge> {
        let (links, neighbors) = match self.get(origin).filter(|_| !hosts[origin.index()].get()) {
            Some(entry) => (&entry.links[..], &entry.ids[..]),
            None => Default::default(),
        };
        links.iter().zip(neighbors).filter_map(move |(link, &neighbor)| {
            if link.is_host && neighbor != DestinationId::OWN {
                hosts[neighbor.index()].set(true);
            }
            let is_usable = neighbor != DestinationId::OWN
                && (link.is_host || self.link_back(origin, link, neighbor).is_some());
            is_usable.then_some(Edge {
                to: neighbor.index(),
                cost: link.cost,
            })
        })
    }

    /// The shortest path to each destination, indexed by its id.
    pub(super) fn run_spf(&self, destination_count: usize) -> Vec<Option<Path<DestinationId>>> {
        let hosts = vec![Cell::new(false); destination_count];
        let own_edges = self
            .usable_links(DestinationId::OWN, &hosts)
            .map(|edge| (DestinationId(edge.to as u32), edge));
        let mut paths = shortest_paths(destination_count, own_edges, |origin| {
            self.usable_links(DestinationId(origin as u32), &hosts)
        });
        for (origin, entry) in self.entries().filter(|(origin, _)| !hosts[origin.index()].get()) {
            for prefix in entry.prefix_edges() {
                add_prefix(&mut paths, origin.index(), prefix);
            }
        }
        paths
    }

    /// Each destination's id is also the number of its vertex.
    pub(super) fn network_map(&self, destinations: &Destinations) -> NetworkMap {
        let mut map = NetworkMap::default();
        for id in destinations.ids() {
            map.add_vertex(id);
        }
        for (origin, entry) in self.entries() {
            let vertex = origin.index();
            map.add_exit(
                origin,
                Exit {
                    vertex,
                    cost: Cost::ZERO,
                },
            );
            for (link, neighbor) in entry.links() {
                if link.is_host {
                    map.add_exit(
                        neighbor,
                        Exit {
                            vertex,
                            cost: link.cost,
                        },
                    );
                } else if self.link_back(origin, link, neighbor).is_some() {
                    map.links[vertex].push(Link {
                        to: neighbor.index(),
                        cost: link.cost,
                        segment: None,
                        gateway: None,
                    });
                }
            }
            for prefix in entry.prefix_edges() {
                map.add_exit(
                    DestinationId(prefix.to as u32),
                    Exit {
                        vertex,
                        cost: prefix.cost,
                    },
                );
            }
        }
        map
    }

    fn age(&self, entry: &DatabaseEntry, now: Time) -> Duration {
        self.max_age.saturating_sub(entry.expires.saturating_sub(now))
    }

    pub(super) fn rows(&self, context: &Context) -> Vec<DatabaseRow> {
        let mut rows = Vec::new();
        for (origin, entry) in self.entries() {
            let body = &entry.body.decoded;
            let links = body.links.iter().map(|link| DatabaseLink {
                to: link.neighbor.to_string(),
                cost: link.cost,
            });
            let prefixes = body.prefixes.iter().map(|held| DatabaseLink {
                to: held.prefix.to_string(),
                cost: held.cost,
            });
            rows.push(DatabaseRow {
                origin: context.destinations.name(origin).into(),
                sequence: entry.sequence,
                age: self.age(entry, context.now),
                links: links.chain(prefixes).collect(),
                kind: None,
                id: None,
                area: None,
            });
        }
        rows.sort_by(|a, b| a.origin.cmp(&b.origin));
        rows
    }
}

impl UpdateWriter<DestinationId> for Database {
    fn write(
        &self,
        context: &Context,
        _: DestinationId,
        origin: DestinationId,
        cause: Cause,
        update: &mut UpdateBuilder,
    ) {
        let Some(entry) = self.get(origin) else { return };
        update.add_advertisement(Advertisement {
            origin: context.destinations.name(origin).into(),
            sequence: entry.sequence,
            age: self.age(entry, context.now),
            body: entry.body.bytes.to_vec(),
            cause,
        });
    }
}

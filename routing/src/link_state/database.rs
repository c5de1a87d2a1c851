//! The link-state database: the newest advertisement of each origin.

use std::time::Duration;

use prost::Message;
use routefleet_proto as pb;

use crate::context::Context;
use crate::names::{NameId, Names};
use crate::neighbors::UpdateWriter;
use crate::rejection::Rejection;
use crate::table::Table;
use crate::trace::Cause;
use crate::units::{Cost, PortId, Time};

const MAX_LINKS: usize = 16_384;

#[derive(PartialEq)]
struct Link {
    port: PortId,
    neighbor: NameId,
    cost: Cost,
    host: bool,
}

pub(super) struct Entry {
    sequence: u64,
    expires: Time,
    /// The links as their origin encoded them.
    encoded: Box<[u8]>,
    /// Sorted by port.
    links: Box<[Link]>,
}

impl Entry {
    pub(super) fn decode(
        names: &mut Names,
        sequence: u64,
        expires: Time,
        encoded: Vec<u8>,
    ) -> Result<Self, Rejection> {
        let advertised = pb::AdvertisedLinks::decode(&*encoded)?.links;
        if advertised.len() > MAX_LINKS {
            return Err(Rejection::TooManyLinks(advertised.len()));
        }
        let mut links = Vec::with_capacity(advertised.len());
        for link in advertised {
            let (neighbor, cost) = (names.intern(&link.neighbor)?, Cost::of_link(link.cost_milli)?);
            links.push(Link { port: PortId(link.port), neighbor, cost, host: link.host });
        }
        links.sort_by_key(|link| link.port);
        Ok(Entry { sequence, expires, encoded: encoded.into(), links: links.into() })
    }

    /// Orders the instances of an advertisement. A restarted origin can use a number twice; the bytes then
    /// break the tie the same way at every router.
    pub(super) fn version(&self) -> (u64, &[u8]) {
        (self.sequence, &self.encoded)
    }

    fn link(&self, port: PortId) -> Option<&Link> {
        self.links.binary_search_by_key(&port, |link| link.port).ok().map(|index| &self.links[index])
    }

    fn link_back(&self, port: PortId, to: NameId) -> Option<&Link> {
        self.link(port).filter(|link| link.neighbor == to)
    }
}

pub(super) struct Database {
    pub(super) max_age: Duration,
    entries: Vec<Option<Entry>>,
    /// No entry expires before this.
    next_expiry: Option<Time>,
}

impl Database {
    pub(super) fn new(max_age: Duration) -> Self {
        Database { max_age, entries: Vec::new(), next_expiry: None }
    }

    pub(super) fn get(&self, origin: NameId) -> Option<&Entry> {
        self.entries.get(origin.index())?.as_ref()
    }

    /// Whether a new advertisement can change a table that is up to date. It cannot if no link that it adds, changes
    /// or removes is both usable and as short as a known path.
    pub(super) fn affects(&self, table: &Table, origin: NameId, new: &Entry) -> bool {
        let distance = |name| {
            if name == NameId::OWN { Some(Cost::ZERO) } else { table.get(name).map(|route| route.cost) }
        };
        let is_short = |from, to, cost| {
            distance(from).is_some_and(|near| distance(to).is_none_or(|far| near + cost <= far))
        };
        let matters = |link: &Link| {
            let back = self.get(link.neighbor).and_then(|far| far.link_back(link.port, origin));
            (link.host || back.is_some()) && is_short(origin, link.neighbor, link.cost)
                || back.is_some_and(|back| is_short(link.neighbor, origin, back.cost))
        };
        let only_in = |entry: &Entry, other: Option<&Entry>| {
            entry
                .links
                .iter()
                .filter(|link| other.and_then(|other| other.link(link.port)) != Some(link))
                .any(matters)
        };
        let old = self.get(origin);
        only_in(new, old) || old.is_some_and(|old| only_in(old, Some(new)))
    }

    /// Returns whether the links differ from those held before.
    pub(super) fn install(&mut self, origin: NameId, entry: Entry) -> bool {
        let differs = self.get(origin).is_none_or(|old| old.encoded != entry.encoded);
        self.next_expiry = Some(self.next_expiry.map_or(entry.expires, |next| next.min(entry.expires)));
        *origin.slot(&mut self.entries) = Some(entry);
        differs
    }

    /// Drops what has reached the maximum age, and returns whether there was any.
    pub(super) fn expire(&mut self, now: Time) -> bool {
        if self.next_expiry.is_none_or(|next| now < next) {
            return false;
        }
        let expired =
            self.entries.iter_mut().filter_map(|slot| slot.take_if(|entry| entry.expires <= now)).count();
        self.next_expiry = self.entries.iter().flatten().map(|entry| entry.expires).min();
        expired > 0
    }

    /// Every origin, and every neighbour that one of them lists.
    pub(super) fn names(&self) -> impl Iterator<Item = NameId> {
        let entries =
            (0..).map(NameId).zip(&self.entries).filter_map(|(id, entry)| Some((id, entry.as_ref()?)));
        entries.flat_map(|(origin, entry)| entry.links.iter().map(|link| link.neighbor).chain([origin]))
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.next_expiry
    }

    /// The links of `origin` that end at a host, or that their other end advertises too.
    pub(super) fn usable_links(&self, origin: NameId) -> impl Iterator<Item = (NameId, Cost)> {
        let links = self.get(origin).map_or(&[][..], |entry| &entry.links);
        links
            .iter()
            .filter(move |link| {
                link.host
                    || self.get(link.neighbor).is_some_and(|far| far.link_back(link.port, origin).is_some())
            })
            .map(|link| (link.neighbor, link.cost))
    }

    fn age_ms(&self, entry: &Entry, now: Time) -> u64 {
        self.max_age.saturating_sub(entry.expires.saturating_sub(now)).as_millis() as u64
    }

    pub(super) fn view(&self, context: &Context) -> Vec<pb::DatabaseEntry> {
        let text = |id| context.names.text(id).to_owned();
        let link = |link: &Link| pb::DatabaseLink { neighbor: text(link.neighbor), cost: link.cost.units() };
        let mut entries: Vec<_> =
            (context.names.ids().filter_map(|origin| Some((origin, self.get(origin)?))))
                .map(|(origin, entry)| pb::DatabaseEntry {
                    origin: text(origin),
                    sequence: entry.sequence,
                    age_ms: self.age_ms(entry, context.now),
                    links: entry.links.iter().map(link).collect(),
                    ..Default::default()
                })
                .collect();
        entries.sort_by(|a, b| a.origin.cmp(&b.origin));
        entries
    }
}

impl UpdateWriter for Database {
    fn write(
        &self,
        context: &Context,
        _: NameId,
        origin: NameId,
        cause: Cause,
        to: &mut pb::Update,
    ) -> usize {
        let Some(entry) = self.get(origin) else { return 0 };
        let advertisement = pb::Advertisement {
            origin: context.names.text(origin).into(),
            sequence: entry.sequence,
            age_ms: self.age_ms(entry, context.now),
            links: entry.encoded.to_vec(),
            cause,
        };
        let size = advertisement.encoded_len();
        to.advertisements.push(advertisement);
        size
    }
}

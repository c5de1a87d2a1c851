//! The prefixes of a lab, and the routers that hold each.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use crate::ids::{NodeId, PrefixId};
use crate::ospf::PrefixOrigin;
use crate::units::Cost;

/// The most prefixes in a lab, including those that have been withdrawn.
pub(crate) const MAX_PREFIXES: usize = 16_384;
/// As many as fit into one OSPF router-LSA, with room left for the router's links.
pub(crate) const MAX_PREFIXES_PER_ROUTER: usize = 4096;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Entry {
    prefix: Ipv4Net,
    holders: BTreeMap<NodeId, Cost>,
    /// Of the holders that do not have the default.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    origins: BTreeMap<NodeId, PrefixOrigin>,
    /// No router has ever held it: it is only a link's subnet, an area's range or a stub area's default route.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    was_never_held: bool,
}

/// Every prefix that the lab has ever had.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<Entry>", into = "Vec<Entry>")]
pub struct Prefixes {
    entries: Vec<Entry>,
    ids: BTreeMap<Ipv4Net, PrefixId>,
    by_router: BTreeMap<NodeId, BTreeSet<PrefixId>>,
}

impl From<Vec<Entry>> for Prefixes {
    fn from(entries: Vec<Entry>) -> Prefixes {
        let mut prefixes = Prefixes::default();
        for entry in entries {
            let id = prefixes.add(entry.prefix);
            for router in entry.holders.keys() {
                prefixes.by_router.entry(*router).or_default().insert(id);
            }
            prefixes.entries[id.index()] = entry;
        }
        prefixes
    }
}

impl From<Prefixes> for Vec<Entry> {
    fn from(prefixes: Prefixes) -> Vec<Entry> {
        prefixes.entries
    }
}

impl Prefixes {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = PrefixId> + Clone + use<> {
        (0..self.entries.len() as u32).map(PrefixId)
    }

    /// The prefixes that a router holds or has held.
    pub fn announced_ids(&self) -> impl Iterator<Item = PrefixId> {
        self.ids().filter(|id| !self.entries[id.index()].was_never_held)
    }

    pub fn id(&self, prefix: Ipv4Net) -> Option<PrefixId> {
        self.ids.get(&prefix).copied()
    }

    pub fn prefix(&self, id: PrefixId) -> Ipv4Net {
        self.entries[id.index()].prefix
    }

    /// The routers that hold a prefix, running or not, each with its cost for it.
    pub fn holders(&self, id: PrefixId) -> impl Iterator<Item = (NodeId, Cost)> {
        let entry = self.entries.get(id.index());
        entry
            .into_iter()
            .flat_map(|entry| &entry.holders)
            .map(|(router, cost)| (*router, *cost))
    }

    /// `None` if the router does not hold the prefix.
    pub fn cost_at(&self, router: NodeId, id: PrefixId) -> Option<Cost> {
        self.entries.get(id.index())?.holders.get(&router).copied()
    }

    pub fn origin_at(&self, router: NodeId, id: PrefixId) -> PrefixOrigin {
        let origin = self
            .entries
            .get(id.index())
            .and_then(|entry| entry.origins.get(&router));
        origin.copied().unwrap_or_default()
    }

    /// Whether any prefix is an external route, or names its area.
    pub(super) fn have_origins(&self) -> bool {
        self.entries.iter().any(|entry| !entry.origins.is_empty())
    }

    pub fn ids_held_by(&self, router: NodeId) -> impl Iterator<Item = PrefixId> {
        self.by_router.get(&router).into_iter().flatten().copied()
    }

    pub fn held_by(&self, router: NodeId) -> impl Iterator<Item = (Ipv4Net, Cost)> {
        let entries = self.ids_held_by(router).map(|id| &self.entries[id.index()]);
        entries.map(move |entry| (entry.prefix, entry.holders[&router]))
    }

    pub(super) fn count_held_by(&self, router: NodeId) -> usize {
        self.by_router.get(&router).map_or(0, BTreeSet::len)
    }

    /// The prefixes that contain an address, the longest first.
    pub fn containing(&self, address: Ipv4Addr) -> impl Iterator<Item = PrefixId> {
        (0..=32)
            .rev()
            .filter_map(move |length| self.id(Ipv4Net::new_assert(address, length).trunc()))
    }

    pub(super) fn add(&mut self, prefix: Ipv4Net) -> PrefixId {
        *self.ids.entry(prefix).or_insert_with(|| {
            self.entries.push(Entry {
                prefix,
                holders: BTreeMap::new(),
                origins: BTreeMap::new(),
                was_never_held: true,
            });
            PrefixId(self.entries.len() as u32 - 1)
        })
    }

    pub(super) fn announce(&mut self, router: NodeId, prefix: Ipv4Net, cost: Cost, origin: PrefixOrigin) {
        let id = self.add(prefix);
        let entry = &mut self.entries[id.index()];
        entry.was_never_held = false;
        entry.holders.insert(router, cost);
        if origin == PrefixOrigin::default() {
            entry.origins.remove(&router);
        } else {
            entry.origins.insert(router, origin);
        }
        self.by_router.entry(router).or_default().insert(id);
    }

    pub(super) fn withdraw(&mut self, router: NodeId, id: PrefixId) {
        self.entries[id.index()].holders.remove(&router);
        self.entries[id.index()].origins.remove(&router);
        if let Some(held) = self.by_router.get_mut(&router) {
            held.remove(&id);
        }
        self.by_router.retain(|_, held| !held.is_empty());
    }

    pub(super) fn withdraw_all(&mut self, router: NodeId) {
        for id in self.by_router.remove(&router).unwrap_or_default() {
            self.entries[id.index()].holders.remove(&router);
            self.entries[id.index()].origins.remove(&router);
        }
    }
}

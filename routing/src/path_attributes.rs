//! The attributes of a BGP route (RFC 4271, section 5), but for its next hop, which differs on every session.

use std::cell::RefCell;
use std::collections::HashSet;
use std::net::Ipv4Addr;
use std::sync::Arc;

use smallvec::SmallVec;

/// Attributes that no route has any more are pruned only when there are at least this many.
const MIN_COUNT_TO_PRUNE: usize = 1024;

thread_local! {
    static SHARED: RefCell<SharedAttributes> = RefCell::default();
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Membership {
    Sequence,
    FirstInSet,
    LaterInSet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PathMember {
    pub(crate) as_number: u32,
    pub(crate) membership: Membership,
}

/// The ASes that a route has passed, the nearest first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct AsPath(pub(crate) SmallVec<[PathMember; 6]>);

impl AsPath {
    pub(crate) fn numbers(&self) -> impl Iterator<Item = u32> {
        self.0.iter().map(|member| member.as_number)
    }

    pub(crate) fn contains(&self, as_number: u32) -> bool {
        self.numbers().any(|number| number == as_number)
    }

    /// The length that the decision process compares, in which a set counts as one.
    pub(crate) fn length(&self) -> usize {
        let counted = self
            .0
            .iter()
            .filter(|member| member.membership != Membership::LaterInSet);
        counted.count()
    }

    /// The AS from which the route entered this one. `None` if it comes from within.
    pub(crate) fn neighbor_as(&self) -> Option<u32> {
        let first = self.0.first()?;
        (first.membership == Membership::Sequence).then_some(first.as_number)
    }

    pub(crate) fn prepend(&mut self, as_number: u32, times: usize) {
        let member = PathMember {
            as_number,
            membership: Membership::Sequence,
        };
        for _ in 0..times {
            self.0.insert(0, member);
        }
    }
}

/// In the order of preference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Origin {
    #[default]
    Igp = 0,
    Egp = 1,
    Incomplete = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Aggregator {
    pub(crate) as_number: u32,
    pub(crate) id: Ipv4Addr,
}

/// An optional transitive attribute that this router does not know, and passes on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct UnknownAttribute {
    pub(crate) code: u8,
    pub(crate) value: Vec<u8>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct PathAttributes {
    pub(crate) origin: Origin,
    pub(crate) as_path: AsPath,
    pub(crate) med: Option<u32>,
    pub(crate) local_pref: Option<u32>,
    pub(crate) is_atomic_aggregate: bool,
    pub(crate) aggregator: Option<Aggregator>,
    pub(crate) communities: Vec<u32>,
    pub(crate) originator: Option<Ipv4Addr>,
    pub(crate) cluster_list: Vec<Ipv4Addr>,
    pub(crate) unknown: Vec<UnknownAttribute>,
}

#[derive(Default)]
struct SharedAttributes {
    known: HashSet<Arc<PathAttributes>, foldhash::fast::FixedState>,
    count_after_pruning: usize,
}

impl PathAttributes {
    pub(crate) fn has_community(&self, community: u32) -> bool {
        self.communities.contains(&community)
    }

    pub(crate) fn add_community(&mut self, community: u32) {
        if !self.has_community(community) {
            self.communities.push(community);
        }
    }

    /// The one copy of these attributes that all the routes and routers of this thread share.
    pub(crate) fn shared(self) -> Arc<PathAttributes> {
        SHARED.with_borrow_mut(|shared| {
            if let Some(known) = shared.known.get(&self) {
                return known.clone();
            }
            if shared.known.len() >= MIN_COUNT_TO_PRUNE.max(shared.count_after_pruning * 3 / 2) {
                shared.known.retain(|known| Arc::strong_count(known) > 1);
                shared.count_after_pruning = shared.known.len();
            }
            let attributes = Arc::new(self);
            shared.known.insert(attributes.clone());
            attributes
        })
    }
}

//! A route as OSPF's own table holds it.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use routefleet_topology::ospf::AreaId;
use routefleet_topology::{Ipv4Net, NodeId};
use smallvec::SmallVec;

/// A summary at this metric or above is not advertised.
pub(super) const LS_INFINITY: u64 = 0xff_ffff;

/// A way out of a router.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Exit {
    pub(super) neighbor: NodeId,
    /// The area of the link. `None` towards a host.
    pub(super) area: Option<AreaId>,
}

/// Sorted and distinct.
pub(super) type Exits = SmallVec<[Exit; 2]>;

pub(super) fn add_exits(exits: &mut Exits, more: &[Exit]) {
    exits.extend_from_slice(more);
    exits.sort();
    exits.dedup();
}

/// The kinds of route, the most preferred first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Preference {
    IntraArea,
    Discard,
    InterArea,
    External1,
    External2 { metric: u64 },
}

#[derive(Clone)]
pub(super) struct OspfRoute {
    pub(super) preference: Preference,
    pub(super) area: AreaId,
    pub(super) metric: u64,
    pub(super) exits: Exits,
    /// For all the paths of this preference: the area, the last router in it, and the metric from there. They are kept
    /// only under fast reroute.
    pub(super) last_routers: Vec<(AreaId, NodeId, u64)>,
}

impl OspfRoute {
    /// The same way, and `metric` further.
    pub(super) fn extended(&self, preference: Preference, metric: u64) -> OspfRoute {
        let mut route = self.clone();
        route.preference = preference;
        route.metric += metric;
        for (.., rest) in &mut route.last_routers {
            *rest += metric;
        }
        route
    }

    /// Whether the route is of the kind that external routes prefer (16.4.1).
    pub(super) fn stays_outside_backbone(&self) -> bool {
        self.preference == Preference::IntraArea && self.area != AreaId::BACKBONE
    }
}

/// Puts a route into a table if it is better than the one there, or adds its exits if it is as good.
pub(super) fn offer<K: Ord>(table: &mut BTreeMap<K, OspfRoute>, key: K, mut new: OspfRoute) {
    let Some(old) = table.get_mut(&key) else {
        table.insert(key, new);
        return;
    };
    match (new.preference, new.metric).cmp(&(old.preference, old.metric)) {
        Ordering::Less => std::mem::swap(old, &mut new),
        Ordering::Equal => add_exits(&mut old.exits, &new.exits),
        Ordering::Greater => {}
    }
    if new.preference == old.preference {
        old.last_routers.append(&mut new.last_routers);
    }
}

#[derive(Clone, Default)]
pub(super) struct Table {
    pub(super) networks: BTreeMap<Ipv4Net, OspfRoute>,
    /// To each AS boundary router, for each area that leads to it.
    pub(super) boundary_routers: BTreeMap<(NodeId, AreaId), OspfRoute>,
}

pub(super) type Tables = BTreeMap<NodeId, Table>;

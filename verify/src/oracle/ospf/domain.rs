//! The routing domain as it is now, from which every router's routes follow.

use std::collections::BTreeMap;

use routefleet_topology::{Network, NodeId};

use super::area_paths::AreaPaths;
use super::routers::RouterFacts;
use crate::reported::LabState;

pub(super) struct Domain<'a> {
    pub(super) network: &'a Network,
    /// Of the running routers.
    pub(super) routers: BTreeMap<NodeId, RouterFacts>,
    pub(super) paths: AreaPaths,
}

impl<'a> Domain<'a> {
    pub(super) fn new(lab: LabState<'a>) -> Self {
        let network = lab.network;
        let mut routers = network
            .running()
            .map(|router| (router, RouterFacts::new(lab, router)))
            .collect();
        let paths = AreaPaths::new(network, &mut routers);
        Domain {
            network,
            routers,
            paths,
        }
    }
}

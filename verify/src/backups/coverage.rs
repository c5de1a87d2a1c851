//! Counts the routes that the reported backups protect.

use routefleet_topology::{Destination, NodeId};

use crate::protection::{Backup, Way};
use crate::reported::LabState;

/// Of the routes that lead through another router.
#[derive(Default)]
pub struct Coverage {
    /// The routes with a backup for each next hop.
    pub protected: u64,
    /// Of those, the routes whose backups are all alternates, and the routes whose backups all protect the node.
    pub by_alternates: u64,
    pub node_protected: u64,
    pub unprotected: Vec<(NodeId, Destination)>,
}

impl Coverage {
    pub fn new(lab: LabState) -> Self {
        let network = lab.network;
        let mut coverage = Coverage::default();
        for router in network.running() {
            let state = lab.reported_by(router);
            for destination in network.destinations() {
                let next_hops = state
                    .route(destination)
                    .into_iter()
                    .flat_map(|route| &route.next_hops);
                let routers = next_hops.filter(|hop| **hop != router && !network.is_host(**hop));
                let backups: Option<Vec<Backup>> =
                    routers.map(|hop| state.backups.get(destination, *hop)).collect();
                match backups {
                    Some(backups) if backups.is_empty() => {}
                    Some(backups) => coverage.add_protected(&backups),
                    None => coverage.unprotected.push((router, destination)),
                }
            }
        }
        coverage
    }

    fn add_protected(&mut self, backups: &[Backup]) {
        self.protected += 1;
        self.by_alternates += u64::from(
            backups
                .iter()
                .all(|backup| matches!(backup.way, Way::Alternate(_))),
        );
        self.node_protected += u64::from(backups.iter().all(|backup| backup.protects_node));
    }
}

//! What one router has reported of itself.

use std::collections::BTreeMap;
use std::time::Duration;

use routefleet_proto as pb;
use routefleet_routing::Time;
use routefleet_topology::{Cost, LinkId, Network, NodeId};
use smallvec::SmallVec;

/// Sorted by number.
pub(crate) type NextHops = SmallVec<[NodeId; 4]>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    pub(crate) cost: Cost,
    pub(crate) next_hops: NextHops,
}

impl Row {
    /// The next hop that packets take.
    pub(crate) fn first_hop(&self, network: &Network) -> Option<NodeId> {
        self.next_hops.iter().copied().min_by_key(|hop| network.name(*hop))
    }
}

/// A row changed at a router.
#[derive(Clone, Debug)]
pub(crate) struct Change {
    pub(crate) at: Time,
    pub(crate) router: NodeId,
    pub(crate) destination: NodeId,
    /// Empty: it had no route.
    pub(crate) old_next_hops: NextHops,
    /// The next hops changed, and not the cost alone.
    pub(crate) moves_traffic: bool,
}

#[derive(Default)]
pub(crate) struct Mirror {
    /// Serials: the last command sent, the last `Configure` sent, and the last that the router has applied.
    pub(super) sent: u64,
    pub(super) configured: u64,
    pub(super) applied: u64,
    /// `None` until its first report.
    pub(super) epoch: Option<u64>,
    pub(super) settled: bool,
    pub(super) streams: usize,
    pub(super) database_digest: u64,
    pub(crate) adjacencies: BTreeMap<LinkId, Cost>,
    /// The router's own numbering of names. `Err`: a name that the lab never had.
    names: Vec<Result<NodeId, Box<str>>>,
    rows: Vec<Option<Row>>,
    /// Rows that speak of such a name, by the router's number for their destination.
    pub(super) strange_rows: BTreeMap<u32, Box<str>>,
}

impl Mirror {
    pub(crate) fn row(&self, destination: NodeId) -> Option<&Row> {
        self.rows.get(destination.index())?.as_ref()
    }

    fn resolve(&self, number: u32) -> Result<NodeId, Box<str>> {
        self.names.get(number as usize).cloned().unwrap_or_else(|| Err(format!("#{number}").into()))
    }

    fn set_row(&mut self, at: Time, router: NodeId, destination: NodeId, new: Option<Row>) -> Option<Change> {
        let row = &mut self.rows[destination.index()];
        if *row == new {
            return None;
        }
        let old_next_hops = std::mem::replace(row, new).map(|old| old.next_hops).unwrap_or_default();
        let moves_traffic = row.as_ref().is_none_or(|new| new.next_hops != old_next_hops);
        Some(Change { at, router, destination, old_next_hops, moves_traffic })
    }

    /// Takes in a report's state and rows, and returns the rows that changed.
    pub(super) fn absorb(
        &mut self,
        router: NodeId,
        report: &pb::ManageResponse,
        network: &Network,
    ) -> Vec<Change> {
        (self.applied, self.epoch, self.settled) = (report.applied, Some(report.epoch), report.settled);
        (self.streams, self.database_digest) = (report.streams as usize, report.database_digest);
        self.adjacencies =
            report.adjacencies.iter().map(|up| (LinkId(up.port), Cost(up.cost_milli))).collect();
        if report.full {
            (self.names, self.rows, self.strange_rows) = Default::default();
        }
        self.names
            .extend(report.names.iter().map(|name| network.id(name).ok_or_else(|| name.as_str().into())));
        self.rows.resize(network.ids().len(), None);

        let mut changes = Vec::new();
        for batch in &report.route_changes {
            let mut hops = batch.next_hops.iter().copied();
            for ((number, cost), count) in
                batch.destinations.iter().zip(&batch.costs_milli).zip(&batch.next_hop_counts)
            {
                let next_hops: SmallVec<[u32; 4]> = hops.by_ref().take(*count as usize).collect();
                let next_hops: Result<SmallVec<_>, _> =
                    next_hops.iter().map(|hop| self.resolve(*hop)).collect();
                self.strange_rows.remove(number);
                match (self.resolve(*number), next_hops) {
                    // Under OSPF its own loopback address is a connected route.
                    (Ok(destination), _) if destination == router => {}
                    (Ok(destination), Ok(mut next_hops)) => {
                        next_hops.sort();
                        let new = (*count > 0).then_some(Row { cost: Cost(*cost), next_hops });
                        let at = Duration::from_nanos(batch.at_ns);
                        changes.extend(self.set_row(at, router, destination, new));
                    }
                    (Err(name), _) if name.is_empty() => {}
                    (Err(name), _) | (_, Err(name)) => {
                        self.strange_rows.extend((*count > 0).then_some((*number, name)))
                    }
                }
            }
        }
        changes
    }
}

//! Divides the routers evenly among the workers, so that few links cross between workers.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use routefleet_topology::{Network, NodeId, Settings};
use serde::{Deserialize, Serialize};

/// The slot of each router. The journal stores this, because routers keep their slots however the network changes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Placement {
    pub(super) workers: u32,
    slots: Vec<u8>,
    /// Distinguishes this start of the lab from any other start, whose routers a worker may still be running.
    #[serde(default)]
    pub(super) lab_instance: u64,
}

/// Takes `size` routers out of `unplaced`. The part grows from the edge of the network: each step adds the router that
/// leaves the fewest links crossing and, in a tie, the one that has been on the border longest.
fn take_part(neighbors: &[Vec<usize>], unplaced: &mut [bool], size: usize) -> Vec<usize> {
    let links_to_unplaced = |router: usize, unplaced: &[bool]| {
        neighbors[router].iter().filter(|far| unplaced[**far]).count() as isize
    };
    let mut links_to_part = vec![0; unplaced.len()];
    let mut part = Vec::new();
    let mut border = BinaryHeap::new();
    while part.len() < size {
        let next = std::iter::from_fn(|| border.pop())
            .map(|(_, _, router)| router)
            .find(|router: &usize| unplaced[*router]);
        let with_fewest_links = || {
            (0..unplaced.len())
                .filter(|router| unplaced[*router])
                .min_by_key(|router| links_to_unplaced(*router, unplaced))
        };
        let Some(router) = next.or_else(with_fewest_links) else {
            break;
        };
        unplaced[router] = false;
        part.push(router);
        for &far in neighbors[router].iter().filter(|far| unplaced[**far]) {
            links_to_part[far] += 1;
            border.push((
                links_to_part[far] - links_to_unplaced(far, unplaced),
                Reverse(part.len()),
                far,
            ));
        }
    }
    part
}

impl Placement {
    /// Empty for a runtime that has no workers.
    pub(crate) fn new(network: &Network, settings: &Settings) -> Placement {
        if !settings.runtime.capabilities().has_workers {
            return Placement::default();
        }
        let mut left = network.routers().count();
        let cores = || {
            std::thread::available_parallelism()
                .map_or(1, usize::from)
                .min(left)
                .clamp(1, u8::MAX.into()) as u8
        };
        let workers = settings.workers.unwrap_or_else(cores).max(1);
        let far_ends = |router| {
            network
                .links_of(router)
                .map(|(_, wire)| wire.far_end(router).index())
                .collect()
        };
        let neighbors: Vec<Vec<usize>> = network.ids().map(far_ends).collect();
        let mut unplaced: Vec<bool> = network.ids().map(|node| !network.is_host(node)).collect();
        let mut slots = vec![0; unplaced.len()];
        for slot in 0..workers {
            let part = take_part(&neighbors, &mut unplaced, left.div_ceil((workers - slot).into()));
            left -= part.len();
            for router in part {
                slots[router] = slot;
            }
        }
        Placement {
            workers: workers.into(),
            slots,
            lab_instance: routefleet_node::clock::fresh_seed(),
        }
    }

    /// The slot of a router. Routers added after the start are assigned round-robin.
    pub(super) fn slot(&self, router: NodeId) -> u32 {
        self.slots
            .get(router.index())
            .map_or(router.0, |slot| u32::from(*slot))
            % self.workers.max(1)
    }
}

#[cfg(test)]
mod tests {
    use routefleet_topology::generate::Shape;

    use routefleet_topology::RuntimeKind;

    use super::*;

    /// The links that cross, and the sizes of the parts.
    fn cut(shape: Shape, workers: u8) -> (usize, Vec<usize>) {
        let network = Network::new(&shape.generate(1..=1, 0).unwrap());
        let placement = Placement::new(
            &network,
            &Settings {
                runtime: RuntimeKind::Packed,
                workers: Some(workers),
                ..Settings::default()
            },
        );
        let crossing = network
            .links()
            .filter(|(_, wire)| placement.slot(wire.ends[0]) != placement.slot(wire.ends[1]));
        let size = |slot| {
            network
                .routers()
                .filter(|router| placement.slot(*router) == slot)
                .count()
        };
        (crossing.count(), (0..workers.into()).map(size).collect())
    }

    #[test]
    fn parts_are_even_and_few_links_cross() {
        assert_eq!(cut(Shape::Ring { routers: 10 }, 3), (3, vec![4, 3, 3]));
        assert_eq!(cut(Shape::Line { routers: 2 }, 3), (1, vec![1, 1, 0]));
        // Of 760 links; dealing the routers out at random would cut 570, and the best cut has 40.
        let (crossing, sizes) = cut(
            Shape::Grid {
                size: (20, None),
                columns: None,
            },
            4,
        );
        assert!(crossing <= 70 && sizes == [100; 4], "{crossing}");
    }
}

//! Dijkstra's algorithm, keeping every equal-cost first hop.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

use crate::units::Cost;

/// The lowest cost to one vertex, with all equal-cost first hops. `H` is the caller's type for a first hop.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Path<H> {
    pub(crate) cost: Cost,
    /// Sorted and distinct.
    pub(crate) first_hops: SmallVec<[H; 4]>,
}

impl<H: Copy + Ord> Path<H> {
    /// Merges a candidate path into `best`: a cheaper one replaces it, and an equal one adds its first hops. Returns
    /// whether the candidate is strictly cheaper.
    pub(crate) fn consider(best: &mut Option<Path<H>>, cost: Cost, first_hops: &[H]) -> bool {
        match best {
            Some(path) if path.cost < cost => false,
            Some(path) if path.cost == cost => {
                for hop in first_hops {
                    if let Err(place) = path.first_hops.binary_search(hop) {
                        path.first_hops.insert(place, *hop);
                    }
                }
                false
            }
            _ => {
                *best = Some(Path {
                    cost,
                    first_hops: SmallVec::from_slice(first_hops),
                });
                true
            }
        }
    }
}

/// A link to the vertex with the number `to`.
#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub(crate) to: usize,
    pub(crate) cost: Cost,
}

/// The paths from this router to the vertices `0..vertex_count`. `own_edges` are the router's own links, each with
/// the first hop that it stands for. `edges_of` gives the usable links that leave a vertex. No cost may be zero.
pub(crate) fn shortest_paths<H: Copy + Ord, E: Iterator<Item = Edge>>(
    vertex_count: usize,
    own_edges: impl IntoIterator<Item = (H, Edge)>,
    edges_of: impl Fn(usize) -> E,
) -> Vec<Option<Path<H>>> {
    let mut paths: Vec<Option<Path<H>>> = vec![None; vertex_count];
    let mut candidates = BinaryHeap::new();
    for (first_hop, edge) in own_edges {
        if Path::consider(&mut paths[edge.to], edge.cost, &[first_hop]) {
            candidates.push(Reverse((edge.cost, edge.to)));
        }
    }
    while let Some(Reverse((distance, vertex))) = candidates.pop() {
        // Costs are positive, so all the first hops of a vertex are known by the time it is the nearest.
        let first_hops: SmallVec<[H; 4]> = match &paths[vertex] {
            Some(path) if path.cost == distance => SmallVec::from_slice(&path.first_hops),
            _ => continue,
        };
        for edge in edges_of(vertex) {
            if Path::consider(&mut paths[edge.to], distance + edge.cost, &first_hops) {
                candidates.push(Reverse((distance + edge.cost, edge.to)));
            }
        }
    }
    paths
}

/// Extends the path to a router by a prefix that it holds, at a cost that may be zero.
pub(crate) fn add_prefix<H: Copy + Ord>(paths: &mut [Option<Path<H>>], holder: usize, prefix: Edge) {
    if let Some(to_holder) = paths[holder].clone() {
        Path::consider(
            &mut paths[prefix.to],
            to_holder.cost + prefix.cost,
            &to_holder.first_hops,
        );
    }
}

//! The step `ping --all`.

use routefleet_proto::{self as pb, DataKind, Fate};
use routefleet_topology::step::Pair;

use super::probe::{TRIES, deliver, deliver_together, packet, routers_would_deliver};
use super::waiting::Session;

/// How many requests are in flight at once. More could overflow a link's queue, and look like a missing route.
const BATCH: usize = 256;
/// A kernel's probe is a whole traceroute, whose answers the kernels limit.
const BATCH_IN_KERNELS: usize = 16;
const MAX_PROBLEMS: usize = 100;

pub(super) async fn ping_all(session: &Session) -> pb::Reachability {
    let mut matrix = pb::Reachability::default();
    let (batch_size, has_random_loss) = {
        let fleet = &session.state().fleet;
        let network = fleet.network();
        matrix.sources = network
            .ping_sources()
            .map(|node| network.name(node).into())
            .collect();
        matrix.destinations = network
            .ping_destinations()
            .map(|to| network.destination_name(to))
            .collect();
        let is_in_kernel = network.runtime().forwards_in_kernel;
        (
            if is_in_kernel { BATCH_IN_KERNELS } else { BATCH },
            fleet.truth().has_random_loss(),
        )
    };
    // Each batch has many sources, so that no router's queue of commands fills up.
    let mut pairs = Vec::new();
    for to in &matrix.destinations {
        for from in matrix.sources.iter().filter(|from| *from != to) {
            pairs.push(Pair {
                from: from.clone(),
                to: to.clone(),
            });
        }
    }
    for batch in pairs.chunks(batch_size) {
        let results = deliver_together(session, DataKind::EchoRequest, batch.iter()).await;
        for (pair, mut result) in batch.iter().zip(results) {
            if has_random_loss && matches!(result.fate, Fate::Lost | Fate::Unspecified) {
                result = deliver(session, packet(DataKind::EchoRequest, pair), TRIES).await;
            }
            let failure = result.failure();
            matrix.sent += 1;
            matrix.received += u32::from(failure.is_none());
            let row = matrix.answered.entry(pair.from.clone()).or_default();
            row.destinations.insert(pair.to.clone(), failure.is_none());
            if let Some(failure) = failure.filter(|_| matrix.problems.len() < MAX_PROBLEMS) {
                let lacks_way_back =
                    result.fate == Fate::NoRoute && routers_would_deliver(&session.state().fleet, pair);
                let place = if lacks_way_back { " on the way back" } else { "" };
                let problem = format!("{} to {}: {failure}{place}", pair.from, pair.to);
                matrix.problems.push(problem);
            }
        }
    }
    matrix
}

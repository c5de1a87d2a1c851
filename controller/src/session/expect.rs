//! The `expect` steps. Each looks at the routers themselves, by a real packet or by reading a table.
//!
//! An expectation holds only on evidence. A packet that was lost, a router that did not answer and a time that
//! was not measured are no evidence, so each of them makes it fail.

use std::time::Duration;

use routefleet_proto::{self as pb, DataKind, Fate, millis};
use routefleet_routing::Delivery;
use routefleet_topology::step::{Expect, Pair, Path, Step};
use routefleet_topology::{Cost, NodeId, format_duration};

use super::probe::{Trip, packet};
use super::{ANSWER_PATIENCE, Session};
use crate::fleet::Paths;

/// Packets that an expectation may lose to lossy links.
pub(super) const TRIES: usize = 100;

fn judged_by_probe(ok: bool, trip: &Trip) -> pb::Expectation {
    let path = trip.path();
    let detail = match trip.failure() {
        None => format!("took {}", path.join(" -> ")),
        Some(failure) if trip.fate == Fate::TtlExpired || path.len() < 2 => failure,
        Some(failure) => format!("{failure}, after {}", path.join(" -> ")),
    };
    pb::Expectation { ok, detail, path, ..Default::default() }
}

fn judged_in_words(result: Result<String, String>) -> pb::Expectation {
    let ok = result.is_ok();
    pb::Expectation { ok, detail: result.unwrap_or_else(|detail| detail), ..Default::default() }
}

impl Session {
    pub(super) async fn expect(&self, step: &Step, expectation: &Expect) -> pb::Expectation {
        let result = match expectation {
            Expect::Reachable(pair) => self.expect_reachable(pair).await,
            Expect::Unreachable(pair) => self.expect_unreachable(pair).await,
            Expect::Path { hops, or } => self.expect_path(hops, or).await,
            Expect::Cost { pair, cost } => judged_in_words(self.expect_cost(pair, *cost).await),
            Expect::Within { limit } => judged_in_words(self.expect_within(*limit).await),
            Expect::Consistent => judged_in_words(self.check_consistency().await),
        };
        pb::Expectation { step: step.to_string(), ..result }
    }

    async fn expect_reachable(&self, pair: &Pair) -> pb::Expectation {
        let trip = self.deliver(packet(DataKind::Message, pair), TRIES).await;
        judged_by_probe(trip.fate == Fate::Delivered, &trip)
    }

    /// A probe can show that a destination is reachable, but never by itself that it is not. It may have been lost,
    /// or have met a router whose adjacency a lossy link had just ended. So the true network has to agree.
    async fn expect_unreachable(&self, pair: &Pair) -> pb::Expectation {
        let path_exists = self.should_arrive(pair);
        let routers_would_deliver = self.routers_would_deliver(pair);
        let trip = self.deliver(packet(DataKind::Message, pair), TRIES).await;
        let is_doubtful = match trip.fate {
            Fate::Delivered => return judged_by_probe(false, &trip),
            Fate::NoRoute | Fate::TtlExpired => path_exists,
            Fate::Lost | Fate::Unspecified => path_exists || routers_would_deliver,
        };
        let mut result = judged_by_probe(!is_doubtful, &trip);
        if is_doubtful {
            result.detail += ", but a path exists";
        }
        result
    }

    /// Whether the routers, as they last reported, get a packet across. Until they notice that a link has failed in
    /// one direction, they still use the other.
    fn routers_would_deliver(&self, pair: &Pair) -> bool {
        let fleet = &self.state().fleet;
        let (Some(from), Some(to)) = (fleet.network.id(&pair.from), fleet.network.id(&pair.to)) else {
            return false;
        };
        fleet.gateway(from, to, None).is_ok_and(|router| Paths::new(fleet).routers_deliver(router, to))
    }

    /// Among equal-cost next hops the probe asks for the listed one, so a tie does not decide the verdict.
    async fn expect_path(&self, first: &[String], others: &[Path]) -> pb::Expectation {
        let pair = Pair { from: first[0].clone(), to: first[first.len() - 1].clone() };
        let mut trip = Trip::default();
        for wanted in [first].into_iter().chain(others.iter().map(|path| &path.0[..])) {
            let probe = pb::Data { steer: wanted.into(), ..packet(DataKind::Message, &pair) };
            trip = self.deliver(probe, TRIES).await;
            if trip.fate == Fate::Delivered && (trip.path() == wanted || self.kernels_allow(wanted).await) {
                return judged_by_probe(true, &trip);
            }
        }
        judged_by_probe(false, &trip)
    }

    /// A kernel breaks ties by a hash and takes no hint. So there each hop has to be in a table that was just read,
    /// and to cross a link that passes packets.
    async fn kernels_allow(&self, path: &[String]) -> bool {
        if !self.state().fleet.is_in_kernel() {
            return false;
        }
        let hops: Vec<NodeId> = path.iter().filter_map(|name| self.state().fleet.network.id(name)).collect();
        let has_fresh_tables = self.hear_from(hops.clone(), self.now() + ANSWER_PATIENCE).await;
        has_fresh_tables && Paths::new(&self.state().fleet).is_forwarding_path(&hops)
    }

    async fn expect_cost(&self, pair: &Pair, wanted: Cost) -> Result<String, String> {
        let (router, first_link) = {
            let fleet = &self.state().fleet;
            if fleet.delivery == Delivery::Flood {
                return Err(format!("{} keeps no tables, so it has no costs", fleet.settings.protocol));
            }
            let source = fleet.network.find(&pair.from)?;
            let destination = fleet.network.find(&pair.to)?;
            let router = fleet.gateway(source, destination, None)?;
            let to_router = fleet
                .network
                .links_of(source)
                .filter(|(_, wire)| wire.far_end(source) == router && fleet.network.works(wire));
            (router, to_router.map(|(_, wire)| wire.costs[wire.side(source)].0).min().unwrap_or(0))
        };
        let snapshot =
            self.inspect(pb::InspectRequest { routes: true, ..Default::default() }, Some(router)).await;
        let (name, table) = snapshot.routes.first_key_value().ok_or("the router does not answer")?;
        let rest = match table.routes.get(&pair.to) {
            Some(route) => (route.cost * 1000.0).round() as u64,
            None if *name == pair.to => 0,
            None => return Err(format!("{name} has no route to {}", pair.to)),
        };
        let found = Cost(first_link + rest);
        if found == wanted { Ok(format!("cost {found}")) } else { Err(format!("cost {found}")) }
    }

    /// It concerns the event that began last before this step, whichever is judged last.
    async fn expect_within(&self, limit: Duration) -> Result<String, String> {
        let id = self.state().events.newest_id();
        self.settle().await;
        let event = self.state().events.history.iter().rfind(|event| Some(event.id) == id).cloned();
        let event = event.ok_or("the last event is no longer in the history")?;
        let step = &event.step;
        if !event.converged {
            return Err(format!("`{step}` did not converge"));
        }
        if event.recovered {
            return Err(format!("the controller died during `{step}`, so its time is not known"));
        }
        if event.is_death() {
            return Err(format!("`{step}` was noticed after it began, so its time is not known"));
        }
        let took = format!("`{step}` took {} ms", event.convergence_ms);
        if event.convergence_ms > millis(limit) {
            return Err(format!("{took}, more than {}", format_duration(limit)));
        }
        Ok(took)
    }
}

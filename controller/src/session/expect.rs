//! The `expect` steps. Each looks at the routers themselves, by a real packet or by reading a table.

use std::time::Duration;

use routefleet_proto::{self as pb, DataKind, Fate, millis};
use routefleet_routing::Delivery;
use routefleet_topology::step::{Expect, Pair, Path, Step};
use routefleet_topology::{Cost, format_duration};

use super::Session;
use super::probe::{Trip, packet};

/// Packets that an expectation may lose to lossy links.
pub(super) const TRIES: usize = 100;

fn describe(trip: &Trip) -> String {
    let path = trip.path().join(" -> ");
    match trip.failure() {
        None => format!("took {path}"),
        Some(failure) if trip.fate == Fate::TtlExpired || trip.hops.len() < 2 => failure,
        Some(failure) => format!("{failure}, after {path}"),
    }
}

impl Session {
    pub(super) async fn expect(&self, step: &Step, expectation: &Expect) -> pb::Expectation {
        let of_trip = |ok, trip: Trip| (ok, describe(&trip), trip.path());
        let of_words = |result: Result<String, String>| {
            (result.is_ok(), result.unwrap_or_else(|detail| detail), Vec::new())
        };
        let (ok, detail, path) = match expectation {
            Expect::Reachable(pair) | Expect::Unreachable(pair) => {
                let trip = self.deliver(packet(DataKind::Message, pair), TRIES).await;
                let arrived = trip.fate == Fate::Delivered;
                // A packet that chance took proves nothing either way.
                let by_chance = trip.fate == Fate::Lost && self.should_arrive(pair);
                of_trip(
                    if matches!(expectation, Expect::Reachable(_)) {
                        arrived
                    } else {
                        !arrived && !by_chance
                    },
                    trip,
                )
            }
            Expect::Path { hops, or } => {
                let (ok, trip) = self.take_path(hops, or).await;
                of_trip(ok, trip)
            }
            Expect::Cost { pair, cost } => of_words(self.expect_cost(pair, *cost).await),
            Expect::Within { limit } => of_words(self.expect_within(*limit).await),
            Expect::Consistent => of_words(self.check_consistency().await),
        };
        pb::Expectation { step: step.to_string(), ok, detail, path }
    }

    /// A kernel breaks ties by a hash and takes no hint, so there its table has to vouch for each hop.
    fn kernels_allow(&self, path: &[String]) -> bool {
        let fleet = &self.state().fleet;
        let hops: Vec<_> = path.iter().filter_map(|name| fleet.network.id(name)).collect();
        let leads_on = |pair: &[_]| {
            hops.last()
                .and_then(|last| fleet.mirror(pair[0]).row(*last))
                .is_some_and(|row| row.next_hops.contains(&pair[1]))
        };
        fleet.is_in_kernel() && hops.len() == path.len() && hops.windows(2).all(leads_on)
    }

    /// Among equal-cost next hops the probe asks for the listed one, so a tie does not decide the verdict.
    async fn take_path(&self, first: &[String], others: &[Path]) -> (bool, Trip) {
        let pair = Pair { from: first[0].clone(), to: first[first.len() - 1].clone() };
        let mut trip = Trip::default();
        for wanted in [first].into_iter().chain(others.iter().map(|path| &path.0[..])) {
            trip = self
                .deliver(pb::Data { steer: wanted.into(), ..packet(DataKind::Message, &pair) }, TRIES)
                .await;
            if trip.fate == Fate::Delivered && (trip.path() == wanted || self.kernels_allow(wanted)) {
                return (true, trip);
            }
        }
        (false, trip)
    }

    async fn expect_cost(&self, pair: &Pair, wanted: Cost) -> Result<String, String> {
        let (router, first_link) = {
            let fleet = &self.state().fleet;
            if fleet.delivery == Delivery::Flood {
                return Err(format!("{} keeps no tables, so it has no costs", fleet.settings.protocol));
            }
            let (source, destination) = (fleet.network.find(&pair.from)?, fleet.network.find(&pair.to)?);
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

    async fn expect_within(&self, limit: Duration) -> Result<String, String> {
        self.settle().await;
        let event = self.state().events.history.back().cloned().unwrap_or_default();
        let took = format!("`{}` took {} ms", event.step, event.convergence_ms);
        match event.converged {
            true if event.convergence_ms <= millis(limit) => Ok(took),
            true => Err(format!("{took}, more than {}", format_duration(limit))),
            false => Err(format!("`{}` did not converge", event.step)),
        }
    }
}

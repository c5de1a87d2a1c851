//! The `expect` steps. Each tests the routers themselves, by sending a real packet or by reading a table.
//!
//! An expectation holds only on evidence. It fails if a packet was lost, a router did not answer, or a time was not
//! measured.

use std::time::Duration;

use routefleet_proto::{self as pb, DataKind, Fate, millis};
use routefleet_topology::step::{Expect, Pair, Path, Step, Subject};
use routefleet_topology::{Cost, Ipv4Net, NodeId, StepError, Target, format_duration};
use routefleet_verify::stability;

use super::consistency::check_consistency;
use super::converge::settle;
use super::inspect::inspect;
use super::ping_all::ping_all;
use super::polling::{ANSWER_TIMEOUT, hear_from, hear_from_all};
use super::probe::{
    LaunchError, ProbeResult, TRIES, cannot_be_answered, cost_to_first_router, deliver, first_router, packet,
    routers_would_deliver, should_arrive,
};
use super::waiting::Session;
use super::why::ties_between;
use crate::fleet::Fleet;

fn judged_by_probe(ok: bool, result: &ProbeResult) -> pb::Expectation {
    let path = result.path();
    let detail = match result.failure() {
        None => format!("took {}", path.join(" -> ")),
        Some(failure) if result.fate == Fate::TtlExpired || path.len() < 2 => failure,
        Some(failure) => format!("{failure}, after {}", path.join(" -> ")),
    };
    pb::Expectation {
        ok,
        detail,
        path,
        ..Default::default()
    }
}

fn judged(ok: bool, detail: impl Into<String>) -> pb::Expectation {
    pb::Expectation {
        ok,
        detail: detail.into(),
        ..Default::default()
    }
}

pub(super) async fn expect(session: &Session, step: &Step, expectation: &Expect) -> pb::Expectation {
    let result = match expectation {
        Expect::Reachable(pair) => expect_reachable(session, pair).await,
        Expect::Unreachable(pair) => expect_unreachable(session, pair).await,
        Expect::Path { hops, or } => expect_path(session, hops, or).await,
        Expect::OnlyPath { hops } => expect_only_path(session, hops).await,
        Expect::Connected => expect_connected(session).await,
        Expect::Cost { pair, cost } => match read_cost(session, pair).await {
            Ok(found) => judged(found == *cost, format!("cost {found}")),
            Err(error) => judged(false, error.to_string()),
        },
        Expect::Within { limit } => expect_within(session, *limit).await,
        Expect::Consistent => match &check_consistency(session).await[..] {
            [] => judged(true, "tables, databases and probes agree"),
            problems => judged(false, problems.join("; ")),
        },
    };
    pb::Expectation {
        step: step.to_string(),
        ..result
    }
}

/// Where no answer can come back, the evidence is in the kernels' tables, read afresh.
fn judged_by_kernels(ok: bool, pair: &Pair) -> pb::Expectation {
    let finding = if ok { "lead there" } else { "do not lead there" };
    judged(
        ok,
        format!(
            "no answer can get back to {}; the kernels' tables {finding}",
            pair.from
        ),
    )
}

async fn expect_reachable(session: &Session, pair: &Pair) -> pb::Expectation {
    if cannot_be_answered(&session.state().fleet, pair) {
        let has_fresh_tables = hear_from_all(session, session.now() + ANSWER_TIMEOUT).await;
        return judged_by_kernels(
            has_fresh_tables && routers_would_deliver(&session.state().fleet, pair),
            pair,
        );
    }
    let result = deliver(session, packet(DataKind::Message, pair), TRIES).await;
    judged_by_probe(result.fate == Fate::Delivered, &result)
}

/// A probe can prove that a destination is reachable, but not that it is unreachable: the probe may have been lost, or
/// have met a router whose adjacency a lossy link had just brought down. So the true network has to agree.
async fn expect_unreachable(session: &Session, pair: &Pair) -> pb::Expectation {
    let path_exists = should_arrive(&session.state().fleet, pair);
    let routers_would_deliver = routers_would_deliver(&session.state().fleet, pair);
    let result = deliver(session, packet(DataKind::Message, pair), TRIES).await;
    let is_doubtful = match result.fate {
        Fate::Delivered => return judged_by_probe(false, &result),
        Fate::NoRoute | Fate::TtlExpired => path_exists,
        Fate::Lost | Fate::Unspecified => path_exists || routers_would_deliver,
    };
    let mut expectation = judged_by_probe(!is_doubtful, &result);
    if is_doubtful {
        expectation.detail += ", but a path exists";
    }
    expectation
}

/// The names of the nodes that a packet should pass. A final address is not a hop: it belongs to the router written
/// before it.
fn hops_of(fleet: &Fleet, written: &[String], target: Target) -> Vec<String> {
    let mut hops = written.to_vec();
    let destination = hops.pop().unwrap_or_default();
    if let Target::Node(node) = target {
        let name = fleet.network().name(node);
        // A loopback address may also be written after its own router, which must not be listed twice.
        if name == destination || hops.last().is_none_or(|last| last != name) {
            hops.push(name.into());
        }
    }
    hops
}

/// Among equal-cost next hops the probe asks for the listed one, so a tie does not decide the verdict.
async fn expect_path(session: &Session, first: &[String], others: &[Path]) -> pb::Expectation {
    let pair = Pair {
        from: first[0].clone(),
        to: first[first.len() - 1].clone(),
    };
    let target = match session.state().fleet.network().lookup_target(&pair.to) {
        Ok(target) => target,
        Err(error) => return judged(false, error.to_string()),
    };
    let mut result = ProbeResult::default();
    for written in [first].into_iter().chain(others.iter().map(|path| &path.0[..])) {
        let wanted = hops_of(&session.state().fleet, written, target);
        if cannot_be_answered(&session.state().fleet, &pair) && kernels_allow(session, &wanted, target).await
        {
            return judged_by_kernels(true, &pair);
        }
        let probe = pb::Data {
            steer: wanted.clone(),
            ..packet(DataKind::Message, &pair)
        };
        result = deliver(session, probe, TRIES).await;
        if result.fate == Fate::Delivered
            && (result.path() == wanted || kernels_allow(session, &wanted, target).await)
        {
            return judged_by_probe(true, &result);
        }
    }
    judged_by_probe(false, &result)
}

/// One packet cannot show that no other path is in use, so this also reads the tables.
async fn expect_only_path(session: &Session, hops: &[String]) -> pb::Expectation {
    if !session.state().fleet.network().protocol().keeps_tables {
        return judged(false, "flooding sends a packet along every path");
    }
    let mut result = expect_path(session, hops, &[]).await;
    if !result.ok {
        return result;
    }
    let pair = Pair {
        from: hops[0].clone(),
        to: hops[hops.len() - 1].clone(),
    };
    if !hear_from_all(session, session.now() + ANSWER_TIMEOUT).await {
        return judged(false, "a router does not answer");
    }
    match ties_between(&session.state().fleet, &pair) {
        Err(error) => return judged(false, error.to_string()),
        Ok(ties) if ties.is_empty() => {}
        Ok(ties) => {
            result.ok = false;
            result.detail += &format!(", but {}", ties.join(", and "));
        }
    }
    result
}

async fn expect_connected(session: &Session) -> pb::Expectation {
    let matrix = ping_all(session).await;
    let count = format!("{} of {} pairs answered", matrix.received, matrix.sent);
    match matrix.problems.first() {
        None => judged(true, count),
        Some(problem) => judged(false, format!("{count}; {problem}")),
    }
}

/// Whether the kernels could forward along `path`. Linux chooses among equal-cost next hops by a hash, and a probe
/// cannot steer it. So each hop has to be in a freshly read table, and to cross a link that passes packets.
async fn kernels_allow(session: &Session, path: &[String], target: Target) -> bool {
    if !session
        .state()
        .fleet
        .truth()
        .runtime_capabilities()
        .forwards_in_kernel
    {
        return false;
    }
    let hops: Vec<NodeId> = path
        .iter()
        .filter_map(|name| session.state().fleet.network().id(name))
        .collect();
    let has_fresh_tables = hear_from(session, hops.clone(), session.now() + ANSWER_TIMEOUT).await;
    let fleet = &session.state().fleet;
    if fleet.network().has_devices() {
        return has_fresh_tables && stability::is_forwarding_path(&fleet.paths(), &hops, target);
    }
    has_fresh_tables && fleet.paths().is_forwarding_path(&hops, target)
}

/// Why a route's cost could not be read.
#[derive(Debug, thiserror::Error)]
enum CostError {
    #[error("{0} keeps no tables, so it has no costs")]
    NoTables(String),
    #[error(transparent)]
    UnknownEnd(#[from] StepError),
    #[error(transparent)]
    NoFirstRouter(#[from] LaunchError),
    #[error("the router does not answer")]
    NoAnswer,
    #[error("{router} has no route to {destination}")]
    NoRoute { router: String, destination: String },
}

/// The router whose table applies to a source, and the cost of the link to it: zero unless the source is a host.
fn ingress_router(fleet: &Fleet, source: &str, target: Target) -> Result<(NodeId, Cost), CostError> {
    let network = fleet.network();
    if !network.protocol().keeps_tables {
        return Err(CostError::NoTables(fleet.settings().protocol.clone()));
    }
    let source = network.lookup(source)?;
    let router = first_router(fleet, source, target, None)?;
    let first_link = cost_to_first_router(network, source, router);
    Ok((router, first_link.unwrap_or(Cost::ZERO)))
}

async fn read_cost(session: &Session, pair: &Pair) -> Result<Cost, CostError> {
    let target = session.state().fleet.network().lookup_target(&pair.to)?;
    let (router, first_link) = ingress_router(&session.state().fleet, &pair.from, target)?;
    let name = |node| session.state().fleet.network().name(node).to_owned();
    let mut units = None;
    if let Target::Node(node) = target {
        let snapshot = inspect(session, Subject::Routes, Some(router)).await;
        let table = snapshot.routes.get(&name(router)).ok_or(CostError::NoAnswer)?;
        units = table
            .routes
            .get(&name(node))
            .map(|route| route.cost)
            .or((node == router).then_some(0.0));
    }
    let address = match target {
        Target::Address(address) => Some(address),
        // A router in another area may be reached by a range or a default route.
        Target::Node(node) => {
            let state = session.state();
            let network = state.fleet.network();
            network
                .address_of(node)
                .filter(|_| units.is_none() && !network.is_flat())
        }
    };
    if let Some(address) = address {
        let snapshot = inspect(session, Subject::Prefixes, Some(router)).await;
        let table = snapshot.prefixes.get(&name(router)).ok_or(CostError::NoAnswer)?;
        let mut longest_first = (0..=32)
            .rev()
            .map(|length| Ipv4Net::new_assert(address, length).trunc());
        let route = longest_first.find_map(|prefix| table.routes.get(&prefix.to_string()));
        let leads_there = |route: &&pb::PrefixRoute| {
            !route.next_hops.is_empty() || (route.kind == "connected" && target == Target::Address(address))
        };
        units = route.filter(leads_there).map(|route| route.cost);
    }
    let units = units.ok_or_else(|| CostError::NoRoute {
        router: name(router),
        destination: pair.to.clone(),
    })?;
    Ok(Cost(first_link.0.saturating_add(Cost::from_units(units).0)))
}

/// Checks the convergence time of the last event that began before this step, even if another event is judged later.
async fn expect_within(session: &Session, limit: Duration) -> pb::Expectation {
    let id = session.state().events.newest_id();
    settle(session).await;
    let Some(event) = session
        .state()
        .events
        .history()
        .iter()
        .rfind(|event| Some(event.id) == id)
        .cloned()
    else {
        return judged(false, "the last event is no longer in the history");
    };
    let step = &event.step;
    let took = format!("`{step}` took {} ms", event.convergence_ms);
    if !event.converged {
        judged(false, format!("`{step}` did not converge"))
    } else if event.recovered {
        judged(
            false,
            format!("the controller died during `{step}`, so its time is not known"),
        )
    } else if event.unasked && !event.worker_returned {
        judged(
            false,
            format!("`{step}` was noticed after it began, so its time is not known"),
        )
    } else if event.convergence_ms > millis(limit) {
        judged(false, format!("{took}, more than {}", format_duration(limit)))
    } else {
        judged(true, took)
    }
}

//! Sends single packets through the routers, and finds out how their journeys ended.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Duration;

use routefleet_proto::{self as pb, DataKind, Fate, manage_request::Command};
use routefleet_routing::Time;
use routefleet_topology::step::Pair;
use routefleet_topology::{Cost, Network, NodeId, StepError, Target};
use routefleet_verify::{delivery, stability};

use super::state::State;
use super::waiting::Session;
use crate::fleet::Fleet;

/// The time that a packet gets to arrive, in addition to the links' delays.
const PROBE_TIMEOUT: Duration = Duration::from_secs(2);
const MIN_TTL: usize = 64;
const MAX_TTL: usize = 5000;
/// How many packets an expectation may send, to get one across lossy links.
pub(super) const TRIES: usize = 100;

/// Why a probe could not be sent.
#[derive(Debug, thiserror::Error)]
pub(super) enum LaunchError {
    #[error(transparent)]
    UnknownEnd(#[from] StepError),
    #[error("{0} is not running")]
    SourceIsDown(String),
    #[error("{0} has no working link to a running router")]
    HostIsCutOff(String),
    #[error("{0} has no address")]
    NoAddress(String),
    #[error("{0} does not read its commands")]
    QueueIsFull(String),
}

/// A packet in flight. Dropping this value stops waiting for reports about it.
pub(super) struct Probe<'a> {
    session: &'a Session,
    pub(super) number: u64,
    pub(super) deadline: Time,
    /// An answer would not come from the destination.
    is_misdelivered: bool,
    /// If there are any, the packet is for an interface, and has to get to one of these routers.
    owners: Vec<String>,
}

impl Probe<'_> {
    /// Whether some router has reported the packet's fate.
    fn has_ended(&self, state: &State) -> bool {
        !state.probes.received(self.number).is_empty()
    }
}

impl Drop for Probe<'_> {
    fn drop(&mut self) {
        self.session.state_mut().probes.end(self.number);
    }
}

/// How a packet's journey ended. `Fate::Unspecified` means that no router reported its fate.
#[derive(Default)]
pub(super) struct ProbeResult {
    pub(super) fate: Fate,
    pub(super) hops: Vec<pb::Hop>,
    pub(super) text: String,
    launch_error: Option<LaunchError>,
}

impl ProbeResult {
    pub(super) fn path(&self) -> Vec<String> {
        self.hops.iter().map(|hop| hop.name.clone()).collect()
    }

    /// Why the packet did not arrive. `None` if it did.
    pub(super) fn failure(&self) -> Option<String> {
        let last = self.hops.last().map_or("", |hop| &hop.name);
        Some(match self.fate {
            Fate::Delivered => return None,
            Fate::NoRoute => format!("no route at {last}"),
            Fate::TtlExpired => format!("its TTL ran out at {last}, in a loop"),
            Fate::Lost => format!("lost on a link at {last}"),
            Fate::Unspecified => self
                .launch_error
                .as_ref()
                .map_or_else(|| "it never arrived".into(), LaunchError::to_string),
        })
    }

    pub(super) fn times(&self) -> impl Iterator<Item = Duration> {
        let start = self.hops.first().map_or(0, |hop| hop.at_ns);
        self.hops
            .iter()
            .map(move |hop| Duration::from_nanos(hop.at_ns.saturating_sub(start)))
    }
}

/// Resolves a destination, which may also be a router that has been removed.
pub(super) fn target_of(fleet: &Fleet, destination: &str) -> Result<Target, StepError> {
    match fleet.network().id(destination) {
        Some(node) => Ok(Target::Node(node)),
        None => fleet.network().lookup_target(destination),
    }
}

/// The router at which a node's packets enter the network. A host uses the attached router with the cheapest path.
pub(super) fn first_router(
    fleet: &Fleet,
    source: NodeId,
    target: Target,
    preferred: Option<NodeId>,
) -> Result<NodeId, LaunchError> {
    let network = fleet.network();
    let name = network.name(source);
    if !network.is_host(source) {
        return if network.node(source).state.is_active() {
            Ok(source)
        } else {
            Err(LaunchError::SourceIsDown(name.into()))
        };
    }
    // Flooding has no costs to choose by, so any router with a path will do.
    let flood_paths = (!network.protocol().keeps_tables).then(|| fleet.paths());
    let choices = network
        .links_of(source)
        .filter(|(_, wire)| network.works(wire))
        .map(|(_, wire)| {
            let router = wire.far_end(source);
            let rest = if target == Target::Node(router) {
                Some(0)
            } else if let Some(paths) = &flood_paths {
                paths.connects_to_target(router, target).then_some(0)
            } else {
                fleet
                    .lab_state()
                    .route_for(router, target)
                    .map(|route| route.cost.0)
            };
            let total = rest.map_or(u64::MAX, |rest| {
                rest.saturating_add(wire.costs[wire.side(source)].0)
            });
            (total, Some(router) != preferred, network.name(router), router)
        });
    choices
        .min()
        .map(|(.., router)| router)
        .ok_or_else(|| LaunchError::HostIsCutOff(name.into()))
}

/// The cost of the cheapest working link from a host to its first router. `None` if the source is that router.
pub(super) fn cost_to_first_router(network: &Network, source: NodeId, router: NodeId) -> Option<Cost> {
    network
        .links_of(source)
        .filter(|(_, wire)| wire.far_end(source) == router && network.works(wire))
        .map(|(_, wire)| wire.costs[wire.side(source)])
        .min()
}

fn ends_of(fleet: &Fleet, pair: &Pair) -> Option<(NodeId, Target)> {
    Some((fleet.network().id(&pair.from)?, target_of(fleet, &pair.to).ok()?))
}

/// Whether the routers, in their last reported state, would deliver a packet. Until they detect that a link has failed
/// in one direction, they still use its other direction.
pub(super) fn routers_would_deliver(fleet: &Fleet, pair: &Pair) -> bool {
    let Some((source, target)) = ends_of(fleet, pair) else {
        return false;
    };
    if fleet.network().has_devices() {
        return stability::delivers(&fleet.paths(), source, target);
    }
    first_router(fleet, source, target, None)
        .is_ok_and(|router| fleet.paths().routers_deliver(router, target))
}

/// Whether a path exists that the lab's protocol should find. Static routing finds only those of its tables.
pub(super) fn should_arrive(fleet: &Fleet, pair: &Pair) -> bool {
    if !fleet.network().protocol().adapts {
        return routers_would_deliver(fleet, pair);
    }
    ends_of(fleet, pair).is_some_and(|(source, target)| fleet.should_deliver(source, target))
}

/// Whether a probe has to succeed, whichever of its equal-cost paths it takes. In a kernel that also needs a way back
/// from each router that answers it.
pub(super) fn must_arrive(fleet: &Fleet, pair: &Pair) -> bool {
    let (false, Some((source, target))) = (fleet.network().is_flat(), ends_of(fleet, pair)) else {
        return should_arrive(fleet, pair);
    };
    if fleet.network().has_devices() {
        return stability::choose_addresses(&fleet.paths(), source, target)
            .is_some_and(|chosen| chosen.is_always_answered);
    }
    let Ok(router) = first_router(fleet, source, target, None) else {
        return false;
    };
    let outward = delivery::expected(fleet.lab_state(), fleet.oracle(), router, target);
    outward.on_every_path && !lacks_way_back(fleet, source, target, &outward.nodes)
}

/// The address to which the answers to a probe are sent, if that is not its source's loopback. Where BGP does not
/// announce that, it is an address in a prefix that only the source holds.
fn source_address(fleet: &Fleet, source: NodeId, target: Target) -> Option<Ipv4Addr> {
    let network = fleet.network();
    if network.is_announced(source) || matches!(target, Target::Node(_)) {
        return None;
    }
    let prefixes = network.prefixes();
    let mut own = prefixes
        .ids_held_by(source)
        .filter(|id| prefixes.holders(*id).count() == 1);
    own.find_map(|id| network.address_within(prefixes.prefix(id)))
}

/// Whether a kernel's probe needs an answer from a router on its way that may not get back.
fn lacks_way_back(fleet: &Fleet, source: NodeId, target: Target, way: &BTreeSet<NodeId>) -> bool {
    let back = source_address(fleet, source, target).map_or(Target::Node(source), Target::Address);
    let can_answer =
        |node: &NodeId| delivery::expected(fleet.lab_state(), fleet.oracle(), *node, back).on_every_path;
    fleet.truth().runtime_capabilities().forwards_in_kernel && !way.iter().all(can_answer)
}

/// Whether a probe may rightly arrive without anyone hearing of it. Under users' own configurations, a missing way back is
/// a mistake to be shown.
pub(super) fn cannot_be_answered(fleet: &Fleet, pair: &Pair) -> bool {
    if fleet.network().has_devices() {
        return false;
    }
    let (false, Some((source, target))) = (fleet.network().is_flat(), ends_of(fleet, pair)) else {
        return false;
    };
    let outward = delivery::expected(fleet.lab_state(), fleet.oracle(), source, target);
    outward.on_some_path && lacks_way_back(fleet, source, target, &outward.nodes)
}

/// A kernel answers for every address of a prefix that its router holds, and so also for another router's address in
/// that prefix. It also answers for the network address of a link's subnet, which a longer prefix elsewhere may share.
/// Only the tables can then tell whether the answer came from the destination.
fn is_answered_by_another_router(fleet: &Fleet, from: NodeId, target: Target) -> bool {
    let network = fleet.network();
    if network.has_devices() {
        // Two devices may have been given the same address.
        return matches!(target, Target::Node(_)) && !stability::delivers(&fleet.paths(), from, target);
    }
    let prefixes = network.prefixes();
    let is_in_held_prefix = |address| {
        prefixes
            .containing(address)
            .any(|id| prefixes.holders(id).next().is_some())
    };
    let is_in_doubt = || match target {
        Target::Node(node) => is_in_held_prefix(network.loopback(node)),
        Target::Address(address) if network.routers_with_address(address).next().is_some() => {
            is_in_held_prefix(address)
        }
        Target::Address(address) => {
            let mut shorter = prefixes.containing(address).skip(1).map(|id| prefixes.prefix(id));
            shorter.any(|prefix| {
                prefix.network() == address && network.links_with_subnet(prefix).next().is_some()
            })
        }
    };
    fleet.truth().runtime_capabilities().forwards_in_kernel
        && is_in_doubt()
        && !fleet.paths().routers_deliver(from, target)
}

pub(super) fn packet(kind: DataKind, pair: &Pair) -> pb::Data {
    pb::Data {
        kind: kind.into(),
        source: pair.from.clone(),
        destination: pair.to.clone(),
        ..Default::default()
    }
}

/// A kernel's probe is a traceroute: it makes a round trip to each hop, may wait in vain for one, and over lossy links
/// repeats each. Tells the probe of the links, and returns how much longer it may take than a single packet.
fn allow_for_kernels(fleet: &Fleet, data: &mut pb::Data) -> Duration {
    const MAX_HOPS: usize = 30;
    let round_trip = fleet.truth().worst_delay() * 2;
    data.round_trip_ns = pb::nanos(round_trip);
    data.may_be_lost = fleet.truth().has_random_loss();
    let hops = fleet.network().ids().len().min(MAX_HOPS) as u32;
    let repetitions = if data.may_be_lost {
        pb::LOSSY_PROBE_TRIES * 2
    } else {
        1
    };
    let waits = if data.may_be_lost { hops } else { 1 };
    PROBE_TIMEOUT * waits + round_trip * 2 * (hops + repetitions)
}

pub(super) fn launch(session: &Session, mut data: pb::Data) -> Result<Probe<'_>, LaunchError> {
    let state = &mut *session.state_mut();
    let fleet = &state.fleet;
    let network = fleet.network();
    let source = network.lookup(&data.source)?;
    let mut target = Target::Node(source);
    if data.kind() != DataKind::Broadcast {
        target = target_of(fleet, &data.destination)?;
        match target {
            Target::Node(node) => data.destination = network.name(node).into(),
            Target::Address(address) => data.address = Some(address.into()),
        }
    }
    let preferred = data.steer.get(1).and_then(|name| network.id(name));
    let first_router = first_router(fleet, source, target, preferred)?;
    let router = if network.takes_commands(source) {
        source
    } else {
        first_router
    };
    let mut deadline = fleet.runtime().now() + PROBE_TIMEOUT + fleet.truth().worst_delay() * 2;
    if network.runtime().forwards_in_kernel {
        deadline += allow_for_kernels(fleet, &mut data);
    }
    if network.has_devices() {
        let chosen = stability::choose_addresses(&fleet.paths(), source, target).ok_or_else(|| {
            let lacks_address = network.address_of(source).is_none();
            LaunchError::NoAddress(
                if lacks_address {
                    &data.source
                } else {
                    &data.destination
                }
                .clone(),
            )
        })?;
        data.source_address = Some(chosen.source.into());
        data.address = Some(chosen.destination.into());
    } else {
        data.source_address = source_address(fleet, source, target).map(Into::into);
    }
    let is_misdelivered = is_answered_by_another_router(
        fleet,
        if network.has_devices() {
            source
        } else {
            first_router
        },
        target,
    );
    let owners = match target {
        Target::Address(address) if !fleet.truth().runtime_capabilities().forwards_in_kernel => network
            .routers_with_address(address)
            .map(|owner| network.name(owner).into())
            .collect(),
        _ => Vec::new(),
    };
    data.ttl = network.ids().len().clamp(MIN_TTL, MAX_TTL) as u32;
    let number = state.take_number();
    data.probe = number;
    if state.fleet.send(router, Command::Probe(data)).is_err() {
        return Err(LaunchError::QueueIsFull(
            state.fleet.network().name(router).into(),
        ));
    }
    state.probes.begin(number);
    Ok(Probe {
        session,
        number,
        deadline,
        is_misdelivered,
        owners,
    })
}

async fn await_result(session: &Session, probe: Result<Probe<'_>, LaunchError>) -> ProbeResult {
    let probe = match probe {
        Ok(probe) => probe,
        Err(error) => {
            return ProbeResult {
                launch_error: Some(error),
                ..ProbeResult::default()
            };
        }
    };
    session
        .until(Some(probe.deadline), |state| probe.has_ended(state))
        .await;
    let endings = session.state_mut().probes.end(probe.number);
    // A link may have duplicated the packet, so prefer a copy that was delivered.
    let best = endings
        .into_iter()
        .min_by_key(|ending| ending.fate() != Fate::Delivered)
        .unwrap_or_default();
    let mut fate = best.fate();
    let mut data = best.data.unwrap_or_default();
    if fate == Fate::Delivered && probe.is_misdelivered {
        fate = Fate::NoRoute;
        data.hops.pop();
    }
    let has_missed_owners =
        !probe.owners.is_empty() && !data.hops.iter().any(|hop| probe.owners.contains(&hop.name));
    if fate == Fate::Delivered && has_missed_owners {
        fate = Fate::NoRoute;
    }
    ProbeResult {
        fate,
        hops: data.hops,
        text: data.text,
        launch_error: None,
    }
}

pub(super) async fn await_results(
    session: &Session,
    probes: Vec<Result<Probe<'_>, LaunchError>>,
) -> Vec<ProbeResult> {
    let mut results = Vec::new();
    for probe in probes {
        results.push(await_result(session, probe).await);
    }
    results
}

/// Sends a packet for each pair at once, so that packets lost without a report share one time-out.
pub(super) async fn deliver_together(
    session: &Session,
    kind: DataKind,
    pairs: impl Iterator<Item = &Pair>,
) -> Vec<ProbeResult> {
    await_results(
        session,
        pairs.map(|pair| launch(session, packet(kind, pair))).collect(),
    )
    .await
}

/// Sends a packet, and retries while a lossy link may explain its loss. If all tries are lost, returns the one that got
/// furthest.
pub(super) async fn deliver(session: &Session, data: pb::Data, tries: usize) -> ProbeResult {
    let mut best = await_result(session, launch(session, data.clone())).await;
    if !session.state().fleet.truth().has_random_loss() {
        return best;
    }
    // A kernel's probe repeats its own packets.
    let is_in_kernel = session.state().fleet.network().runtime().forwards_in_kernel;
    let tries = if is_in_kernel {
        tries.div_ceil(pb::LOSSY_PROBE_TRIES as usize)
    } else {
        tries
    };
    let is_flooded = !session.state().fleet.network().protocol().keeps_tables && data.steer.is_empty();
    if is_flooded && best.fate == Fate::Unspecified {
        return flood_together(session, &data, tries - 1).await.unwrap_or(best);
    }
    for _ in 1..tries {
        if best.fate != Fate::Lost {
            break;
        }
        let result = await_result(session, launch(session, data.clone())).await;
        if result.fate != Fate::Lost || result.hops.len() > best.hops.len() {
            best = result;
        }
    }
    best
}

/// Sends `count` floods at once, and returns the first that arrives. No router reports a lost flood, so sending them
/// one by one would cost a time-out each.
async fn flood_together(session: &Session, data: &pb::Data, count: usize) -> Option<ProbeResult> {
    let probes: Vec<Probe> = (0..count)
        .filter_map(|_| launch(session, data.clone()).ok())
        .collect();
    let deadline = probes.last()?.deadline;
    session
        .until(Some(deadline), |state| {
            probes.iter().any(|probe| probe.has_ended(state))
        })
        .await;
    let first = probes
        .into_iter()
        .find(|probe| probe.has_ended(&session.state()))?;
    Some(await_result(session, Ok(first)).await)
}

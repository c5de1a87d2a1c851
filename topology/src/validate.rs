//! Finds whatever a lab asks for that its protocol or runtime cannot do.

use std::time::Duration;

use ipnet::Ipv4Net;

use crate::addresses::{self, MAX_SEGMENTS};
use crate::lab::{Lab, Router};
use crate::network::{
    Network, StepError, check_flow_limits, check_holder, check_host_impairment, check_prefix,
    links_with_metrics, resolve_flow,
};
use crate::ospf::Authentication;
use crate::protocols::ProgramSupport;
use crate::runtimes::RuntimeKind;
use crate::settings::{Metric, RouterKind, Timer, Timers};

/// Under fast reroute each router keeps a tree of paths for each of its links, so a lab's memory grows with its routers
/// times its links.
const MAX_PROTECTED_ROUTERS_TIMES_LINKS: usize = 5_000_000;

/// Why a lab cannot run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LabError {
    /// A cost, prefix or impairment that the protocol or runtime does not support, with the same error as for a step.
    #[error(transparent)]
    Unsupported(#[from] StepError),
    #[error("step {number} (`{step}`): {source}")]
    Step {
        number: usize,
        step: String,
        source: StepError,
    },
    #[error("router `{router}` is of kind {kind}, which needs --runtime netns --protocol ospf or bgp")]
    DaemonNeedsKernel { router: String, kind: RouterKind },
    #[error("FRR and BIRD are given only passwords and keys of letters, digits and -_.,:@%+=/")]
    DaemonSecret,
    #[error("FRR's virtual links need hello and dead intervals of whole seconds")]
    FrrVirtualLinkTimers,
    #[error(
        "BIRD cannot give a range a cost of its own, and `{0}` is a border router of an area with such a range"
    )]
    BirdRangeCost(String),
    #[error("BIRD takes `hello` and `dead` in whole seconds")]
    BirdTimers,
    #[error(
        "FRR takes `hello` and `dead` in whole seconds, or `dead: 1s` with 2 to 10 hellos in that second"
    )]
    FrrTimers,
    #[error(
        "router `{router}` would run the program {command:?}; if you trust this file, add --allow-commands"
    )]
    ProgramIsNotAllowed { router: String, command: Vec<String> },
    #[error("router `{0}` runs a program of its own, which needs --protocol distance-vector")]
    ProgramNeedsOtherProtocol(String),
    #[error("OSPF and BGP measure no round trip, so they cannot use `metric: rtt`")]
    CannotMeasureCosts,
    #[error("{0} routing does not react to a neighbour's failure, so it has no use for BFD")]
    NoUseForBfd(String),
    #[error("FRR and BIRD are given only a BFD interval of whole milliseconds, and of 10ms or more")]
    DaemonBfdInterval,
    #[error("{0} has no fast reroute; that takes the protocol link-state or ospf")]
    NoFastReroute(String),
    #[error("a router that runs a program of its own has no fast reroute")]
    FastRerouteInProgram,
    #[error("fast reroute cannot be used with virtual links, whose paths the backbone's routers do not know")]
    FastRerouteWithVirtualLinks,
    #[error(
        "under fast reroute, the number of routers times that of links is {MAX_PROTECTED_ROUTERS_TIMES_LINKS} at most, and here it is {0}"
    )]
    TooLargeForFastReroute(usize),
    #[error("an OSPF lab has {MAX_SEGMENTS} shared segments at most")]
    TooManySegments,
    #[error("the {0} runtime runs only OSPF and BGP; add --protocol ospf or bgp")]
    KernelNeedsIp(RuntimeKind),
    #[error("`{0}` runs on its own configuration, which needs --runtime netns --protocol ospf or bgp")]
    DeviceNeedsKernel(String),
    #[error("fast reroute cannot be judged in a lab with routers that you configure yourself")]
    FastRerouteWithDevices,
}

/// Checks that FRR or BIRD can use the timers. Hellos carry their intervals in seconds, and each daemon has its own
/// limits.
fn check_daemon_timers(kind: RouterKind, timers: &Timers) -> Result<(), LabError> {
    let hello = timers.get(Timer::Hello);
    let dead = timers.get(Timer::Dead);
    let second = Duration::from_secs(1);
    let in_seconds = [hello, dead]
        .iter()
        .all(|time| time.subsec_nanos() == 0 && time.as_secs() <= u16::MAX.into());
    let are_fast_hellos = dead == second && (2..=10).any(|count| hello * count == second);
    match kind {
        RouterKind::Bird if !in_seconds => Err(LabError::BirdTimers),
        RouterKind::Frr if !in_seconds && !are_fast_hellos => Err(LabError::FrrTimers),
        _ => Ok(()),
    }
}

fn borders_range_with_cost(network: &Network, router: &str) -> bool {
    let areas = network
        .id(router)
        .map(|router| network.areas_of(router))
        .unwrap_or_default();
    let mut ranges = areas.iter().flat_map(|area| &network.area(*area).ranges);
    areas.len() > 1 && ranges.any(|range| range.cost.is_some())
}

fn check_daemons(lab: &Lab, network: &Network) -> Result<(), LabError> {
    let settings = &lab.settings;
    let is_in_kernel =
        settings.runtime.capabilities().forwards_in_kernel && settings.protocol_capabilities().speaks_ip;
    if let Some(name) = lab.devices.keys().next().filter(|_| !is_in_kernel) {
        return Err(LabError::DeviceNeedsKernel(name.clone()));
    }
    for router in lab
        .routers
        .iter()
        .filter(|router| router.kind != RouterKind::Routefleet && !lab.devices.contains_key(&router.name))
    {
        if !is_in_kernel {
            return Err(LabError::DaemonNeedsKernel {
                router: router.name.clone(),
                kind: router.kind,
            });
        }
        check_daemon_timers(router.kind, &settings.timers)?;
        if settings.bfd.is_some_and(|bfd| !bfd.suits_daemons()) {
            return Err(LabError::DaemonBfdInterval);
        }
        let ends_virtual_link = lab
            .ospf
            .virtual_links
            .iter()
            .any(|link| link.ends.contains(&router.name));
        if ends_virtual_link && settings.timers.get(Timer::Hello).as_secs() == 0 {
            return Err(LabError::FrrVirtualLinkTimers);
        }
        if router.kind == RouterKind::Bird && borders_range_with_cost(network, &router.name) {
            return Err(LabError::BirdRangeCost(router.name.clone()));
        }
        let of_links = lab.ospf.links.values().map(|link| &link.authentication);
        let of_virtual_links = lab.ospf.virtual_links.iter().map(|link| &link.authentication);
        if !of_links
            .chain(of_virtual_links)
            .flatten()
            .all(Authentication::suits_daemons)
        {
            return Err(LabError::DaemonSecret);
        }
    }
    Ok(())
}

fn check_programs(lab: &Lab, network: &Network) -> Result<(), LabError> {
    let Some(Router { name, command, .. }) = lab.routers.iter().find(|router| !router.command.is_empty())
    else {
        return Ok(());
    };
    if lab.settings.command_folder.is_none() {
        return Err(LabError::ProgramIsNotAllowed {
            router: name.clone(),
            command: command.clone(),
        });
    }
    match network.protocol().programs {
        ProgramSupport::BesideBuiltInRouters => Ok(()),
        ProgramSupport::OnEveryRouter if network.has_only_programs() => Ok(()),
        _ => Err(LabError::ProgramNeedsOtherProtocol(name.clone())),
    }
}

fn check_protocol(lab: &Lab, network: &Network) -> Result<(), LabError> {
    for link in links_with_metrics(lab) {
        network.check_cost(link.cost)?;
        network.check_cost(link.reverse_cost)?;
    }
    for held in &lab.prefixes {
        check_prefix(network, held.prefix)?;
        network.check_prefix_cost(held.cost, held.origin)?;
        check_holder(
            network,
            network.lookup_router(&held.router)?,
            held.prefix,
            held.origin,
        )?;
    }
    for cost in lab.segment_costs.values().flatten() {
        network.check_cost(*cost)?;
    }
    if network.protocol().has_areas {
        for area in lab.ospf.areas.values() {
            for cost in area
                .ranges
                .iter()
                .filter_map(|range| range.cost)
                .chain(area.default_cost)
            {
                network.check_cost(cost)?;
            }
        }
        for subnet in lab.ospf.links.values().filter_map(|link| link.subnet) {
            check_prefix(network, subnet)?;
        }
    }
    let mut subnets: Vec<Ipv4Net> = network.stated_bgp_subnets().map(|(_, subnet)| subnet).collect();
    subnets.sort();
    let overlapping = subnets
        .array_windows()
        .find(|[first, next]| first.contains(next))
        .map(|[_, next]| next);
    let is_among_assigned = |subnet: &&Ipv4Net| addresses::overlaps_numbered_links(**subnet);
    if let Some(subnet) = overlapping.or(subnets.iter().find(is_among_assigned)) {
        return Err(StepError::SubnetsOverlap(*subnet).into());
    }
    if lab.settings.metric == Metric::Rtt && !network.protocol().accepts_measured_costs {
        return Err(LabError::CannotMeasureCosts);
    }
    if lab.settings.bfd.is_some() && !network.protocol().adapts {
        return Err(LabError::NoUseForBfd(lab.settings.protocol.clone()));
    }
    let segments = lab.links.iter().filter(|link| link.ends.len() > 2).count();
    if network.protocol().has_broadcast_networks && segments > MAX_SEGMENTS {
        return Err(LabError::TooManySegments);
    }
    Ok(())
}

fn check_runtime(lab: &Lab, network: &Network) -> Result<(), LabError> {
    let runtime = lab.settings.runtime;
    let capabilities = runtime.capabilities();
    if capabilities.forwards_in_kernel && !lab.settings.protocol_capabilities().speaks_ip {
        return Err(LabError::KernelNeedsIp(runtime));
    }
    for (_, wire) in network.links() {
        check_host_impairment(network, &wire.ends, wire.impairment)?;
    }
    Ok(())
}

fn check_fast_reroute(lab: &Lab, network: &Network) -> Result<(), LabError> {
    if !network.protocol().has_fast_reroute {
        return Err(LabError::NoFastReroute(lab.settings.protocol.clone()));
    }
    if network.has_devices() {
        return Err(LabError::FastRerouteWithDevices);
    }
    if lab.has_commands() {
        return Err(LabError::FastRerouteInProgram);
    }
    if !network.virtual_links().is_empty() {
        return Err(LabError::FastRerouteWithVirtualLinks);
    }
    let size = lab.routers.len() * network.links_between_routers().count();
    if size > MAX_PROTECTED_ROUTERS_TIMES_LINKS {
        return Err(LabError::TooLargeForFastReroute(size));
    }
    Ok(())
}

fn check_traffic(lab: &Lab, network: &Network) -> Result<(), StepError> {
    for flow in &lab.traffic {
        resolve_flow(network, flow)?;
    }
    for demand in &lab.demands {
        network.lookup(&demand.from)?;
        network.lookup(&demand.to)?;
    }
    check_flow_limits(&lab.traffic.iter().map(|flow| flow.rate).collect::<Vec<_>>())
}

impl Lab {
    /// Checks the lab and its steps. Returns the network that it starts with.
    pub fn validate(&self) -> Result<Network, LabError> {
        let network = Network::new(self);
        check_daemons(self, &network)?;
        check_programs(self, &network)?;
        check_protocol(self, &network)?;
        check_runtime(self, &network)?;
        check_traffic(self, &network)?;
        if self.settings.fast_reroute {
            check_fast_reroute(self, &network)?;
        }
        network.try_steps(&self.steps).map_err(|refused| LabError::Step {
            number: refused.index + 1,
            step: self.steps[refused.index].step.to_string(),
            source: refused.error,
        })?;
        Ok(network)
    }
}

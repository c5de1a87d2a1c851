//! What every reader makes, and the one validator that turns it into a lab.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use foldhash::HashMap;
use ipnet::Ipv4Net;
use petgraph::unionfind::UnionFind;

use super::bgp_draft::BgpDraft;
use super::device_draft::DeviceDraft;
use super::doubtful_names;
use super::name::{Name, Spellings};
use super::options::Options;
use super::ospf_draft::OspfDraft;
use super::text::is_number;
use super::traffic_draft::TrafficDraft;
use crate::bandwidth::Bandwidth;
use crate::bgp::Relation;
use crate::bgp_doubts;
use crate::design_mistakes;
use crate::lab::{
    Lab, Link, MAX_LINKS, MAX_NODES, PlannedStep, Position, Router, RouterPrefix, validate_name,
};
use crate::network::{MAX_PREFIXES, MAX_PREFIXES_PER_ROUTER, Network};
use crate::ospf::LinkOptions;
use crate::problem::{Place, Problem, did_you_mean};
use crate::protocols::{PROTOCOL_BETWEEN_ASES, PROTOCOL_WITH_AREAS};
use crate::runtimes::RuntimeKind;
use crate::settings::Settings;
use crate::step::Step;
use crate::units::Cost;

const MAX_STEPS: usize = 100_000;
const MAX_WARNINGS: usize = 100;
const MAX_NAMED_PARTS: usize = 5;

#[derive(Default)]
pub(super) struct Warnings {
    kept: Vec<Problem>,
    beyond: usize,
}

impl Warnings {
    pub(super) fn add(&mut self, warning: Problem) {
        if self.kept.len() < MAX_WARNINGS {
            self.kept.push(warning);
        } else {
            self.beyond += 1;
        }
    }

    pub(super) fn into_list(mut self) -> Vec<Problem> {
        if self.beyond > 0 {
            self.kept
                .push(Problem::general(format!("and {} more warnings", self.beyond)));
        }
        self.kept
    }
}

#[derive(Default)]
pub(super) struct Draft {
    pub(super) name: Option<Name>,
    pub(super) settings: Settings,
    /// The file lists its routers, so a link to any other name is a mistake.
    pub(super) lists_routers: bool,
    pub(super) names_protocol: bool,
    pub(super) names_runtime: bool,
    /// The file has `areas`, or names OSPF or BGP as its protocol. So keys such as `id` and `subnet` are ours, whatever
    /// its other spellings.
    pub(super) is_meant_for_ospf: bool,
    /// Likewise for keys such as `as` and `relation`.
    pub(super) is_meant_for_bgp: bool,
    pub(super) ospf: OspfDraft,
    pub(super) bgp: BgpDraft,
    pub(super) devices: DeviceDraft,
    pub(super) traffic: TrafficDraft,
    pub(super) warnings: Warnings,
    /// The file's own, which the option of that name replaces.
    pub(super) reference_bandwidth: Option<Bandwidth>,
    /// Present if letter case is to be ignored.
    spellings: Option<Spellings>,
    bandwidths: BTreeMap<usize, Bandwidth>,
    segment_costs: BTreeMap<usize, Vec<Cost>>,
    /// The indexes of the links that get their cost from their bandwidth.
    links_without_cost: Vec<usize>,
    has_warned_of_bare_bandwidth: bool,
    routers: Vec<(Name, Router)>,
    hosts: Vec<Name>,
    prefixes: Vec<RouterPrefix>,
    distinct_prefixes: HashSet<Ipv4Net>,
    links: Vec<(Link, Vec<Place>)>,
    pairs: usize,
    steps: Vec<PlannedStep>,
    step_places: Vec<Place>,
}

pub(super) fn within(count: usize, limit: usize, what: &str, place: Place) -> Result<(), Problem> {
    if count > limit {
        Err(Problem::at(
            place,
            format!("the lab has more than the limit of {limit} {what}"),
        ))
    } else {
        Ok(())
    }
}

impl Draft {
    pub(super) fn new(options: &Options, folder: Option<&Path>) -> Draft {
        Draft {
            devices: DeviceDraft::in_folder(folder),
            spellings: options.ignore_case.then(Spellings::default),
            ..Draft::default()
        }
    }

    /// Gives a name its first spelling, if letter case is to be ignored.
    pub(super) fn respell(&mut self, name: &mut String) {
        if let Some(spellings) = &mut self.spellings {
            *name = spellings.first(name).into();
        }
    }

    pub(super) fn read_bandwidth(&mut self, value: &Name) -> Result<Bandwidth, Problem> {
        let bandwidth = Bandwidth::read(&value.text).map_err(|cause| Problem::at(value.place, cause))?;
        if is_number(&value.text) && !std::mem::replace(&mut self.has_warned_of_bare_bandwidth, true) {
            self.warn(
                value.place,
                format!(
                    "a bandwidth without a unit is taken for Mbit/s; if it is not, write it as in {}kbps",
                    value.text
                ),
            );
        }
        Ok(bandwidth)
    }

    /// Gives the link that was added last a bandwidth. Its cost follows from that, unless it has one.
    pub(super) fn set_bandwidth(&mut self, bandwidth: Bandwidth, has_cost: bool) {
        let index = self.links.len() - 1;
        self.bandwidths.insert(index, bandwidth);
        if !has_cost {
            self.links_without_cost.push(index);
        }
    }

    /// Gives the link that was added last a cost from each of its ends, unless `costs` is empty.
    pub(super) fn set_costs_of_ends(&mut self, costs: Vec<Cost>) {
        let index = self.links.len() - 1;
        let (link, _) = &mut self.links[index];
        match costs[..] {
            [] => {}
            [cost, reverse_cost] => {
                link.cost = cost;
                link.reverse_cost = reverse_cost;
            }
            [first, ..] => {
                link.cost = first;
                link.reverse_cost = first;
                if costs.iter().any(|cost| *cost != first) {
                    self.segment_costs.insert(index, costs);
                }
            }
        }
    }

    /// Gives the link that was added last its OSPF options.
    pub(super) fn set_link_options(&mut self, options: LinkOptions, place: Place) {
        self.ospf.add_link(self.links.len() - 1, options, place);
    }

    /// Names the interfaces at the ends of the link that was added last, unless `names` is empty.
    pub(super) fn set_interface_names(&mut self, names: Vec<String>, place: Place) {
        self.devices.add_interfaces(self.links.len() - 1, names, place);
    }

    /// Says what the first end of the link that was added last is to its second.
    pub(super) fn set_relation(&mut self, relation: Relation, place: Place) {
        self.bgp.add_relation(self.links.len() - 1, relation, place);
    }

    fn derive_costs(&mut self, reference: Bandwidth) {
        let mut speeds_of_cost_one = HashSet::new();
        for index in &self.links_without_cost {
            let bandwidth = self.bandwidths[index];
            let (link, _) = &mut self.links[*index];
            link.cost = bandwidth.cost(reference);
            link.reverse_cost = link.cost;
            if bandwidth >= reference {
                speeds_of_cost_one.insert(bandwidth.bits_per_second());
            }
        }
        if speeds_of_cost_one.len() > 1 {
            self.warnings.add(Problem::general(format!("every link of {reference} or more costs 1, as on a router; to tell them apart, raise --reference-bandwidth")));
        }
    }

    pub(super) fn warn(&mut self, place: Place, message: impl ToString) {
        self.warnings.add(Problem::at(place, message));
    }

    /// Other tools' costs may have any number of decimals.
    pub(super) fn nearest_cost(&mut self, text: &str, place: Place) -> Result<Cost, Problem> {
        let (cost, is_exact) = Cost::nearest(text).map_err(|cause| Problem::at(place, cause))?;
        if !is_exact {
            self.warn(place, format!("the cost {text} is rounded to {cost}"));
        }
        Ok(cost)
    }

    /// Returns the router, for the reader to add to.
    pub(super) fn add_router(
        &mut self,
        mut name: Name,
        position: Option<Position>,
    ) -> Result<&mut Router, Problem> {
        self.respell(&mut name.text);
        within(
            self.routers.len() + self.hosts.len() + 1,
            MAX_NODES,
            "routers and hosts",
            name.place,
        )?;
        let router = Router {
            position,
            ..Router::new(name.text.clone())
        };
        Ok(&mut self.routers.push_mut((name, router)).1)
    }

    /// Takes all the prefixes of one router, each with its place.
    pub(super) fn add_prefixes(&mut self, prefixes: Vec<(RouterPrefix, Place)>) -> Result<(), Problem> {
        let mut own = HashSet::new();
        for (held, place) in prefixes {
            if !own.insert(held.prefix) {
                return Err(Problem::at(
                    place,
                    format!("router `{}` lists {} twice", held.router, held.prefix),
                ));
            }
            self.distinct_prefixes.insert(held.prefix);
            within(
                own.len(),
                MAX_PREFIXES_PER_ROUTER,
                "prefixes on one router",
                place,
            )?;
            within(self.distinct_prefixes.len(), MAX_PREFIXES, "prefixes", place)?;
            self.prefixes.push(held);
        }
        Ok(())
    }

    pub(super) fn add_host(&mut self, mut name: Name) -> Result<(), Problem> {
        self.respell(&mut name.text);
        within(
            self.routers.len() + self.hosts.len() + 1,
            MAX_NODES,
            "routers and hosts",
            name.place,
        )?;
        self.hosts.push(name);
        Ok(())
    }

    /// Returns the link, for the reader to add to.
    pub(super) fn add_link(&mut self, mut ends: Vec<Name>, cost: Cost) -> Result<&mut Link, Problem> {
        for end in &mut ends {
            self.respell(&mut end.text);
        }
        self.pairs += ends.len() * ends.len().saturating_sub(1) / 2;
        let places: Vec<Place> = ends.iter().map(|end| end.place).collect();
        let mut names = Vec::with_capacity(ends.len());
        names.extend(ends.into_iter().map(|end| end.text));
        within(
            self.pairs,
            MAX_LINKS,
            "links",
            places.first().copied().unwrap_or_default(),
        )?;
        Ok(&mut self.links.push_mut((Link::new(names, cost), places)).0)
    }

    pub(super) fn add_step(&mut self, step: impl Into<PlannedStep>, place: Place) -> Result<(), Problem> {
        within(self.steps.len() + 1, MAX_STEPS, "steps", place)?;
        self.steps.push(step.into());
        self.step_places.push(place);
        Ok(())
    }

    pub(super) fn validate(
        mut self,
        default_name: &str,
        options: &Options,
    ) -> Result<(Lab, Warnings), Problem> {
        let reference = options.reference_bandwidth.or(self.reference_bandwidth);
        self.derive_costs(reference.unwrap_or(Bandwidth::DEFAULT_REFERENCE));
        let named = |name: &str, place| validate_name(name).map_err(|cause| Problem::at(place, cause));
        let mut is_host = HashMap::default();
        let declared = self
            .routers
            .iter()
            .map(|(name, _)| (name, false))
            .chain(self.hosts.iter().map(|name| (name, true)));
        for (Name { text, place }, host) in declared {
            named(text, *place)?;
            match is_host.insert(text.as_str(), host) {
                Some(other) if other != host => {
                    return Err(Problem::at(
                        *place,
                        format!("`{text}` is both a router and a host"),
                    ));
                }
                Some(_) => return Err(Problem::at(*place, format!("`{text}` is listed twice"))),
                None => {}
            }
        }

        let mut routers: Vec<Router> = self.routers.iter().map(|(_, router)| router.clone()).collect();
        let mut first_places: Vec<Place> = self.routers.iter().map(|(name, _)| name.place).collect();
        let mut link_names = HashSet::new();
        for (link, places) in &self.links {
            for (end, place) in link.ends.iter().zip(places) {
                if is_host.contains_key(end.as_str()) {
                    continue;
                }
                named(end, *place)?;
                if self.lists_routers {
                    let known = routers
                        .iter()
                        .map(|router| &*router.name)
                        .chain(self.hosts.iter().map(|host| &*host.text));
                    return Err(Problem::at(
                        *place,
                        format!("`{end}` is not among the routers{}", did_you_mean(end, known)),
                    ));
                }
                within(is_host.len() + 1, MAX_NODES, "routers and hosts", *place)?;
                is_host.insert(end, false);
                routers.push(Router::new(end.clone()));
                first_places.push(*place);
            }
            let place = places.first().copied().unwrap_or_default();
            check_link(link, place, |end| is_host.get(end) == Some(&true))?;
            if let Some(name) = &link.name {
                named(name, place)?;
                if !link_names.insert(name) {
                    return Err(Problem::at(place, format!("two links are named `{name}`")));
                }
            }
        }
        if routers.is_empty() {
            return Err(Problem::general(
                "there is no router in this file; a lab needs `links` or `routers`",
            ));
        }
        let links = self.links.iter().map(|(link, _)| link);
        for doubt in doubtful_names::find(&routers, &first_places, links, self.lists_routers) {
            self.warnings.add(doubt);
        }
        if let Some(name) = &self.name {
            named(&name.text, name.place)?;
        }

        let mut lab = Lab {
            name: self.name.map_or_else(|| default_name.into(), |name| name.text),
            settings: self.settings,
            routers,
            hosts: self.hosts.iter().map(|host| host.text.clone()).collect(),
            links: self.links.into_iter().map(|(link, _)| link).collect(),
            bandwidths: self.bandwidths,
            prefixes: self.prefixes,
            segment_costs: self.segment_costs,
            bgp: self.bgp.options(),
            steps: self.steps,
            ..Lab::default()
        };
        self.traffic.add_to(&mut lab);
        for warning in self.devices.add_to(&mut lab)? {
            self.warnings.add(warning);
        }
        if !lab.devices.is_empty() && !self.names_runtime {
            lab.settings.runtime = RuntimeKind::Netns;
        }
        lab.links.shrink_to_fit();
        lab.ospf = self.ospf.finish(&lab)?;
        if !self.names_protocol
            && let Some(protocol) = implied_protocol(&lab)
        {
            lab.settings.protocol = protocol.into();
        }
        let network = Network::new(&lab);
        if network.protocol().has_autonomous_systems {
            self.bgp.check(&lab, &network)?;
            for doubt in bgp_doubts::find(&lab, &network) {
                self.warnings.add(Problem::general(doubt));
            }
        }
        self.traffic.check(&network)?;
        network
            .try_steps(&lab.steps)
            .map_err(|refused| Problem::at(self.step_places[refused.index], refused.error))?;
        for (host, name) in network.hosts().zip(&self.hosts) {
            if network.links_of(host).next().is_none() {
                let hint = if name.text.contains(':') {
                    "; put a space after the colon"
                } else {
                    ""
                };
                self.warnings.add(Problem::at(
                    name.place,
                    format!("host `{}` is attached to no router{hint}", name.text),
                ));
            }
        }
        let parts = first_of_each_part(&network);
        if parts.len() > 1 {
            let named = parts[..parts.len().min(MAX_NAMED_PARTS)].join("`, `");
            let rest = if parts.len() > MAX_NAMED_PARTS {
                " and more"
            } else {
                ""
            };
            self.warnings.add(Problem::general(format!(
                "the network starts in {} parts that cannot reach each other: those of `{named}`{rest}",
                parts.len()
            )));
        }
        if !network.has_devices() {
            for mistake in design_mistakes::find(&network) {
                self.warnings.add(Problem::general(mistake));
            }
        }
        Ok((lab, self.warnings))
    }
}

/// The protocol whose own keys or steps a lab uses.
fn implied_protocol(lab: &Lab) -> Option<&'static str> {
    let steps = || lab.steps.iter().map(|planned| &planned.step);
    if !lab.bgp.is_empty() || steps().any(Step::is_for_bgp) {
        Some(PROTOCOL_BETWEEN_ASES)
    } else if lab.has_ospf_options() || !lab.devices.is_empty() || steps().any(Step::is_for_ospf) {
        Some(PROTOCOL_WITH_AREAS)
    } else {
        None
    }
}

/// The first router of each group that working links join.
fn first_of_each_part(network: &Network) -> Vec<&str> {
    let mut parts = UnionFind::new(network.ids().len());
    for (_, wire) in network.links_between_routers() {
        if network.works(wire) {
            parts.union(wire.ends[0].index(), wire.ends[1].index());
        }
    }
    let mut seen = HashSet::new();
    let mut firsts = Vec::new();
    for router in network.routers() {
        if seen.insert(parts.find_mut(router.index())) {
            firsts.push(network.name(router));
        }
    }
    firsts
}

fn check_link(link: &Link, place: Place, is_host: impl Fn(&str) -> bool) -> Result<(), Problem> {
    if let Some([end, _]) = link.pairs().find(|[a, b]| a == b) {
        return Err(Problem::at(place, format!("this link joins `{end}` to itself")));
    }
    let hosts = link.ends.iter().filter(|end| is_host(end)).count();
    let mistake = match (link.ends.len(), hosts) {
        (0 | 1, _) => "a link needs two ends",
        (3.., 1..) => "a shared segment joins routers only; attach the host to one of them",
        (3.., _) if link.cost != link.reverse_cost => {
            "a shared segment has no `reverse_cost`; give the cost from each end as `costs`"
        }
        (_, 2) => "two hosts cannot be linked; each attaches to a router",
        _ => return Ok(()),
    };
    Err(Problem::at(place, mistake))
}

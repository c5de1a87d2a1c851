//! Writes a running network down as a lab.

use std::collections::BTreeMap;
use std::num::NonZeroU64;

use super::parts::{NodeState, Wire};
use super::select::links_joining;
use super::state::Network;
use crate::bandwidth::Bandwidth;
use crate::bgp::{self, Relation, as_number_in_name};
use crate::ids::{LinkId, NodeId, Target};
use crate::lab::{Lab, Link, Router, RouterPrefix};
use crate::ospf::LinkOptions;
use crate::settings::Settings;
use crate::step::{BgpChange, LinkChange, RouterChange, Selector, Step};
use crate::traffic::Demand;
use crate::units::Cost;

/// The pairs that make up one link of a lab file.
type Pairs<'a> = Vec<(LinkId, &'a Wire)>;

fn bandwidth(bits_per_second: u64) -> Option<Bandwidth> {
    NonZeroU64::new(bits_per_second).map(Bandwidth::from)
}

/// The ends of the pairs, each with a pair that it is on.
fn ends_of<'a>(pairs: &Pairs<'a>) -> Vec<(NodeId, LinkId, &'a Wire)> {
    let mut ends: Vec<(NodeId, LinkId, &Wire)> = Vec::new();
    for &(link, wire) in pairs {
        for end in wire.ends {
            if ends.iter().all(|(earlier, ..)| *earlier != end) {
                ends.push((end, link, wire));
            }
        }
    }
    ends
}

impl Network {
    /// A lab that starts with this network's routers, links and prefixes. Its steps then repeat the failures that are in
    /// force. Also returns what a lab file cannot say.
    pub fn to_lab(&self, name: &str, settings: Settings) -> (Lab, Vec<String>) {
        let mut lab = Lab {
            name: name.into(),
            settings,
            ..Lab::default()
        };
        let mut losses = Vec::new();
        self.write_nodes(&mut lab);
        let mut links = self.links_for_file(&mut losses);
        if !self.protocol().speaks_ip {
            // Last and in the hosts' order, such links can be written under `hosts`. Addresses depend on the order.
            links.sort_by_key(|pairs| pairs[0].1.ends.into_iter().find(|end| self.is_host(*end)));
        }
        for pairs in &links {
            self.write_link(&mut lab, pairs);
        }
        lab.ospf.areas = self.ospf().areas.clone();
        lab.ospf.virtual_links = self.named_virtual_links();
        self.write_traffic(&mut lab);
        self.write_what_would_be_assigned_otherwise(&mut lab, &links);
        lab.steps = self
            .failures(&Network::new(&lab), &links)
            .into_iter()
            .map(Into::into)
            .collect();
        (lab, losses)
    }

    fn write_nodes(&self, lab: &mut Lab) {
        for router in self.routers() {
            let node = self.node(router);
            let name = &node.name;
            lab.routers.push(Router {
                name: name.clone(),
                position: node.position,
                kind: node.kind,
                command: node.command.clone(),
            });
            for (id, (prefix, cost)) in self
                .prefixes()
                .ids_held_by(router)
                .zip(self.prefixes().held_by(router))
            {
                let mut held = RouterPrefix::new(name, prefix, cost);
                held.origin = self.prefixes().origin_at(router, id);
                lab.prefixes.push(held);
            }
            if let Some(area) = self.ospf().router_areas.get(&router) {
                lab.ospf.routers.entry(name.clone()).or_default().area = Some(*area);
            }
            let mut policy = self.named_policy(router);
            policy.retain(|rule| {
                let neighbor = self.id(&rule.neighbor);
                neighbor.is_some_and(|neighbor| self.are_bgp_neighbors(router, neighbor))
            });
            let options = bgp::RouterOptions {
                as_number: self
                    .as_number(router)
                    .filter(|number| as_number_in_name(name) != Some(*number)),
                clients: self.named_clients(router),
                policy,
            };
            if options != bgp::RouterOptions::default() {
                lab.bgp.routers.insert(name.clone(), options);
            }
        }
        lab.hosts = self.hosts().map(|host| self.name(host).into()).collect();
        for node in self.device_ids().filter(|node| self.is_present(*node)) {
            lab.devices.extend(
                self.device(node)
                    .map(|device| (self.name(node).into(), device.clone())),
            );
        }
    }

    /// Whether these pairs are still what a file makes of a shared segment: all the pairs of its ends, and all alike.
    fn is_whole_segment(&self, pairs: &Pairs) -> bool {
        let ends = ends_of(pairs);
        let (first_link, first) = pairs[0];
        let has_usual_costs = |wire: &Wire| {
            let mut on_wire = ends.iter().filter(|(end, ..)| wire.ends.contains(end));
            on_wire.all(|(end, _, other)| other.costs[other.side(*end)] == wire.costs[wire.side(*end)])
        };
        let relation = |link| self.bgp().relations.get(link);
        pairs.len() == ends.len() * (ends.len() - 1) / 2
            && pairs.iter().all(|(link, wire)| {
                has_usual_costs(wire)
                    && wire.impairment == first.impairment
                    && self.link_area(*link, wire) == self.link_area(first_link, first)
                    && relation(*link) == relation(first_link)
            })
    }

    fn links_for_file(&self, losses: &mut Vec<String>) -> Vec<Pairs<'_>> {
        let mut groups: Vec<Pairs> = Vec::new();
        // Under BGP, only their common name tells that pairs were written as one segment.
        let mut places = BTreeMap::new();
        for (link, wire) in self.links() {
            let place = match (wire.segment, &wire.name) {
                (None, None) => groups.len(),
                key => *places.entry(key).or_insert(groups.len()),
            };
            if place == groups.len() {
                groups.push(Vec::new());
            }
            groups[place].push((link, wire));
        }
        let mut links = Vec::new();
        for pairs in groups {
            if self.is_whole_segment(&pairs) {
                links.push(pairs);
                continue;
            }
            let names: Vec<&str> = ends_of(&pairs).iter().map(|(end, ..)| self.name(*end)).collect();
            losses.push(format!(
                "the shared segment of {} has been changed in part, so it is written as a link between each pair",
                names.join(", ")
            ));
            links.extend(pairs.into_iter().map(|pair| vec![pair]));
        }
        links
    }

    fn write_link(&self, lab: &mut Lab, pairs: &Pairs) {
        let index = lab.links.len();
        let (first_link, first) = pairs[0];
        let ends = ends_of(pairs);
        let costs: Vec<Cost> = ends
            .iter()
            .map(|(end, _, wire)| wire.costs[wire.side(*end)])
            .collect();
        let is_segment = ends.len() > 2;
        if is_segment && costs.iter().any(|cost| *cost != costs[0]) {
            lab.segment_costs.insert(index, costs.clone());
        }
        let is_name_taken = first.name.is_some() && lab.links.iter().any(|link| link.name == first.name);
        lab.links.push(Link {
            ends: ends.iter().map(|(end, ..)| self.name(*end).into()).collect(),
            name: first.name.clone().filter(|_| !is_name_taken),
            cost: costs[0],
            reverse_cost: costs[usize::from(!is_segment)],
            impairment: first.impairment,
        });
        if let Some(of_first) = self.ospf().links.get(&first_link) {
            let mut options = LinkOptions {
                addresses: Vec::new(),
                priorities: Vec::new(),
                passive: Vec::new(),
                ..of_first.clone()
            };
            for (end, link, wire) in &ends {
                let of_pair = self.ospf().links.get(link).unwrap_or(of_first);
                options.addresses.extend(of_pair.addresses.get(wire.side(*end)));
                options.priorities.extend(of_pair.priorities.get(wire.side(*end)));
                options.passive.extend(of_pair.passive.get(wire.side(*end)));
            }
            lab.ospf.links.insert(index, options);
        }
        if let Some(relation) = self
            .bgp()
            .relations
            .get(first_link)
            .filter(|own| **own != Relation::None)
        {
            lab.bgp.relations.insert(index, *relation);
        }
        if let Some(capacity) = self.capacity(first_link).and_then(bandwidth) {
            lab.bandwidths.insert(index, capacity);
        }
    }

    fn write_traffic(&self, lab: &mut Lab) {
        for ((_, flow), (_, named)) in self.flows().zip(self.named_flows()) {
            let has_lost_its_end = matches!(flow.target, Target::Node(node) if !self.is_present(node));
            if self.is_present(flow.source) && !has_lost_its_end {
                lab.traffic.push(named);
            }
        }
        for &(from, to, rate) in self.demands() {
            if let Some(rate) = bandwidth(rate).filter(|_| self.is_present(from) && self.is_present(to)) {
                lab.demands.push(Demand {
                    from: self.name(from).into(),
                    to: self.name(to).into(),
                    rate,
                });
            }
        }
    }

    /// States the ids and the interfaces' names, if a fresh start would not arrive at them by itself.
    fn write_what_would_be_assigned_otherwise(&self, lab: &mut Lab, links: &[Pairs]) {
        let fresh = Network::new(lab);
        if fresh.bgp().announces_loopbacks != self.bgp().announces_loopbacks {
            lab.bgp.announce_loopbacks = Some(self.bgp().announces_loopbacks);
        }
        let mut counterparts = self.routers().zip(fresh.routers());
        if self.protocol().speaks_ip
            && counterparts.any(|(own, other)| self.loopback(own) != fresh.loopback(other))
        {
            // A device without an id has an address of the loopback network in its place.
            for router in self
                .routers()
                .filter(|router| !self.loopback(*router).is_loopback())
            {
                let options = lab.ospf.routers.entry(self.name(router).into()).or_default();
                options.id = Some(self.loopback(router));
            }
        }
        for (index, pairs) in links.iter().enumerate() {
            self.write_interface_names(lab, index, pairs);
        }
    }

    fn write_interface_names(&self, lab: &mut Lab, index: usize, pairs: &Pairs) {
        let ends = ends_of(pairs);
        if ends.iter().all(|(end, ..)| self.device(*end).is_none()) {
            return;
        }
        let mut names = Vec::new();
        let mut addresses = Vec::new();
        for (end, link, wire) in ends {
            let interface = self.interface(link, wire, end);
            let own_name = self.interface_name(end, interface.id);
            names.push(own_name.map_or(format!("eth{index}"), String::from));
            addresses.push(interface.address);
        }
        // A link that states its interfaces is given no subnet, so the one that it was given has to be stated too.
        match lab
            .ospf
            .links
            .get_mut(&index)
            .filter(|options| options.subnet.is_none())
        {
            Some(_) if names.len() > 2 => return,
            Some(options) => {
                options.subnet = Some(addresses[0].trunc());
                options.addresses = addresses.iter().map(|address| address.addr()).collect();
            }
            None => {}
        }
        lab.interface_names.insert(index, names);
    }

    /// The steps that bring `fresh`, which has the pairs of `links` in their order, into this network's state.
    fn failures(&self, fresh: &Network, links: &[Pairs]) -> Vec<Step> {
        let mut steps: Vec<Step> = Vec::new();
        for (_, wire) in links
            .iter()
            .flatten()
            .filter(|(_, wire)| !wire.has_carrier() || wire.blocked.contains(&true))
        {
            let Some(mut link) = self.selector_in(fresh, wire, links) else {
                continue;
            };
            let is_lost_from_second_end = wire.blocked == [false, true];
            let near = self.name(wire.ends[usize::from(is_lost_from_second_end)]);
            if link.a != near {
                link.b = Some(std::mem::replace(&mut link.a, near.into()));
            }
            steps.push(Step::from(LinkChange::Fail {
                link,
                silent: wire.has_carrier() && wire.blocked == [true; 2],
                one_way: wire.has_carrier() && wire.blocked != [true; 2],
            }));
        }
        for id in self.routers() {
            let router = || self.name(id).to_owned();
            if self.is_drained(id) {
                steps.push(RouterChange::Drain { router: router() }.into());
            }
            if self.is_leaking(id) {
                steps.push(
                    BgpChange::Leak {
                        router: router(),
                        stop: false,
                    }
                    .into(),
                );
            }
            let change = match self.node(id).state {
                NodeState::Paused => RouterChange::Pause { router: router() },
                NodeState::Stopped => RouterChange::Stop { router: router() },
                NodeState::Killed | NodeState::Died => RouterChange::Kill { router: router() },
                NodeState::Running | NodeState::Host | NodeState::Removed => continue,
            };
            steps.push(change.into());
        }
        steps
    }

    /// Selects the counterpart of a link in `fresh`. Parallel links have the same order there as in `links`.
    fn selector_in(&self, fresh: &Network, wire: &Wire, links: &[Pairs]) -> Option<Selector> {
        let is_parallel = |other: &&Wire| wire.ends.iter().all(|end| other.ends.contains(end));
        let mut parallel = links
            .iter()
            .flatten()
            .map(|(_, other)| *other)
            .filter(is_parallel);
        let place = parallel.position(|other| std::ptr::eq(other, wire))?;
        let [a, b] = wire.ends.map(|end| fresh.id(self.name(end)));
        fresh.selector_of(*links_joining(fresh, a?, b?).get(place)?)
    }
}

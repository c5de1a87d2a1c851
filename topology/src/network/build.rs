//! Builds the network with which a lab starts.

use ipnet::Ipv4Net;

use super::bgp_state::assign_as_numbers;
use super::limits::Limits;
use super::parts::{NodeState, Wire};
use super::plan_traffic::resolve_flow;
use super::state::Network;
use crate::addresses;
use crate::bgp::{Clients, NeighborRule, RouterOptions};
use crate::ids::{LinkId, NodeId};
use crate::lab::Lab;
use crate::ospf::{LinkOptions, VirtualLink};
use crate::step::Step;

/// Under BGP, a lab with more routers announces only the prefixes that it is given.
const MAX_ROUTERS_TO_ANNOUNCE: usize = 5000;

impl Network {
    /// The lab before its first step, with every router running.
    pub fn new(lab: &Lab) -> Self {
        let mut network = Network::with_limits(Limits::of(lab));
        network.reserve(lab.routers.len() + lab.hosts.len(), lab.links.len());
        for router in &lab.routers {
            let id = network.add_node(&router.name, NodeState::Running);
            let node = network.node_mut(id);
            node.kind = router.kind;
            node.command = router.command.clone();
            node.position = router.position;
        }
        if network.protocol().has_autonomous_systems {
            for (router, as_number) in network.ids().zip(assign_as_numbers(lab)) {
                network.bgp_mut().set_as_number(router, as_number);
            }
        }
        for held in &lab.prefixes {
            if let Some(router) = network.id(&held.router) {
                network.announce(router, held.prefix, held.cost, held.origin);
            }
        }
        for host in &lab.hosts {
            network.add_node(host, NodeState::Host);
        }
        network.add_devices_of(lab);
        let links_of_lab = network.add_links_of(lab);
        if network.protocol().has_areas {
            network.take_ospf_options(lab);
        }
        if network.protocol().has_autonomous_systems {
            network.take_bgp_options(lab);
        }
        if network.has_devices() {
            network.take_interfaces(lab, &links_of_lab);
        }
        network.take_traffic(lab);
        network
    }

    /// The links that state their interfaces' names come first, so that no other takes one of those.
    fn take_interfaces(&mut self, lab: &Lab, links_of_lab: &[Vec<LinkId>]) {
        let mut order: Vec<usize> = (0..links_of_lab.len()).collect();
        order.sort_by_key(|index| !lab.interface_names.contains_key(index));
        for index in order {
            let stated = lab.interface_names.get(&index);
            let ends = lab.links[index].ends.iter().filter_map(|end| self.id(end));
            let names = ends.zip(stated.into_iter().flatten().cloned()).collect();
            self.name_interfaces(&links_of_lab[index], &names);
            self.address_interfaces(&links_of_lab[index], stated.is_some());
        }
        self.expect_written_addresses();
    }

    /// Leaves out a flow or demand with an unknown end, which [`Lab::validate`] reports.
    fn take_traffic(&mut self, lab: &Lab) {
        for flow in &lab.traffic {
            if let Ok(flow) = resolve_flow(self, flow) {
                self.traffic_mut().add_flow(flow);
            }
        }
        for demand in &lab.demands {
            if let (Some(from), Some(to)) = (self.id(&demand.from), self.id(&demand.to)) {
                self.traffic_mut()
                    .demands
                    .push((from, to, demand.rate.bits_per_second()));
            }
        }
    }

    /// In a lab with devices, returns the links that each of the lab's has become.
    fn add_links_of(&mut self, lab: &Lab) -> Vec<Vec<LinkId>> {
        // Under BGP, each pair of routers on a shared segment has a link and addresses of its own.
        let keeps_segments = !self.protocol().has_autonomous_systems;
        let mut segment_count = 0;
        let mut links_of_lab = vec![Vec::new(); if self.has_devices() { lab.links.len() } else { 0 }];
        for (index, link) in lab.links.iter().enumerate() {
            let segment = if link.ends.len() > 2 && keeps_segments {
                segment_count += 1;
                Some(segment_count - 1)
            } else {
                None
            };
            for places in link.pairs_of_places() {
                let [Some(a), Some(b)] = places.map(|place| self.id(&link.ends[place])) else {
                    continue;
                };
                let costs = lab.costs_between(index, places);
                let wire = Wire::new([a, b], link.name.clone(), costs, link.impairment);
                let id = self.add_link(Wire { segment, ..wire });
                self.take_link_options(lab, index, id, places);
                if let Some(links) = links_of_lab.get_mut(index) {
                    links.push(id);
                }
                if let Some(capacity) = lab.bandwidths.get(&index).filter(|_| !lab.demands.is_empty()) {
                    self.traffic_mut()
                        .capacities
                        .insert(id, capacity.bits_per_second());
                }
            }
        }
        links_of_lab
    }

    /// `places` are those of the link's two ends among the ends that the lab lists.
    fn take_link_options(&mut self, lab: &Lab, index: usize, link: LinkId, places: [usize; 2]) {
        let protocol = self.protocol();
        if let Some(options) = lab.ospf.links.get(&index) {
            let options = options.between(places);
            if protocol.has_areas {
                self.ospf_mut().links.insert(link, options);
            } else if protocol.has_autonomous_systems
                && options.subnet.is_some()
                && lab.links[index].ends.len() == 2
            {
                let only_addresses = LinkOptions {
                    subnet: options.subnet,
                    addresses: options.addresses,
                    ..LinkOptions::NONE
                };
                self.ospf_mut().links.insert(link, only_addresses);
            }
        }
        if let Some(relation) = lab
            .bgp
            .relations
            .get(&index)
            .filter(|_| protocol.has_autonomous_systems)
        {
            self.bgp_mut().set_relation(link, *relation);
        }
    }

    /// Takes the options of the areas and routers, and adds the prefixes that follow from all options.
    fn take_ospf_options(&mut self, lab: &Lab) {
        self.ospf_mut().areas = lab.ospf.areas.clone();
        self.take_stated_ids(lab);
        for (name, options) in &lab.ospf.routers {
            if let (Some(router), Some(area)) = (self.id(name), options.area) {
                self.ospf_mut().router_areas.insert(router, area);
            }
        }
        for node in self.ids() {
            self.ospf_mut().avoid_taken_loopback(node);
        }
        for link in &lab.ospf.virtual_links {
            if let [Some(a), Some(b)] = link.ends.each_ref().map(|end| self.id(end)) {
                self.ospf_mut().virtual_links.push(VirtualLink {
                    ends: [a, b],
                    area: link.area,
                    authentication: link.authentication.clone(),
                });
            }
        }
        self.add_prefixes_of_areas();
        self.choose_unnumbered_pool(lab);
        if lab.has_ospf_options() {
            for link in self.links().map(|(link, _)| link).collect::<Vec<_>>() {
                self.add_subnet_of(link);
            }
        }
    }

    /// Takes the options of the routers, and gives out the identifiers.
    fn take_bgp_options(&mut self, lab: &Lab) {
        for (name, options) in &lab.bgp.routers {
            if let Some(router) = self.id(name) {
                self.take_bgp_options_of(router, options);
            }
        }
        let has_announcement = lab
            .steps
            .iter()
            .any(|planned| matches!(planned.step, Step::Announce { .. }));
        let is_small = lab.routers.len() <= MAX_ROUTERS_TO_ANNOUNCE;
        self.bgp_mut().announces_hosts = is_small;
        self.bgp_mut().announces_loopbacks = lab
            .bgp
            .announce_loopbacks
            .unwrap_or(is_small && lab.prefixes.is_empty() && !has_announcement);

        self.take_stated_ids(lab);
        let mut nodes: Vec<NodeId> = self.ids().collect();
        nodes.sort_by_cached_key(|node| self.as_number(*node).unwrap_or(u32::MAX));
        self.ospf_mut()
            .assign_loopbacks(&nodes, addresses::loopbacks_for(nodes.len()));
        self.choose_unnumbered_pool(lab);
    }

    fn take_bgp_options_of(&mut self, router: NodeId, options: &RouterOptions) {
        if let Some(clients) = &options.clients {
            let clients = match clients {
                Clients::All => Clients::All,
                Clients::Listed(names) => {
                    Clients::Listed(names.iter().filter_map(|name| self.id(name)).collect())
                }
            };
            self.bgp_mut().reflectors.insert(router, clients);
        }
        for rule in &options.policy {
            let Some(neighbor) = self.id(&rule.neighbor) else {
                continue;
            };
            self.bgp_mut()
                .policies
                .entry(router)
                .or_default()
                .push(NeighborRule {
                    direction: rule.direction,
                    neighbor,
                    rule: rule.rule,
                });
        }
    }

    fn take_stated_ids(&mut self, lab: &Lab) {
        for (name, options) in &lab.ospf.routers {
            if let (Some(router), Some(id)) = (self.id(name), options.id) {
                self.ospf_mut().set_loopback(router, id);
            }
        }
    }

    fn choose_unnumbered_pool(&mut self, lab: &Lab) {
        let subnets = lab.ospf.links.values().filter_map(|options| options.subnet);
        let held = self.prefixes().ids().map(|id| self.prefixes().prefix(id));
        let own_prefixes: Vec<Ipv4Net> = subnets.chain(held).collect();
        // Only in a kernel do the addresses of unnumbered links hide other routes.
        if lab.has_ospf_options() || self.limits().runtime.capabilities().forwards_in_kernel {
            self.ospf_mut().choose_unnumbered_pool(&own_prefixes);
        }
    }
}

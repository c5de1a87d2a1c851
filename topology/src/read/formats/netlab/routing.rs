//! Turns netlab's nodes and links into a lab. It runs BGP if any node has that module, and otherwise OSPF.

use std::collections::BTreeSet;

use ipnet::Ipv4Net;

use super::addressing::{self, Pools, read_prefix};
use super::attributes::{Attributes, items};
use super::links::{End, NetlabLink};
use super::nodes::NetlabNode;
use super::unmodelled::{INTERIOR_MODULES, Unmodelled};
use crate::bgp::{Clients, Direction, NeighborRule, Rule};
use crate::lab::RouterPrefix;
use crate::ospf::{AreaId, LinkOptions, PrefixOrigin, RouterOptions};
use crate::problem::{Place, Problem};
use crate::protocols::{PROTOCOL_BETWEEN_ASES, PROTOCOL_WITH_AREAS};
use crate::read::bgp_draft::RouterDraft;
use crate::read::draft::Draft;
use crate::read::formats::ospf_keys::{area_id, network_type, priority, yes_or_no};
use crate::read::name::Name;
use crate::read::node::Node;
use crate::units::Cost;

/// What the links add to a router.
#[derive(Default)]
struct RouterExtras {
    prefixes: Vec<(RouterPrefix, Place)>,
    policy: Vec<NeighborRule<Name>>,
}

struct LabBuilder<'a> {
    nodes: &'a [NetlabNode<'a>],
    has_bgp: bool,
    pools: Pools<'a>,
    /// One for each node.
    extras: Vec<RouterExtras>,
    draft: &'a mut Draft,
    unmodelled: &'a mut Unmodelled,
}

fn read_cost(attributes: &Attributes) -> Result<Option<Cost>, Problem> {
    let stated = ["ospf.cost", "isis.metric", "isis.cost"]
        .into_iter()
        .find_map(|path| attributes.get(path));
    stated.map(|cost| cost.read("a cost", Cost::read)).transpose()
}

impl<'a> LabBuilder<'a> {
    /// An interface's own attributes, and then its link's.
    fn of_interface(link: &NetlabLink<'a>, end: &End<'a>) -> Attributes<'a> {
        end.interface.or(&link.attributes)
    }

    /// An interface is in its node's area, unless it or its link names one.
    fn area(&mut self, attributes: &Attributes) -> Result<Option<AreaId>, Problem> {
        let area = attributes
            .get("ospf.area")
            .map(area_id)
            .transpose()?
            .unwrap_or(AreaId::BACKBONE);
        if self.has_bgp && area != AreaId::BACKBONE {
            self.unmodelled
                .add("OSPF's areas within an AS (each AS is one area)");
        }
        Ok((!self.has_bgp).then_some(area))
    }

    fn area_of_end(&mut self, link: &NetlabLink<'a>, end: &End<'a>) -> Result<Option<AreaId>, Problem> {
        self.area(&Self::of_interface(link, end).or(&self.nodes[end.node].all))
    }

    fn add_prefix(&mut self, router: usize, prefix: Ipv4Net, cost: Cost, origin: PrefixOrigin, place: Place) {
        let router_name = self.nodes[router].name.text.clone();
        let held = RouterPrefix {
            router: router_name,
            prefix,
            cost,
            origin,
        };
        self.extras[router].prefixes.push((held, place));
    }

    fn add_stub_network(
        &mut self,
        link: &NetlabLink<'a>,
        end: &End<'a>,
        subnet: Ipv4Net,
    ) -> Result<(), Problem> {
        let origin = self
            .area_of_end(link, end)?
            .map_or(PrefixOrigin::RouterArea, PrefixOrigin::Area);
        let cost = read_cost(&Self::of_interface(link, end))?.unwrap_or(Cost::ONE);
        self.add_prefix(
            end.node,
            subnet,
            if self.has_bgp { Cost::ZERO } else { cost },
            origin,
            link.place,
        );
        Ok(())
    }

    fn add_policy(&mut self, link: &NetlabLink<'a>, routers: &[&End<'a>]) -> Result<(), Problem> {
        for end in routers {
            let node = &self.nodes[end.node];
            let attributes = Self::of_interface(link, end).or(&node.own);
            let number = |path| {
                attributes
                    .get(path)
                    .map(|value| value.number::<u32>("a whole number"))
                    .transpose()
            };
            let prepend = attributes
                .get("bgp.prepend.count")
                .or(attributes.get("bgp.prepend").filter(|prepend| !prepend.is_map()));
            let incoming = Rule {
                local_pref: number("bgp.locpref")?,
                ..Rule::default()
            };
            let outgoing = Rule {
                med: number("bgp.med")?,
                prepend: prepend
                    .map(|count| count.number("how often to prepend"))
                    .transpose()?,
                ..Rule::default()
            };
            for other in routers
                .iter()
                .map(|other| &self.nodes[other.node])
                .filter(|other| other.as_number != node.as_number)
            {
                let rules = [(Direction::From, incoming), (Direction::To, outgoing)]
                    .into_iter()
                    .filter(|(_, rule)| *rule != Rule::default());
                let neighbor = Name::new(&other.name.text, link.place);
                self.extras[end.node]
                    .policy
                    .extend(rules.map(|(direction, rule)| NeighborRule {
                        direction,
                        neighbor: neighbor.clone(),
                        rule,
                    }));
            }
        }
        Ok(())
    }

    fn ospf_options(&mut self, link: &NetlabLink<'a>, routers: &[&End<'a>]) -> Result<LinkOptions, Problem> {
        let mut options = LinkOptions::NONE;
        let mut areas = BTreeSet::new();
        for end in routers {
            let attributes = Self::of_interface(link, end);
            areas.extend(self.area_of_end(link, end)?);
            let is_off = attributes
                .get("ospf")
                .is_some_and(|ospf| matches!(yes_or_no(ospf), Ok(false)));
            options.passive.push(
                is_off
                    || attributes.is_set("ospf.passive")?
                    || attributes.is("role", &["passive", "external"]),
            );
            options.priorities.push(
                attributes
                    .or(&self.nodes[end.node].own)
                    .get("ospf.priority")
                    .map_or(Ok(1), priority)?,
            );
            options.network = options.network.or(attributes
                .get("ospf.network_type")
                .map(network_type)
                .transpose()?);
        }
        if self.has_bgp {
            if options.passive.contains(&true) && !link.attributes.is("role", &["external"]) {
                self.unmodelled.add("passive interfaces within an AS");
            }
            return Ok(LinkOptions::NONE);
        }
        if areas.len() > 1 {
            self.draft.warn(
                link.place,
                "the ends of this link are in different areas, so they form no adjacency",
            );
            options.passive.fill(true);
        }
        options.area = areas.first().copied().filter(|area| *area != AreaId::BACKBONE);
        if !options.passive.contains(&true) {
            options.passive.clear();
        }
        if options.priorities.iter().all(|priority| *priority == 1) {
            options.priorities.clear();
        }
        Ok(options)
    }

    fn add_link_between_routers(
        &mut self,
        link: &NetlabLink<'a>,
        routers: &[&End<'a>],
        subnet: Option<Ipv4Net>,
    ) -> Result<(), Problem> {
        let mut options = self.ospf_options(link, routers)?;
        // Under BGP, each pair of routers on a LAN has addresses of its own.
        if let Some(subnet) = subnet.filter(|_| !self.has_bgp || routers.len() == 2) {
            let all = link
                .ends
                .iter()
                .zip(addressing::addresses(link, subnet, self.nodes)?);
            options.addresses = all
                .filter(|(end, _)| !self.nodes[end.node].is_host())
                .map(|(_, address)| address)
                .collect();
            options.subnet = Some(subnet);
        }
        let mut costs = Vec::new();
        for end in routers {
            costs.push(read_cost(&Self::of_interface(link, end))?.unwrap_or(Cost::ONE));
        }
        let names = routers
            .iter()
            .map(|end| Name::new(&self.nodes[end.node].name.text, link.place));
        self.draft.add_link(names.collect(), Cost::ONE)?;
        self.draft.set_costs_of_ends(costs);
        self.draft.set_link_options(options, link.place);
        if self.has_bgp {
            self.add_policy(link, routers)
        } else {
            Ok(())
        }
    }

    /// A host is attached to the first router on its link, which netlab makes its gateway.
    fn attach_host(
        &mut self,
        link: &NetlabLink<'a>,
        host: &End<'a>,
        gateway: &End<'a>,
    ) -> Result<(), Problem> {
        let names = [host, gateway].map(|end| Name::new(&self.nodes[end.node].name.text, link.place));
        let options = LinkOptions {
            area: self.area_of_end(link, gateway)?,
            ..LinkOptions::NONE
        };
        self.draft.add_link(
            names.into(),
            read_cost(&Self::of_interface(link, gateway))?.unwrap_or(Cost::ONE),
        )?;
        self.draft.set_link_options(options, link.place);
        self.unmodelled
            .add("the hosts' addresses (each host gets a /32 and a link of its own)");
        Ok(())
    }

    fn add_link(&mut self, link: &NetlabLink<'a>) -> Result<(), Problem> {
        let (hosts, routers): (Vec<&End>, Vec<&End>) =
            link.ends.iter().partition(|end| self.nodes[end.node].is_host());
        let is_point_to_point =
            routers.len() == 2 && hosts.is_empty() && !link.attributes.is("type", &["lan"]);
        let subnet = self.pools.subnet(link, is_point_to_point)?;
        match (&routers[..], subnet) {
            ([], _) => self
                .draft
                .warn(link.place, "this link has no router, and is dropped"),
            ([only], Some(subnet)) => self.add_stub_network(link, only, subnet)?,
            ([_], None) => {}
            _ => self.add_link_between_routers(link, &routers, subnet)?,
        }
        if let Some(gateway) = routers.first() {
            for host in hosts {
                self.attach_host(link, host, gateway)?;
            }
        }
        Ok(())
    }

    fn add_router(&mut self, index: usize) -> Result<(), Problem> {
        let node = &self.nodes[index];
        let name = &node.name;
        self.draft.add_router(name.clone(), None)?;
        let options = RouterOptions {
            id: self.pools.loopback(node)?,
            area: self.area(&node.all)?,
        };
        self.draft.ospf.add_router(&name.text, options, name.place)?;
        if self.has_bgp {
            for item in node.own.get("bgp.originate").map(items).unwrap_or_default() {
                self.add_prefix(
                    index,
                    read_prefix(item.get("ipv4").unwrap_or(item))?.trunc(),
                    Cost::ZERO,
                    PrefixOrigin::RouterArea,
                    item.place,
                );
            }
            let is_reflector = node.is_listed_as_reflector || node.own.is_set("bgp.rr")?;
            let policy = std::mem::take(&mut self.extras[index].policy);
            self.draft.bgp.add_router(
                &name.text,
                RouterDraft {
                    as_number: node.as_number,
                    clients: is_reflector.then_some(Clients::All),
                    policy,
                },
            );
        }
        if !node.has_module(if self.has_bgp { "bgp" } else { "ospf" })
            && !node
                .modules()
                .any(|module| !self.has_bgp && INTERIOR_MODULES.contains(&module))
        {
            self.unmodelled.add(if self.has_bgp {
                "routers without BGP (all run it)"
            } else {
                "routers without a routing protocol (all run OSPF)"
            });
        }
        self.draft
            .add_prefixes(std::mem::take(&mut self.extras[index].prefixes))
    }

    /// A lab announces all its loopbacks or none.
    fn choose_loopback_announcements(&mut self) -> Result<(), Problem> {
        let mut choices = BTreeSet::new();
        for node in self.nodes.iter().filter(|node| !node.is_host()) {
            choices.insert(
                node.all
                    .get("bgp.advertise_loopback")
                    .map_or(Ok(true), yes_or_no)?,
            );
        }
        if choices.len() > 1 {
            self.unmodelled
                .add("bgp.advertise_loopback on some nodes only (all loopbacks are announced)");
        }
        self.draft.bgp.announce_loopbacks = Some(choices.contains(&true));
        Ok(())
    }
}

pub(super) fn add_to_draft<'a>(
    root: &'a Node,
    nodes: &'a [NetlabNode<'a>],
    links: &[NetlabLink<'a>],
    draft: &'a mut Draft,
    unmodelled: &'a mut Unmodelled,
) -> Result<(), Problem> {
    let has_bgp = nodes.iter().any(|node| node.has_module("bgp"));
    draft.settings.protocol = if has_bgp {
        PROTOCOL_BETWEEN_ASES
    } else {
        PROTOCOL_WITH_AREAS
    }
    .into();
    draft.names_protocol = true;
    let mut builder = LabBuilder {
        nodes,
        has_bgp,
        pools: Pools::new(root),
        extras: nodes.iter().map(|_| RouterExtras::default()).collect(),
        draft,
        unmodelled,
    };
    for link in links {
        builder.add_link(link)?;
    }
    for (index, node) in nodes.iter().enumerate() {
        if node.is_host() {
            builder.draft.add_host(node.name.clone())?;
        } else {
            builder.add_router(index)?;
        }
    }
    if has_bgp {
        builder.choose_loopback_announcements()
    } else {
        Ok(())
    }
}

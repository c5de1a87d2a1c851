//! The keys for prefixes and for OSPF, which a lab file and the configuration file of one router share.

use std::collections::{BTreeMap, HashSet};
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::lab_keys::{check_keys, misplaced};
use crate::lab::RouterPrefix;
use crate::network::StepError;
use crate::ospf::{
    Area, AreaId, AreaKind, AreaRange, Authentication, ExternalType, LinkOptions, NetworkType, PrefixOrigin,
    RouterOptions, VirtualLink,
};
use crate::problem::{Place, Problem, did_you_mean};
use crate::read::name::Name;
use crate::read::node::{Node, Value};
use crate::units::{Cost, read_prefix};

pub(in crate::read) const AREA_KEYS: &[&str] = &["kind", "summaries", "default_cost", "ranges"];
const MAX_AREAS: usize = 4096;
const MAX_RANGES_PER_AREA: usize = 256;

/// The items of a list. One item may stand without the list.
pub(in crate::read) fn items<'a>(node: &'a Node, what: &str) -> Result<&'a [Node], Problem> {
    match node.value {
        Value::Text(_) | Value::Map(_) => Ok(std::slice::from_ref(node)),
        _ => node.list(what),
    }
}

pub(in crate::read) fn area_id(node: &Node) -> Result<AreaId, Problem> {
    node.read("an area id, such as 1 or 0.0.0.1", AreaId::read)
}

pub(in crate::read) fn yes_or_no(node: &Node) -> Result<bool, Problem> {
    if node.is_one_of(&["true", "yes", "on"]) {
        Ok(true)
    } else if node.is_one_of(&["false", "no", "off"]) {
        Ok(false)
    } else {
        Err(node.mismatch("true or false"))
    }
}

pub(in crate::read) fn priority(node: &Node) -> Result<u8, Problem> {
    node.number("a priority from 0 to 255")
}

pub(in crate::read) fn router_id(node: &Node) -> Result<Ipv4Addr, Problem> {
    let id: Ipv4Addr = node.number("a router id, such as 1.1.1.1")?;
    if id.is_unspecified() {
        return Err(node.problem("a router id cannot be 0.0.0.0"));
    }
    Ok(id)
}

/// Whether packets can be routed to an address.
fn is_unicast(address: Ipv4Addr) -> bool {
    !address.is_loopback() && address.octets()[0] < 224
}

fn cost_or_zero(node: &Node) -> Result<Cost, Problem> {
    node.read("a cost", Cost::read_or_zero)
}

/// Reads the prefix of an item that is a prefix alone, or a map with a `prefix` and the other `keys`.
fn prefix_of(item: &Node, forms: &str, keys: &[&str]) -> Result<(Ipv4Net, Place), Problem> {
    let mut prefix = item;
    if item.is_map() {
        check_keys(item, forms, keys)?;
        prefix = item.require("prefix")?;
    }
    Ok((prefix.read(forms, read_prefix)?, prefix.place))
}

fn read_ranges(node: &Node) -> Result<Vec<AreaRange>, Problem> {
    const FORMS: &str = "a range, such as 10.1.0.0/16 or {prefix: 10.1.0.0/16, advertise: false}";
    let mut ranges: Vec<AreaRange> = Vec::new();
    for item in items(node, "a list of ranges, such as [10.1.0.0/16]")? {
        let (prefix, place) = prefix_of(item, FORMS, &["prefix", "advertise", "cost"])?;
        if ranges.iter().any(|range| range.prefix == prefix) {
            return Err(Problem::at(
                place,
                format!("this area lists the range {prefix} twice"),
            ));
        }
        if ranges.len() == MAX_RANGES_PER_AREA {
            return Err(Problem::at(
                place,
                format!("an area has {MAX_RANGES_PER_AREA} ranges at most"),
            ));
        }
        ranges.push(AreaRange {
            prefix,
            advertise: item.get("advertise").map_or(Ok(true), yes_or_no)?,
            cost: item.get("cost").map(cost_or_zero).transpose()?,
        });
    }
    Ok(ranges)
}

fn read_area(id: AreaId, node: &Node) -> Result<Area, Problem> {
    let mut area = Area::NORMAL;
    // `1: stub` is short for `1: {kind: stub}`.
    let kind = match node.value {
        Value::Text(_) => Some(node),
        _ => {
            check_keys(node, "an area's settings, such as {kind: stub}", AREA_KEYS)?;
            node.get("kind")
        }
    };
    if let Some(kind) = kind {
        if kind.is_one_of(&["totally-stubby", "totally-stub"]) {
            return Err(kind.problem("a totally stubby area is written {kind: stub, summaries: false}"));
        }
        area.kind = kind.choice("kind of area")?;
        if id == AreaId::BACKBONE && area.kind != AreaKind::Normal {
            return Err(kind.problem(StepError::BackboneIsNormal));
        }
    }
    area.summaries = node.get("summaries").map_or(Ok(true), yes_or_no)?;
    area.default_cost = node.get("default_cost").map(cost_or_zero).transpose()?;
    if area.kind == AreaKind::Normal && (!area.summaries || area.default_cost.is_some()) {
        return Err(node.problem(StepError::AreaHasNoDefaultRoute(id)));
    }
    area.ranges = node
        .get("ranges")
        .map(read_ranges)
        .transpose()?
        .unwrap_or_default();
    Ok(area)
}

pub(in crate::read) fn read_areas(node: &Node) -> Result<BTreeMap<AreaId, Area>, Problem> {
    let mut areas = BTreeMap::new();
    for (key, value) in node.map("a map from area ids to settings, such as {1: {kind: stub}}")? {
        let id = area_id(key).map_err(|problem| misplaced(key).unwrap_or(problem))?;
        if areas.insert(id, read_area(id, value)?).is_some() {
            return Err(key.problem(format!("area {id} is given twice")));
        }
        if areas.len() > MAX_AREAS {
            return Err(key.problem(format!("a lab lists {MAX_AREAS} areas at most")));
        }
    }
    Ok(areas)
}

pub(super) fn read_router_options(router: &Node) -> Result<RouterOptions, Problem> {
    let mut options = RouterOptions::default();
    if let Some(node) = router.get("id") {
        let id = router_id(node)?;
        if !is_unicast(id) {
            return Err(node.problem(format!(
                "the id is also the router's loopback address, and no packet can be routed to {id}"
            )));
        }
        options.id = Some(id);
    }
    options.area = router.get("area").map(area_id).transpose()?;
    Ok(options)
}

/// Reads a router's `prefixes` and `external`. Its own loopback address is left out, since it has that anyway.
pub(in crate::read) fn read_held_prefixes(
    name: &str,
    router: &Node,
    id: Option<Ipv4Addr>,
) -> Result<Vec<(RouterPrefix, Place)>, Problem> {
    const INTERNAL: &str = "a prefix, such as 10.1.0.0/16 or {prefix: 10.1.0.0/16, cost: 3}";
    const EXTERNAL: &str = "a prefix, such as 0.0.0.0/0 or {prefix: 203.0.113.0/24, cost: 8, type: 1}";
    const LIST: &str = "a list of prefixes, such as [10.1.0.0/16]";
    let mut held = Vec::new();
    let mut add = |item: &Node, (prefix, place), origin: PrefixOrigin| {
        let cost = item.get("cost").map_or(Ok(origin.default_cost()), cost_or_zero)?;
        if id.map(Ipv4Net::from) != Some(prefix) || item.is_map() || origin.is_external() {
            held.push((
                RouterPrefix {
                    origin,
                    ..RouterPrefix::new(name, prefix, cost)
                },
                place,
            ));
        }
        Ok::<(), Problem>(())
    };
    if let Some(list) = router.get("prefixes") {
        for item in items(list, LIST)? {
            let prefix = prefix_of(item, INTERNAL, &["prefix", "cost", "area"])?;
            let area = item.get("area").map(area_id).transpose()?;
            add(
                item,
                prefix,
                area.map_or(PrefixOrigin::RouterArea, PrefixOrigin::Area),
            )?;
        }
    }
    if let Some(list) = router.get("external") {
        for item in items(list, LIST)? {
            let prefix = prefix_of(item, EXTERNAL, &["prefix", "cost", "type"])?;
            let kind: Option<ExternalType> = item.get("type").map(read_external_type).transpose()?;
            add(item, prefix, PrefixOrigin::External(kind.unwrap_or_default()))?;
        }
    }
    Ok(held)
}

fn read_external_type(node: &Node) -> Result<ExternalType, Problem> {
    if node.is_one_of(&["1", "e1", "type1", "external1"]) {
        Ok(ExternalType::One)
    } else if node.is_one_of(&["2", "e2", "type2", "external2"]) {
        Ok(ExternalType::Two)
    } else {
        Err(node.mismatch("the type of an external route, 1 or 2"))
    }
}

pub(in crate::read) fn read_authentication(node: &Node) -> Result<Authentication, Problem> {
    const FORMS: &str = "{password: TEXT} or {md5: KEY, key_id: 1}";
    check_keys(node, FORMS, &["password", "md5", "key_id"])?;
    match (node.get("password"), node.get("md5"), node.get("key_id")) {
        (Some(password), None, None) => {
            Authentication::password(password.text("a password")?).map_err(|cause| password.problem(cause))
        }
        (None, Some(key), key_id) => {
            let key_id = key_id.map_or(Ok(1), |id| id.number("a key id from 0 to 255"))?;
            Authentication::md5(key_id, key.text("a key")?).map_err(|cause| key.problem(cause))
        }
        _ => Err(node.problem(format!("write the authentication as {FORMS}"))),
    }
}

pub(in crate::read) fn network_type(node: &Node) -> Result<NetworkType, Problem> {
    if node.is_one_of(&["p2p", "ptp"]) {
        return Ok(NetworkType::PointToPoint);
    }
    node.choice("network type")
}

pub(super) fn one_for_each_end<T>(
    node: &Node,
    ends: usize,
    what: &str,
    read: impl Fn(&Node) -> Result<T, Problem>,
) -> Result<Vec<T>, Problem> {
    let wanted = format!("a list with one {what} for each of the {ends} ends");
    let items = node.list(&wanted)?;
    if items.len() != ends {
        return Err(node.mismatch(&wanted));
    }
    items.iter().map(read).collect()
}

/// Reads an address that may be written with the length of its subnet, and returns that subnet too.
fn read_address(node: &Node) -> Result<(Ipv4Addr, Option<Ipv4Net>), Problem> {
    match node.number::<Ipv4Net>("") {
        Ok(with_length) => Ok((with_length.addr(), Some(with_length.trunc()))),
        Err(_) => Ok((node.number("an address, such as 10.0.12.1")?, None)),
    }
}

fn read_addressing(link: &Node, ends: usize, options: &mut LinkOptions) -> Result<(), Problem> {
    let subnet = link.get("subnet");
    options.subnet = subnet
        .map(|node| node.read("a subnet, such as 10.0.12.0/24", read_prefix))
        .transpose()?;
    if let Some(list) = link.get("addresses") {
        let addresses = one_for_each_end(list, ends, "address", read_address)?;
        options.subnet = options.subnet.or(addresses[0].1);
        let Some(subnet) = options.subnet else {
            return Err(list.problem("a link with `addresses` needs a `subnet` too, such as 10.0.12.0/24"));
        };
        let mut taken = HashSet::new();
        for ((address, own_subnet), node) in addresses.into_iter().zip(list.list("")?) {
            let is_host_address =
                subnet.prefix_len() >= 31 || ![subnet.network(), subnet.broadcast()].contains(&address);
            if !subnet.contains(&address) || !is_host_address || own_subnet.is_some_and(|own| own != subnet) {
                return Err(node.problem(format!(
                    "this is not the address of a host in the link's subnet, {subnet}"
                )));
            }
            if !taken.insert(address) {
                return Err(node.problem(format!("two ends of this link have the address {address}")));
            }
            options.addresses.push(address);
        }
    }
    let place = subnet.unwrap_or(link);
    match options.subnet {
        Some(subnet) if subnet.hosts().nth(ends - 1).is_none() => {
            Err(place.problem(StepError::SubnetIsTooSmall { subnet, ends }))
        }
        Some(subnet) if subnet.prefix_len() < 8 || !is_unicast(subnet.addr()) => Err(place.problem(format!(
            "a link cannot have the subnet {subnet}; use one such as 10.0.12.0/24"
        ))),
        _ => Ok(()),
    }
}

/// Finds the end of a link that a node names.
fn place_of_end(node: &Node, ends: &[Name]) -> Result<usize, Problem> {
    let name = Name::of(node)?.text;
    ends.iter().position(|end| end.text == name).ok_or_else(|| {
        let hint = did_you_mean(&name, ends.iter().map(|end| &*end.text));
        node.problem(format!("`{name}` is not an end of this link{hint}"))
    })
}

/// Reads one priority for all ends, a list with one for each, or a map from some of the ends to theirs.
fn read_priorities(node: &Node, ends: &[Name]) -> Result<Vec<u8>, Problem> {
    match &node.value {
        Value::List(_) => one_for_each_end(node, ends.len(), "priority", priority),
        Value::Map(entries) => {
            let mut priorities = vec![1; ends.len()];
            for (end, value) in entries {
                priorities[place_of_end(end, ends)?] = priority(value)?;
            }
            Ok(priorities)
        }
        _ => Ok(vec![priority(node)?; ends.len()]),
    }
}

/// Reads `true` for all ends, or the names of the passive ones.
fn read_passive_ends(node: &Node, ends: &[Name]) -> Result<Vec<bool>, Problem> {
    if place_of_end(node, ends).is_err()
        && let Ok(all) = yes_or_no(node)
    {
        return Ok(vec![all; ends.len()]);
    }
    let mut passive = vec![false; ends.len()];
    for end in items(node, "true, or a list of the link's ends")? {
        passive[place_of_end(end, ends)?] = true;
    }
    Ok(passive)
}

pub(super) fn read_link_options(link: &Node, ends: &[Name]) -> Result<LinkOptions, Problem> {
    let mut options = LinkOptions::NONE;
    options.area = link.get("area").map(area_id).transpose()?;
    read_addressing(link, ends.len(), &mut options)?;
    if let Some(node) = link.get("network") {
        options.network = Some(network_type(node)?);
        if ends.len() > 2 && options.network == Some(NetworkType::PointToPoint) {
            return Err(node.problem("a point-to-point link has two ends"));
        }
    }
    if let Some(node) = link.get("priority") {
        options.priorities = read_priorities(node, ends)?;
    }
    if let Some(node) = link.get("passive") {
        options.passive = read_passive_ends(node, ends)?;
    }
    options.authentication = link.get("authentication").map(read_authentication).transpose()?;
    Ok(options)
}

pub(in crate::read) fn transit_area(link: &Node) -> Result<AreaId, Problem> {
    let node = link.require("area")?;
    match area_id(node)? {
        AreaId::BACKBONE => {
            Err(node.problem("a virtual link belongs to area 0; give the other area, through which it runs"))
        }
        area => Ok(area),
    }
}

pub(super) fn read_virtual_link(link: &Node) -> Result<VirtualLink<Name>, Problem> {
    check_keys(
        link,
        "a virtual link, such as {ends: [A, B], area: 1}",
        &["ends", "area", "authentication"],
    )?;
    let ends = link.require("ends")?;
    let [first, second] = ends.list("two routers, such as [A, B]")? else {
        return Err(ends.mismatch("two routers, such as [A, B]"));
    };
    Ok(VirtualLink {
        ends: [Name::of(first)?, Name::of(second)?],
        area: transit_area(link)?,
        authentication: link.get("authentication").map(read_authentication).transpose()?,
    })
}

//! The configuration file of one OSPF router on a real network. Its keys are those of a lab file, where it has them.

use std::num::NonZeroU16;
use std::path::Path;
use std::time::Duration;

use super::formats::lab_keys::check_only_keys;
use super::formats::ospf_keys::{self, area_id, items, read_authentication, yes_or_no};
use super::node::{Node, Value};
use super::one_router::read_file;
use super::tree;
use crate::ospf::{InterfaceConfiguration, RouterConfiguration, VirtualNeighbor, read_interval};
use crate::problem::{Diagnostic, Problem};

const VERSION: u32 = 1;
const KEYS: &[&str] = &[
    "version",
    "id",
    "area",
    "areas",
    "interfaces",
    "prefixes",
    "external",
    "virtual_links",
    "authentication",
    "timers",
    "install_routes",
    "accept_default",
    "drain",
    "restart_file",
    "grace_period",
];
const INTERFACE_KEYS: &[&str] = &["area", "cost", "priority", "network", "passive", "authentication"];

fn optional<T>(
    map: &Node,
    key: &str,
    read: impl FnOnce(&Node) -> Result<T, Problem>,
) -> Result<Option<T>, Problem> {
    map.get(key).map(read).transpose()
}

fn switch(map: &Node, key: &str) -> Result<bool, Problem> {
    map.get(key).map_or(Ok(false), yes_or_no)
}

fn interval(node: &Node) -> Result<Duration, Problem> {
    node.read("a length of time, such as 10s", read_interval)
}

fn read_interface(name: &Node, settings: &Node) -> Result<InterfaceConfiguration, Problem> {
    check_only_keys(settings, "an interface's settings, or {}", INTERFACE_KEYS)?;
    let cost = optional(settings, "cost", |cost| {
        cost.number::<NonZeroU16>("a cost from 1 to 65535")
    })?;
    Ok(InterfaceConfiguration {
        name: name.text("an interface's name")?.into(),
        area: optional(settings, "area", area_id)?,
        cost: cost.map(u16::from),
        priority: optional(settings, "priority", ospf_keys::priority)?,
        network: optional(settings, "network", ospf_keys::network_type)?,
        passive: switch(settings, "passive")?,
        authentication: optional(settings, "authentication", read_authentication)?,
    })
}

fn read_interfaces(node: &Node) -> Result<Vec<InterfaceConfiguration>, Problem> {
    const FORMS: &str = "a list of interfaces, or a map from interfaces to their settings";
    let mut interfaces = Vec::new();
    if node.is_map() {
        for (name, settings) in node.map(FORMS)? {
            interfaces.push(read_interface(name, settings)?);
        }
        return Ok(interfaces);
    }
    for name in items(node, FORMS)? {
        let no_settings = Node {
            place: name.place,
            value: Value::Map(Vec::new()),
        };
        interfaces.push(read_interface(name, &no_settings)?);
    }
    Ok(interfaces)
}

fn read_virtual_neighbor(link: &Node) -> Result<VirtualNeighbor, Problem> {
    check_only_keys(
        link,
        "a virtual link, such as {neighbor: 2.2.2.2, area: 1}",
        &["neighbor", "area", "authentication"],
    )?;
    Ok(VirtualNeighbor {
        id: ospf_keys::router_id(link.require("neighbor")?)?,
        area: ospf_keys::transit_area(link)?,
        authentication: optional(link, "authentication", read_authentication)?,
    })
}

pub(super) fn read(text: &str) -> Result<RouterConfiguration, Problem> {
    let root = tree::parse(text)?;
    if let Some(node) = root.get("version")
        && node.number::<u32>("a format version, such as 1")? != VERSION
    {
        return Err(node.problem(format!(
            "this routefleet reads router files of version {VERSION}; a later release may read this one"
        )));
    }
    check_only_keys(
        &root,
        "a router's settings, with keys such as `id` and `interfaces`",
        KEYS,
    )?;
    let id = optional(&root, "id", ospf_keys::router_id)?;
    let prefixes = ospf_keys::read_held_prefixes("", &root, id)?;
    let mut router = RouterConfiguration {
        id,
        area: optional(&root, "area", area_id)?,
        areas: optional(&root, "areas", ospf_keys::read_areas)?.unwrap_or_default(),
        interfaces: optional(&root, "interfaces", read_interfaces)?.unwrap_or_default(),
        prefixes: prefixes.into_iter().map(|(held, _)| held).collect(),
        authentication: optional(&root, "authentication", read_authentication)?,
        install_routes: switch(&root, "install_routes")?,
        accept_default: switch(&root, "accept_default")?,
        drain: switch(&root, "drain")?,
        restart_file: optional(&root, "restart_file", |path| path.text("a path").map(Into::into))?,
        grace_period: optional(&root, "grace_period", interval)?,
        ..RouterConfiguration::default()
    };
    if let Some(links) = root.get("virtual_links") {
        for link in items(links, "a list of virtual links")? {
            router.virtual_links.push(read_virtual_neighbor(link)?);
        }
    }
    if let Some(timers) = root.get("timers") {
        check_only_keys(
            timers,
            "timers, such as {hello: 10s, dead: 40s}",
            &["hello", "dead", "retransmit"],
        )?;
        router.hello = optional(timers, "hello", interval)?;
        router.dead = optional(timers, "dead", interval)?;
        router.retransmit = optional(timers, "retransmit", interval)?;
    }
    Ok(router)
}

pub fn ospf_router_from_file(path: &Path) -> Result<RouterConfiguration, Diagnostic> {
    read_file(path, read)
}

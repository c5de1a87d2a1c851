//! routefleet's own YAML.

use std::collections::btree_map::Entry;
use std::time::Duration;

use super::lab_keys::{LAB_KEYS, LINK_FORMS, LINK_KEYS, ROUTER_KEYS, check_keys, misplaced};
use super::{bgp_keys, device_keys, ospf_keys, traffic_keys};
use crate::bandwidth::Bandwidth;
use crate::bfd::Bfd;
use crate::impairment::Impairment;
use crate::lab::{LAB_FILE_VERSION, PlannedStep};
use crate::problem::Problem;
use crate::rate_limit::RateLimit;
use crate::read::draft::Draft;
use crate::read::name::Name;
use crate::read::node::{Node, Value};
use crate::read::options::Options;
use crate::read::position;
use crate::read::steps;
use crate::settings::Timer;
use crate::units::{Cost, Probability, read_duration};

fn duration(node: &Node) -> Result<Duration, Problem> {
    node.read("a length of time, such as 50ms", read_duration)
}

fn cost(node: &Node) -> Result<Cost, Problem> {
    node.read("a cost", Cost::read)
}

pub(super) fn read(root: &Node, options: &Options, draft: &mut Draft) -> Result<(), Problem> {
    if let Some(node) = root.get("version")
        && !(1..=LAB_FILE_VERSION).contains(&node.number("a format version, such as 1")?)
    {
        return Err(node.problem(format!(
            "this routefleet reads lab files of version {LAB_FILE_VERSION}; a later release may read this one"
        )));
    }
    check_keys(root, "a lab, with keys such as `links` and `steps`", LAB_KEYS)?;
    draft.name = root.get("name").map(Name::of).transpose()?;
    read_settings(root, options, draft)?;
    if let Some(node) = root.get("reference_bandwidth") {
        draft.reference_bandwidth = Some(node.read("a bandwidth, such as 100Gbps", Bandwidth::read)?);
    }
    if let Some(areas) = root.get("areas") {
        draft.ospf.set_areas(ospf_keys::read_areas(areas)?);
    }
    if let Some(routers) = root.get("routers") {
        read_routers(routers, draft)?;
    }
    if let Some(links) = root.get("links") {
        for link in links.list("a list of links, each on a line that begins with `- `")? {
            read_link(link, draft)?;
        }
    }
    if let Some(hosts) = root.get("hosts") {
        read_hosts(hosts, draft)?;
    }
    if let Some(links) = root.get("virtual_links") {
        for link in links.list("a list of virtual links, such as [{ends: [A, B], area: 1}]")? {
            let mut virtual_link = ospf_keys::read_virtual_link(link)?;
            for end in &mut virtual_link.ends {
                draft.respell(&mut end.text);
            }
            draft.ospf.add_virtual_link(virtual_link)?;
        }
    }
    draft.bgp.announce_loopbacks = root
        .get("announce_loopbacks")
        .map(ospf_keys::yes_or_no)
        .transpose()?;
    if let Some(lines) = root.get("startup") {
        device_keys::read_startup(lines, draft)?;
    }
    if let Some(flows) = root.get("traffic") {
        traffic_keys::read_flows(flows, draft)?;
    }
    if let Some(demands) = root.get("demands") {
        traffic_keys::read_demands(demands, draft)?;
    }
    if let Some(steps) = root.get("steps") {
        for step in steps.list("a list of steps, each on a line that begins with `- `")? {
            draft.add_step(read_step(step)?, step.get("do").unwrap_or(step).place)?;
        }
    }
    Ok(())
}

fn read_settings(root: &Node, options: &Options, draft: &mut Draft) -> Result<(), Problem> {
    let settings = &mut draft.settings;
    if let Some(node) = root.get("protocol") {
        settings.protocol = node.read("a protocol", |text| options.find_protocol(text))?;
        draft.names_protocol = true;
    }
    draft.names_runtime = root.get("runtime").is_some();
    settings.runtime = root
        .get("runtime")
        .map(|node| node.choice("runtime"))
        .transpose()?
        .unwrap_or_default();
    settings.metric = root
        .get("metric")
        .map(|node| node.choice("metric"))
        .transpose()?
        .unwrap_or_default();
    settings.loop_avoidance = root
        .get("loop_avoidance")
        .map(|node| node.choice("loop avoidance"))
        .transpose()?
        .unwrap_or_default();
    settings.seed = root
        .get("seed")
        .map(|node| node.number("a whole number, 0 or more"))
        .transpose()?
        .unwrap_or_default();
    settings.infinity = root.get("infinity").map(cost).transpose()?;
    settings.span_budget = root
        .get("span_budget")
        .map(|node| node.number("a whole number from 0 to 65535"))
        .transpose()?;
    let workers = root
        .get("workers")
        .map(|node| node.number::<std::num::NonZeroU8>("a whole number from 1 to 255"));
    settings.workers = workers.transpose()?.map(u8::from);
    settings.timeout = root.get("timeout").map(duration).transpose()?;
    settings.bfd = root.get("bfd").map(read_bfd).transpose()?.flatten();
    settings.fast_reroute = root
        .get("fast_reroute")
        .map(ospf_keys::yes_or_no)
        .transpose()?
        .unwrap_or(false);

    let Some(timers) = root.get("timers") else {
        return Ok(());
    };
    let mut places = Vec::new();
    for (key, value) in timers.map("timers, such as {hello: 1s, dead: 4s}")? {
        let timer: Timer = key
            .choice("timer")
            .map_err(|unknown| misplaced(key).unwrap_or(unknown))?;
        if let Entry::Vacant(entry) = settings.timers.0.entry(timer) {
            entry.insert(duration(value)?);
            places.push((timer, key));
        } else if !timers.inherits(key) {
            return Err(key.problem("this timer is given twice"));
        }
    }
    settings.timers.validate().map_err(|cause| {
        places
            .iter()
            .find(|(given, _)| Some(*given) == cause.timer())
            .map_or(timers, |(_, key)| key)
            .problem(cause)
    })
}

fn read_bfd(node: &Node) -> Result<Option<Bfd>, Problem> {
    const FORMS: &str = "true, 3x20ms or {multiplier: 3, interval: 20ms}";
    let usual = Bfd::default();
    if let Ok(is_on) = ospf_keys::yes_or_no(node) {
        return Ok(is_on.then_some(usual));
    }
    if !node.is_map() {
        return node.read(FORMS, Bfd::read).map(Some);
    }
    check_keys(node, FORMS, &["multiplier", "interval"])?;
    let multiplier = node
        .get("multiplier")
        .map(|node| node.number("a whole number from 2 to 255"))
        .transpose()?;
    let interval = node.get("interval").map(duration).transpose()?;
    let bfd = Bfd::new(
        multiplier.unwrap_or(usual.multiplier()),
        interval.unwrap_or(usual.interval()),
    );
    bfd.map(Some).map_err(|cause| node.problem(cause))
}

fn read_command(node: &Node) -> Result<Vec<String>, Problem> {
    const FORM: &str = "a program and its arguments, such as [python3, router.py]";
    let words = node
        .list(FORM)?
        .iter()
        .map(|word| word.text("a word of the command").map(String::from));
    Some(words.collect::<Result<Vec<_>, _>>()?)
        .filter(|words| !words.is_empty())
        .ok_or_else(|| node.mismatch(FORM))
}

fn read_routers(routers: &Node, draft: &mut Draft) -> Result<(), Problem> {
    draft.lists_routers = true;
    if let Value::List(names) = &routers.value {
        for node in names {
            draft.add_router(Name::of(node)?, None)?;
        }
        return Ok(());
    }
    for (key, settings) in routers.map("a list of names, or a map from names to settings")? {
        check_keys(settings, "a router's settings, or {}", ROUTER_KEYS)
            .map_err(|problem| misplaced(key).unwrap_or(problem))?;
        let position = position::read(|key| {
            settings
                .get(key)
                .map(Node::as_text)
                .map(Option::unwrap_or_default)
        });
        let mut name = Name::of(key)?;
        draft.respell(&mut name.text);
        let kind = device_keys::read_router(&name, settings, draft)?;
        let router = draft.add_router(name, position.map_err(|cause| settings.problem(cause))?)?;
        router.command = settings
            .get("command")
            .map(read_command)
            .transpose()?
            .unwrap_or_default();
        router.kind = kind;
        let name = router.name.clone();
        let options = ospf_keys::read_router_options(settings)?;
        draft
            .ospf
            .add_router(&name, options, settings.get("id").unwrap_or(key).place)?;
        let mut bgp_options = bgp_keys::read_router(settings)?;
        for other in bgp_options.names_mut() {
            draft.respell(&mut other.text);
        }
        draft.bgp.add_router(&name, bgp_options);
        draft.add_prefixes(ospf_keys::read_held_prefixes(&name, settings, options.id)?)?;
    }
    Ok(())
}

fn read_hosts(hosts: &Node, draft: &mut Draft) -> Result<(), Problem> {
    for (key, attached) in hosts.map("a map from hosts to their routers, such as {alice: A}")? {
        let routers = if attached.as_text().is_some() && !attached.is_null() {
            std::slice::from_ref(attached)
        } else {
            attached.list("a router, or a list of routers")?
        };
        draft.add_host(Name::of(key)?)?;
        for router in routers {
            let router = Name::of(router).map_err(|problem| misplaced(key).unwrap_or(problem))?;
            draft.add_link(vec![Name::of(key)?, router], Cost::ONE)?;
        }
    }
    Ok(())
}

fn read_link(node: &Node, draft: &mut Draft) -> Result<(), Problem> {
    if let Value::List(items) = &node.value {
        let ([a, b] | [a, b, _]) = &items[..] else {
            return Err(node.mismatch(LINK_FORMS));
        };
        let cost = items.get(2).map(cost).transpose().map_err(|mut problem| {
            if problem.message.ends_with("not a number") {
                problem.message += "; a segment of three routers is written {ends: [A, B, C]}";
            }
            problem
        })?;
        return draft
            .add_link(vec![Name::of(a)?, Name::of(b)?], cost.unwrap_or(Cost::ONE))
            .map(drop);
    }
    if node.is_null() {
        return Err(node.mismatch(LINK_FORMS));
    }
    check_keys(node, LINK_FORMS, LINK_KEYS)?;
    let ends = node.require("ends")?;
    let names = ends
        .list("a list of routers, such as [A, B]")?
        .iter()
        .map(Name::of)
        .collect::<Result<Vec<_>, _>>()?;
    if names.len() < 2 {
        return Err(ends.problem("a link needs two ends"));
    }
    let options = ospf_keys::read_link_options(node, &names)?;
    let costs = read_costs_of_ends(node, names.len())?;
    let interfaces = device_keys::read_interfaces(node, names.len())?;
    let link = draft.add_link(
        names,
        node.get("cost").map(cost).transpose()?.unwrap_or(Cost::ONE),
    )?;
    let time = |key| {
        node.get(key)
            .map(duration)
            .transpose()
            .map(Option::unwrap_or_default)
    };
    let share = |key| {
        node.get(key)
            .map(|node| node.read("a share, such as 1%", Probability::read))
            .transpose()
            .map(Option::unwrap_or_default)
    };
    link.name = node.get("name").map(Name::of).transpose()?.map(|name| name.text);
    link.reverse_cost = node
        .get("reverse_cost")
        .map(cost)
        .transpose()?
        .unwrap_or(link.cost);
    link.impairment = Impairment {
        delay: time("delay")?,
        jitter: time("jitter")?,
        loss: share("loss")?,
        duplicate: share("duplicate")?,
        reorder: share("reorder")?,
        rate: match node.get("rate") {
            Some(rate) => rate.read("a bandwidth, such as 10Mbps", RateLimit::read)?,
            None => RateLimit::default(),
        },
    };
    if let Some(value) = node.get("bandwidth") {
        let bandwidth = draft.read_bandwidth(&Name::new(
            value.text("a bandwidth, such as 10Gbps")?,
            value.place,
        ))?;
        let has_cost = node.get_any(&["cost", "costs"]).is_some();
        if !has_cost && node.get("reverse_cost").is_some() {
            return Err(node.problem("a link with a `bandwidth` and a `reverse_cost` needs a `cost` too"));
        }
        draft.set_bandwidth(bandwidth, has_cost);
    }
    draft.set_costs_of_ends(costs);
    draft.set_interface_names(interfaces, node.place);
    draft.set_link_options(options, node.place);
    if let Some(relation) = node.get("relation") {
        draft.set_relation(relation.choice("relation")?, relation.place);
    }
    Ok(())
}

/// Reads `costs`, the cost from each end onto the link. Empty if the link has no such key.
fn read_costs_of_ends(link: &Node, ends: usize) -> Result<Vec<Cost>, Problem> {
    let Some(costs) = link.get("costs") else {
        return Ok(Vec::new());
    };
    if let Some(other) = link.get_any(&["cost", "reverse_cost"]) {
        return Err(other.problem("a link has either `costs`, or `cost` and `reverse_cost`"));
    }
    ospf_keys::one_for_each_end(costs, ends, "cost", cost)
}

fn read_step(node: &Node) -> Result<PlannedStep, Problem> {
    const FORMS: &str = "a step, such as `link fail A B` or {at: 2s, do: link fail A B}";
    let step_of = |node: &Node| steps::read_step(node.text(FORMS)?).map_err(|cause| node.problem(cause));
    let Value::Map(entries) = &node.value else {
        return Ok(PlannedStep {
            step: step_of(node)?,
            at: None,
        });
    };
    if entries
        .iter()
        .any(|(key, _)| key.as_text().is_some_and(|key| key.contains(' ')))
    {
        return Err(
            node.problem("YAML reads `: ` in a step as a key and a value; put the whole step in quotes")
        );
    }
    check_keys(node, FORMS, &["at", "do"])?;
    Ok(PlannedStep {
        step: step_of(node.require("do")?)?,
        at: node.get("at").map(duration).transpose()?,
    })
}

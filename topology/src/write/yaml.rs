//! The lab file as types: what is written, and what the JSON Schema is generated from.
//!
//! The doc comments here are the descriptions that editors show.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;

use super::yaml_bgp::RouterKeys;
use super::yaml_devices::{self, Config, Kind, Lines};
use super::yaml_ospf::{self, AreaName, AreaSettings, External, LinkKeys, Prefix, VirtualLink};
use super::yaml_traffic::{Demands, Flow};
use super::yaml_values::{Amount, Name, Ordered, Share, Speed, Time, filled, unless};
use crate::bgp::Relation;
use crate::impairment::Impairment;
use crate::lab::LAB_FILE_VERSION;
use crate::lab::{self, Lab, Position};
use crate::runtimes::RuntimeKind;
use crate::settings::{LoopAvoidance, Metric, Settings, Timer};
use crate::units::{Cost, Probability, format_duration};

/// A routefleet lab.
#[derive(Serialize, JsonSchema)]
#[schemars(deny_unknown_fields, title = "routefleet lab", extend("patternProperties" = {"^x-": true}))]
pub(crate) struct LabFile {
    /// The version of this format.
    version: Option<u32>,
    /// Default: the file's stem.
    name: Option<Name>,
    /// Default: link-state, or bgp or ospf if the lab has any of its keys.
    #[schemars(extend("examples" = ["link-state", "distance-vector", "flooding", "static", "ospf", "bgp"]))]
    protocol: Option<String>,
    /// What a router is.
    runtime: Option<RuntimeKind>,
    /// Seeds loss, jitter and the routers' timers.
    seed: Option<u64>,
    /// How long an event may take to converge.
    timeout: Option<Time>,
    /// Protocol timers.
    timers: Option<BTreeMap<Timer, Time>>,
    /// Watch each neighbour with BFD. `true` stands for 3x20ms.
    bfd: Option<BfdTimers>,
    /// For link-state and OSPF: give each route a backup, and change tables without loops.
    fast_reroute: Option<bool>,
    /// For distance-vector.
    loop_avoidance: Option<LoopAvoidance>,
    /// The cost at which distance-vector gives a route up, unless it uses feasibility.
    infinity: Option<Amount>,
    /// Where link costs come from.
    metric: Option<Metric>,
    /// The spans that one event may have; 0 records none. Default: 20000.
    span_budget: Option<u16>,
    /// The worker processes of the packed runtime. Default: one for each core.
    #[schemars(range(min = 1))]
    workers: Option<u8>,
    /// A link with a `bandwidth` and no `cost` costs this divided by its bandwidth. Default: 100Mbps.
    reference_bandwidth: Option<Speed>,
    /// Under BGP, whether each AS announces its routers' loopbacks. Default: only in a lab that has no other prefix.
    announce_loopbacks: Option<bool>,
    /// OSPF's areas, by their ids. An area that only links name is a normal one.
    #[schemars(with = "Option<BTreeMap<String, Option<AreaSettings>>>")]
    areas: Option<Ordered<AreaSettings>>,
    /// Optional where the links name them all.
    routers: Option<Routers>,
    /// End points, each with its router or routers. Never transit.
    #[schemars(with = "Option<BTreeMap<String, Option<Attachment>>>")]
    hosts: Option<Ordered<Attachment>>,
    links: Option<Vec<Link>>,
    /// Links of OSPF's backbone that run through another area.
    virtual_links: Option<Vec<VirtualLink>>,
    /// For hosts, and routers that you configure yourself: lines that set addresses and routes, as in a shell.
    #[schemars(with = "Option<BTreeMap<String, Option<Lines>>>")]
    startup: Option<Ordered<Lines>>,
    /// Flows of numbered packets, from the converged start to the end.
    traffic: Option<Vec<Flow>>,
    /// What routers and hosts send to each other, from which the links' loads are computed.
    demands: Option<Demands>,
    /// ctl commands. Each waits for convergence before the next begins.
    steps: Option<Vec<Step>>,
}

/// A multiplier and an interval, such as 3x20ms or {multiplier: 3, interval: 20ms}.
#[derive(Serialize, JsonSchema)]
#[schemars(extend("type" = ["string", "boolean", "object"]))]
struct BfdTimers(String);

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Routers {
    Names(Vec<Name>),
    WithSettings(#[schemars(with = "BTreeMap<String, Option<RouterSettings>>")] Ordered<RouterSettings>),
}

/// A router is drawn at a latitude and longitude in degrees, or at x and y.
#[derive(Default, Serialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
struct RouterSettings {
    /// Other kinds need the netns runtime.
    kind: Option<Kind>,
    /// Your own configuration for FRR or BIRD.
    config: Option<Config>,
    /// The programs of FRR that run. Default: those that the configuration needs.
    daemons: Option<Vec<String>>,
    /// A routing program of your own, with its arguments. It runs only with --allow-commands.
    command: Option<Vec<Name>>,
    /// The router id of OSPF and BGP, which is also the loopback address. Default: one is assigned.
    id: Option<String>,
    /// The area of the loopback, and of the prefixes that name none. Default: the lowest among the router's links.
    area: Option<AreaName>,
    /// IPv4 prefixes that the router holds and advertises. Several routers may hold the same one.
    prefixes: Option<Vec<Prefix>>,
    /// Prefixes that the router advertises as OSPF's external routes. 0.0.0.0/0 is a default route.
    external: Option<Vec<External>>,
    latitude: Option<f64>,
    longitude: Option<f64>,
    x: Option<f64>,
    y: Option<f64>,
    #[serde(flatten)]
    bgp: RouterKeys,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Attachment {
    One(Name),
    Several(Vec<Name>),
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Link {
    Plain(Name, Name),
    WithCost(Name, Name, Amount),
    Full(Box<FullLink>),
}

#[derive(Serialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
struct FullLink {
    /// Three or more make a shared segment.
    #[schemars(length(min = 2))]
    ends: Vec<Name>,
    /// Tells parallel links apart in steps.
    name: Option<Name>,
    cost: Option<Amount>,
    /// The cost from the second end to the first.
    reverse_cost: Option<Amount>,
    /// The cost from each end onto the link, in place of `cost`.
    costs: Option<Vec<Amount>>,
    /// Gives the cost, unless that is stated.
    bandwidth: Option<Speed>,
    delay: Option<Time>,
    jitter: Option<Time>,
    loss: Option<Share>,
    duplicate: Option<Share>,
    reorder: Option<Share>,
    /// The most that each direction carries.
    rate: Option<Speed>,
    /// The name of each end's interface, for routers that you configure yourself. Default: eth0, eth1 and so on.
    interfaces: Option<Vec<String>>,
    #[serde(flatten)]
    ospf: LinkKeys,
    /// Under BGP, what the first end is to the second.
    relation: Option<Relation>,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(deny_unknown_fields)]
enum Step {
    InTurn(String),
    Timed {
        /// A fixed time after the start has converged.
        at: Time,
        r#do: String,
    },
}

fn time(duration: Duration) -> Time {
    Time(format_duration(duration))
}

fn amount(cost: Cost) -> Amount {
    Amount(cost.units())
}

impl Link {
    fn new(lab: &Lab, index: usize) -> Link {
        let link = &lab.links[index];
        let bandwidth = lab.bandwidths.get(&index);
        let costs = lab.segment_costs.get(&index);
        let options = lab.ospf.links.get(&index);
        let interfaces = lab.interface_names.get(&index).cloned();
        let relation = lab.bgp.relations.get(&index).copied();
        let name = |text: &String| Name(text.clone());
        let cost = (link.cost != Cost::ONE || bandwidth.is_some()).then(|| amount(link.cost));
        if let ([a, b], true) = (
            &link.ends[..],
            *link == lab::Link::new(link.ends.clone(), link.cost)
                && bandwidth.is_none()
                && options.is_none()
                && interfaces.is_none()
                && relation.is_none(),
        ) {
            return cost.map_or(Link::Plain(name(a), name(b)), |cost| {
                Link::WithCost(name(a), name(b), cost)
            });
        }
        let Impairment {
            delay,
            jitter,
            loss,
            duplicate,
            reorder,
            rate,
        } = link.impairment;
        let [delay, jitter] = [delay, jitter].map(|duration| unless(duration, Duration::ZERO).map(time));
        let [loss, duplicate, reorder] = [loss, duplicate, reorder]
            .map(|share| unless(share, Probability::NEVER).map(|share| Share(share.to_string())));
        let ends = link.ends.iter().map(name).collect();
        let name = link.name.as_ref().map(name);
        let reverse_cost = unless(link.reverse_cost, link.cost).map(amount);
        Link::Full(Box::new(FullLink {
            ends,
            name,
            cost: cost.filter(|_| costs.is_none()),
            reverse_cost,
            costs: costs.map(|costs| costs.iter().copied().map(amount).collect()),
            bandwidth: bandwidth.map(|bandwidth| Speed(bandwidth.to_string())),
            delay,
            jitter,
            loss,
            duplicate,
            reorder,
            rate: (!rate.is_none()).then(|| Speed(rate.to_string())),
            interfaces,
            ospf: options
                .map(|options| LinkKeys::new(options, &link.ends))
                .unwrap_or_default(),
            relation,
        }))
    }
}

fn routers(lab: &Lab) -> Routers {
    if lab.prefixes.is_empty()
        && lab.ospf.routers.is_empty()
        && lab.bgp.routers.is_empty()
        && lab.devices.is_empty()
        && lab
            .routers
            .iter()
            .all(|router| *router == lab::Router::new(router.name.clone()))
    {
        return Routers::Names(
            lab.routers
                .iter()
                .map(|router| Name(router.name.clone()))
                .collect(),
        );
    }
    let placed = |position| match position {
        Some(Position::Globe { latitude, longitude }) => RouterSettings {
            latitude: Some(latitude),
            longitude: Some(longitude),
            ..Default::default()
        },
        Some(Position::Plane { x, y }) => RouterSettings {
            x: Some(x),
            y: Some(y),
            ..Default::default()
        },
        None => RouterSettings::default(),
    };
    let mut prefixes = BTreeMap::<&str, Vec<Prefix>>::new();
    let mut externals = BTreeMap::<&str, Vec<External>>::new();
    for held in &lab.prefixes {
        match External::new(held) {
            Some(external) => externals.entry(&held.router).or_default().push(external),
            None => prefixes.entry(&held.router).or_default().push(Prefix::new(held)),
        }
    }
    let options = |router: &lab::Router| lab.ospf.routers.get(&router.name).copied().unwrap_or_default();
    let mut settings = |router: &lab::Router| RouterSettings {
        id: options(router).id.map(|id| id.to_string()),
        area: options(router).area.map(AreaName::new),
        prefixes: prefixes.remove(router.name.as_str()),
        external: externals.remove(router.name.as_str()),
        kind: Kind::new(router.kind, lab.devices.get(&router.name)),
        config: lab.devices.get(&router.name).and_then(Config::new),
        daemons: lab
            .devices
            .get(&router.name)
            .and_then(|device| filled(device.daemons.clone())),
        command: filled(router.command.iter().cloned().map(Name).collect()),
        bgp: lab
            .bgp
            .routers
            .get(&router.name)
            .map(RouterKeys::new)
            .unwrap_or_default(),
        ..placed(router.position)
    };
    Routers::WithSettings(Ordered(
        lab.routers
            .iter()
            .map(|router| (router.name.clone(), settings(router)))
            .collect(),
    ))
}

/// The hosts, and how many links that leaves to be listed. Links move into `hosts` only where reading the file
/// puts them back in the same order.
fn hosts(lab: &Lab) -> (Vec<(String, Attachment)>, usize) {
    let names: HashSet<&String> = lab.hosts.iter().collect();
    let listed = lab.links.len().saturating_sub(lab.hosts.len());
    let is_plain = |(host, link): (&String, &lab::Link)| {
        link.ends.len() == 2 && link.ends[0] == *host && *link == lab::Link::new(link.ends.clone(), Cost::ONE)
    };
    let apart = !lab.links[..listed]
        .iter()
        .any(|link| link.ends.iter().any(|end| names.contains(end)));
    let attached = || lab.hosts.iter().zip(&lab.links[listed..]);
    let have_more_keys = lab.bandwidths.range(listed..).next().is_some()
        || lab.ospf.links.range(listed..).next().is_some()
        || lab.interface_names.range(listed..).next().is_some();
    if apart && !have_more_keys && attached().filter(|pair| is_plain(*pair)).count() == lab.hosts.len() {
        (
            attached()
                .map(|(host, link)| (host.clone(), Attachment::One(Name(link.ends[1].clone()))))
                .collect(),
            listed,
        )
    } else {
        (
            lab.hosts
                .iter()
                .map(|host| (host.clone(), Attachment::Several(Vec::new())))
                .collect(),
            lab.links.len(),
        )
    }
}

impl From<&Lab> for LabFile {
    fn from(lab: &Lab) -> LabFile {
        let settings = &lab.settings;
        let default = Settings::default();
        let (hosts, listed) = hosts(lab);
        let timers = filled(
            settings
                .timers
                .0
                .iter()
                .map(|(timer, value)| (*timer, time(*value)))
                .collect(),
        );
        let steps = lab.steps.iter().map(|planned| match planned.at {
            Some(at) => Step::Timed {
                at: time(at),
                r#do: planned.step.to_string(),
            },
            None => Step::InTurn(planned.step.to_string()),
        });
        LabFile {
            version: Some(LAB_FILE_VERSION),
            name: Some(Name(lab.name.clone())),
            protocol: Some(settings.protocol.clone()),
            runtime: unless(settings.runtime, default.runtime),
            seed: unless(settings.seed, default.seed),
            timeout: settings.timeout.map(time),
            timers: timers.map(BTreeMap::from_iter),
            bfd: settings.bfd.map(|bfd| BfdTimers(bfd.to_string())),
            fast_reroute: unless(settings.fast_reroute, false),
            loop_avoidance: unless(settings.loop_avoidance, default.loop_avoidance),
            infinity: settings.infinity.map(amount),
            metric: unless(settings.metric, default.metric),
            span_budget: settings.span_budget,
            workers: settings.workers,
            reference_bandwidth: None,
            routers: Some(routers(lab)),
            hosts: filled(hosts).map(Ordered),
            links: filled((0..listed).map(|index| Link::new(lab, index)).collect()),
            announce_loopbacks: lab.bgp.announce_loopbacks,
            areas: yaml_ospf::areas(&lab.ospf),
            virtual_links: filled(lab.ospf.virtual_links.iter().map(VirtualLink::new).collect()),
            startup: yaml_devices::startup(lab),
            traffic: filled(lab.traffic.iter().map(Flow::new).collect()),
            demands: Demands::new(&lab.demands),
            steps: filled(steps.collect()),
        }
    }
}

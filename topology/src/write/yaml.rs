//! The lab file as types: what is written, and what the JSON Schema is generated from.
//!
//! The doc comments here are the descriptions that editors show.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Serialize, Serializer};
use serde_json::Value;

use crate::bandwidth::Bandwidth;
use crate::lab::LAB_FILE_VERSION;
use crate::lab::{self, Lab, Position};
use crate::runtimes::RuntimeKind;
use crate::settings::{LoopAvoidance, Metric, RouterKind, Settings, Timer};
use crate::units::{Cost, Impairment, Probability, format_duration};

/// A routefleet lab.
#[derive(Serialize, JsonSchema)]
#[schemars(deny_unknown_fields, title = "routefleet lab", extend("patternProperties" = {"^x-": true}))]
pub(crate) struct LabFile {
    /// The version of this format.
    version: Option<u32>,
    /// Default: the file's stem.
    name: Option<Name>,
    /// Default: link-state.
    #[schemars(extend("examples" = ["link-state", "distance-vector", "flooding", "static", "ospf"]))]
    protocol: Option<String>,
    /// What a router is.
    runtime: Option<RuntimeKind>,
    /// Seeds loss, jitter and the routers' timers.
    seed: Option<u64>,
    /// How long an event may take to converge.
    timeout: Option<Time>,
    /// Protocol timers.
    timers: Option<BTreeMap<Timer, Time>>,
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
    /// Optional where the links name them all.
    routers: Option<Routers>,
    /// End points, each with its router or routers. Never transit.
    #[schemars(with = "Option<BTreeMap<String, Option<Attachment>>>")]
    hosts: Option<Ordered<Attachment>>,
    links: Option<Vec<Link>>,
    /// ctl commands. Each waits for convergence before the next begins.
    steps: Option<Vec<Step>>,
}

/// A map that keeps its order.
struct Ordered<T>(Vec<(String, T)>);

impl<T: Serialize> Serialize for Ordered<T> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

/// Case-sensitive text, whatever YAML would make of it.
#[derive(Serialize, JsonSchema)]
#[schemars(extend("type" = ["string", "number", "boolean"]))]
struct Name(String);

/// A length of time, such as 50ms or 2s.
#[derive(Serialize, JsonSchema)]
struct Time(String);

/// A cost: positive, with up to three decimals.
#[derive(Serialize, JsonSchema)]
#[schemars(extend("exclusiveMinimum" = 0, "maximum" = 1_000_000_000))]
struct Amount(f64);

/// Bits a second, such as 100Mbps or 10G.
#[derive(Serialize, JsonSchema)]
#[schemars(extend("type" = ["string", "number"]))]
struct Speed(String);

/// A share of packets, such as 1% or 0.01.
#[derive(Serialize, JsonSchema)]
#[schemars(extend("type" = ["string", "number"]))]
struct Share(String);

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
    kind: Option<RouterKind>,
    /// A routing program of your own, with its arguments. It runs only with --allow-commands.
    command: Option<Vec<Name>>,
    /// IPv4 prefixes that the router holds and advertises. Several routers may hold the same one.
    prefixes: Option<Vec<Prefix>>,
    latitude: Option<f64>,
    longitude: Option<f64>,
    x: Option<f64>,
    y: Option<f64>,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(deny_unknown_fields)]
enum Prefix {
    /// Such as 10.1.0.0/16.
    Plain(String),
    WithCost {
        prefix: String,
        /// Added to the cost of the path to the router. Default: 0.
        #[schemars(range(min = 0, max = 1_000_000_000))]
        cost: Option<f64>,
    },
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
    /// Gives the cost, unless that is stated.
    bandwidth: Option<Speed>,
    delay: Option<Time>,
    jitter: Option<Time>,
    loss: Option<Share>,
    duplicate: Option<Share>,
    reorder: Option<Share>,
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

fn unless<T: PartialEq>(value: T, default: T) -> Option<T> {
    (value != default).then_some(value)
}

fn filled<T>(items: Vec<T>) -> Option<Vec<T>> {
    (!items.is_empty()).then_some(items)
}

fn time(duration: Duration) -> Time {
    Time(format_duration(duration))
}

fn amount(cost: Cost) -> Amount {
    Amount(cost.units())
}

impl Link {
    fn new(link: &lab::Link, bandwidth: Option<&Bandwidth>) -> Link {
        let name = |text: &String| Name(text.clone());
        let cost = (link.cost != Cost::ONE || bandwidth.is_some()).then(|| amount(link.cost));
        if let ([a, b], true) = (
            &link.ends[..],
            *link == lab::Link::new(link.ends.clone(), link.cost) && bandwidth.is_none(),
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
            cost,
            reverse_cost,
            bandwidth: bandwidth.map(|bandwidth| Speed(bandwidth.to_string())),
            delay,
            jitter,
            loss,
            duplicate,
            reorder,
        }))
    }
}

fn routers(lab: &Lab) -> Routers {
    if lab.prefixes.is_empty()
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
    for held in &lab.prefixes {
        let prefix = held.prefix.to_string();
        prefixes.entry(&held.router).or_default().push(match held.cost {
            Cost::ZERO => Prefix::Plain(prefix),
            cost => Prefix::WithCost {
                prefix,
                cost: Some(cost.units()),
            },
        });
    }
    let mut settings = |router: &lab::Router| RouterSettings {
        prefixes: prefixes.remove(router.name.as_str()),
        kind: unless(router.kind, RouterKind::default()),
        command: filled(router.command.iter().cloned().map(Name).collect()),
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
    let have_bandwidths = lab.bandwidths.range(listed..).next().is_some();
    if apart && !have_bandwidths && attached().filter(|pair| is_plain(*pair)).count() == lab.hosts.len() {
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
        let links = lab.links[..listed].iter().enumerate();
        LabFile {
            version: Some(LAB_FILE_VERSION),
            name: Some(Name(lab.name.clone())),
            protocol: Some(settings.protocol.clone()),
            runtime: unless(settings.runtime, default.runtime),
            seed: unless(settings.seed, default.seed),
            timeout: settings.timeout.map(time),
            timers: timers.map(BTreeMap::from_iter),
            loop_avoidance: unless(settings.loop_avoidance, default.loop_avoidance),
            infinity: settings.infinity.map(amount),
            metric: unless(settings.metric, default.metric),
            span_budget: settings.span_budget,
            workers: settings.workers,
            reference_bandwidth: None,
            routers: Some(routers(lab)),
            hosts: filled(hosts).map(Ordered),
            links: filled(
                links
                    .map(|(index, link)| Link::new(link, lab.bandwidths.get(&index)))
                    .collect(),
            ),
            steps: filled(steps.collect()),
        }
    }
}

/// Text that any YAML reader takes for the same text.
fn scalar(text: &str, in_brackets: bool) -> String {
    let is_plain =
        |c: char| c.is_alphanumeric() || " +-./_%=@".contains(c) || (!in_brackets && "',".contains(c));
    let unquoted = text.starts_with(char::is_alphanumeric)
        && text.chars().all(is_plain)
        // YAML 1.1 has more words for true and false, and takes `1_000` for a number and `2020-01-01` for a date.
        && !(text.contains(['_', '-']) && text.chars().all(|c| c.is_ascii_digit() || "_-.".contains(c)))
        && !["y", "n", "yes", "no", "on", "off"].contains(&&*text.to_lowercase())
        && serde_yaml::to_string(text).is_ok_and(|yaml| yaml.trim_end_matches('\n') == text);
    if unquoted {
        return text.into();
    }
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control()
            || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}') =>
        {
            format!("\\u{:04x}", c as u32)
        }
        _ => c.into(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

/// A value on one line. serde_yaml would give every end of every link a line of its own.
fn inline(value: &Value, in_brackets: bool) -> String {
    let join = |parts: Vec<String>| parts.join(", ");
    match value {
        Value::String(text) => scalar(text, in_brackets),
        Value::Array(items) => format!(
            "[{}]",
            join(items.iter().map(|item| inline(item, true)).collect())
        ),
        Value::Object(entries) => {
            let entries = entries.iter().filter(|(_, value)| !value.is_null());
            format!(
                "{{{}}}",
                join(
                    entries
                        .map(|(key, value)| format!("{}: {}", key_text(key), inline(value, true)))
                        .collect()
                )
            )
        }
        _ => value.to_string().trim_end_matches(".0").into(),
    }
}

fn key_text(key: &str) -> String {
    if key == "y" { key.into() } else { scalar(key, true) }
}

/// A lab file that reads back as the same lab.
pub fn yaml(lab: &Lab) -> String {
    let Ok(Value::Object(file)) = serde_json::to_value(LabFile::from(lab)) else {
        unreachable!("a lab file is a map with text keys")
    };
    let entries = file
        .iter()
        .filter(|(_, value)| !value.is_null())
        .map(|(key, value)| {
            let line = format!("{key}: {}\n", inline(value, false));
            let rows: String = match value {
                _ if line.len() <= 100 && key != "links" && key != "steps" => return line,
                Value::Array(items) => items
                    .iter()
                    .map(|item| format!("  - {}\n", inline(item, false)))
                    .collect(),
                Value::Object(entries) => entries
                    .iter()
                    .map(|(key, value)| format!("  {}: {}\n", scalar(key, false), inline(value, false)))
                    .collect(),
                _ => return line,
            };
            format!("{key}:\n{rows}")
        });
    entries.collect()
}

//! Every kind of step, with its arguments. The doc comments here are ctl's help.

use std::time::Duration;

use clap::{Arg, ArgAction, Args, Subcommand};
use ipnet::Ipv4Net;

use super::arguments::{Path, read_path, read_path_cost};
use super::bgp::BgpChange;
use crate::bgp::Relation;
use crate::impairment::Impairment;
use crate::ospf::{AreaId, AreaKind, ExternalType, PrefixOrigin};
use crate::rate_limit::RateLimit;
use crate::traffic::PacketRate;
use crate::units::{Cost, Probability, read_duration, read_prefix};

pub const MAX_TEXT_BYTES: usize = 16 * 1024;

#[derive(Clone, Debug, PartialEq, Subcommand)]
pub enum Step {
    /// Fail, restore, add, remove or change a link
    Link {
        #[command(subcommand)]
        change: LinkChange,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Kill, stop, start, restart, pause, resume, drain, add or remove a router
    Router {
        #[command(subcommand)]
        change: RouterChange,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Change an OSPF area
    Area {
        #[command(subcommand)]
        change: AreaChange,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Change BGP's policy, reset a session, or leak routes
    Bgp {
        #[command(subcommand)]
        change: BgpChange,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Start or stop a flow of numbered packets
    Traffic {
        #[command(subcommand)]
        change: TrafficChange,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Cut every link between the named routers and the rest
    Partition {
        /// The routers of one side
        #[arg(required = true)]
        routers: Vec<String>,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Undo every partition; links failed by `link fail` stay failed
    Heal {
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Make a router hold and advertise a prefix, or change its cost there
    Announce {
        router: String,
        /// Such as 10.1.0.0/16
        #[arg(value_parser = read_prefix)]
        prefix: Ipv4Net,
        /// Added to the cost of the path to the router [default: 0, or 20 with --external]
        #[arg(long, value_parser = Cost::read_or_zero, allow_negative_numbers = true)]
        cost: Option<Cost>,
        /// Under OSPF, the prefix's area [default: the router's]
        #[arg(long, value_parser = AreaId::read)]
        area: Option<AreaId>,
        /// Under OSPF, make it an external route of this type
        #[arg(long, value_name = "TYPE", conflicts_with = "area", num_args = 0..=1, default_missing_value = "2")]
        external: Option<ExternalType>,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Take a prefix away from a router
    Withdraw {
        router: String,
        /// Such as 10.1.0.0/16
        #[arg(value_parser = read_prefix)]
        prefix: Ipv4Net,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Show the routes to routers and hosts, read from the routers
    Routes(Scope),
    /// Show the routes to prefixes, read from the routers
    Prefixes {
        #[command(flatten)]
        scope: Scope,
        /// Under BGP, also the paths that were not chosen, each with the rule by which it lost
        #[arg(long)]
        all: bool,
    },
    /// Show each port's neighbour, state, cost and round-trip time
    Neighbors(Scope),
    /// Show link-state databases
    Lsdb(Scope),
    /// Show packets sent, drops by reason and route computations
    Counters(Scope),
    /// Explain a route: its path, the next best and why that lost, or why there is none
    Why(Pair),
    /// Send echo requests through the routers' tables
    #[command(arg(all_pairs_flag()), mut_args(unless_all_pairs))]
    Ping {
        #[command(flatten)]
        pair: Pair,
        /// How many requests to send [default: 10]
        #[arg(long, short, value_parser = clap::value_parser!(u32).range(1..=10_000))]
        count: Option<u32>,
        /// Time between requests [default: 10ms]
        #[arg(long, short, value_parser = read_duration)]
        interval: Option<Duration>,
    },
    /// Show the hops that a packet takes
    Traceroute(Pair),
    /// Send a text through the routers' tables
    Send {
        #[command(flatten)]
        pair: Pair,
        /// The message
        #[arg(required = true)]
        text: Vec<String>,
    },
    /// Check something, and exit with status 1 if it does not hold
    #[command(subcommand)]
    Expect(Expect),
    /// Let time pass
    Wait {
        /// Such as 50ms or 2s
        #[arg(value_parser = read_duration)]
        duration: Duration,
    },
}

const ALL_PAIRS: &str = "all";

fn all_pairs_flag() -> Arg {
    Arg::new(ALL_PAIRS)
        .long(ALL_PAIRS)
        .action(ArgAction::SetTrue)
        .conflicts_with_all(["from", "to", "count", "interval"])
        .help("Ping once between all routers and hosts, and print who reaches whom")
}

/// Lets `ping --all` leave out the two names, which are then empty.
fn unless_all_pairs(argument: Arg) -> Arg {
    if !argument.is_positional() {
        return argument;
    }
    argument
        .required(false)
        .required_unless_present(ALL_PAIRS)
        .default_value_if(ALL_PAIRS, "true", "")
}

impl Step {
    /// How the step waits, if it changes the lab.
    pub fn waiting(&self) -> Option<Waiting> {
        match self {
            Step::Link { waiting, .. }
            | Step::Router { waiting, .. }
            | Step::Area { waiting, .. }
            | Step::Bgp { waiting, .. }
            | Step::Traffic { waiting, .. }
            | Step::Partition { waiting, .. }
            | Step::Announce { waiting, .. }
            | Step::Withdraw { waiting, .. }
            | Step::Heal { waiting } => Some(*waiting),
            _ => None,
        }
    }

    /// Whether the step speaks of areas, or of something else that OSPF alone has.
    pub(crate) fn is_for_ospf(&self) -> bool {
        match self {
            Step::Area { .. } => true,
            Step::Announce { area, external, .. } => area.is_some() || external.is_some(),
            Step::Link {
                change: LinkChange::Add { values, .. } | LinkChange::Set { values, .. },
                ..
            } => values.area.is_some() || values.subnet.is_some(),
            Step::Router { change, .. } => matches!(
                change,
                RouterChange::Drain { .. } | RouterChange::Restart { graceful: true, .. }
            ),
            _ => false,
        }
    }

    /// Whether the step speaks of something that BGP alone has.
    pub(crate) fn is_for_bgp(&self) -> bool {
        match self {
            Step::Bgp { .. } | Step::Prefixes { all: true, .. } => true,
            Step::Link {
                change: LinkChange::Add { values, .. } | LinkChange::Set { values, .. },
                ..
            } => values.relation.is_some(),
            _ => false,
        }
    }

    /// The cost and the origin of the prefix that the step announces, if it does.
    pub(crate) fn announced_cost(&self) -> Option<(Cost, PrefixOrigin)> {
        let Step::Announce {
            cost, area, external, ..
        } = self
        else {
            return None;
        };
        let origin = match (external, area) {
            (Some(kind), _) => PrefixOrigin::External(*kind),
            (None, Some(area)) => PrefixOrigin::Area(*area),
            (None, None) => PrefixOrigin::RouterArea,
        };
        Some((cost.unwrap_or(origin.default_cost()), origin))
    }

    /// The step that makes a router hold a prefix in just this way.
    pub fn announcement(router: &str, prefix: Ipv4Net, cost: Cost, origin: PrefixOrigin) -> Step {
        let (area, external) = match origin {
            PrefixOrigin::RouterArea => (None, None),
            PrefixOrigin::Area(area) => (Some(area), None),
            PrefixOrigin::External(kind) => (None, Some(kind)),
        };
        Step::Announce {
            router: router.into(),
            prefix,
            cost: Some(cost),
            area,
            external,
            waiting: Waiting::default(),
        }
    }

    /// What the step reads from routers, if it does.
    pub fn inspection(&self) -> Option<(Subject, &Scope)> {
        match self {
            Step::Routes(scope) => Some((Subject::Routes, scope)),
            Step::Prefixes { scope, all: false } => Some((Subject::Prefixes, scope)),
            Step::Prefixes { scope, all: true } => Some((Subject::Paths, scope)),
            Step::Neighbors(scope) => Some((Subject::Neighbors, scope)),
            Step::Lsdb(scope) => Some((Subject::Database, scope)),
            Step::Counters(scope) => Some((Subject::Counters, scope)),
            _ => None,
        }
    }

    /// The same step, waiting in another way.
    pub fn with_waiting(mut self, new: Waiting) -> Step {
        if let Step::Link { waiting, .. }
        | Step::Router { waiting, .. }
        | Step::Area { waiting, .. }
        | Step::Bgp { waiting, .. }
        | Step::Traffic { waiting, .. }
        | Step::Partition { waiting, .. }
        | Step::Announce { waiting, .. }
        | Step::Withdraw { waiting, .. }
        | Step::Heal { waiting } = &mut self
        {
            *waiting = new;
        }
        self
    }
}

/// What a step reads from routers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Routes,
    Prefixes,
    Paths,
    Neighbors,
    Database,
    Counters,
}

impl From<LinkChange> for Step {
    fn from(change: LinkChange) -> Step {
        Step::Link {
            change,
            waiting: Waiting::default(),
        }
    }
}

impl From<BgpChange> for Step {
    fn from(change: BgpChange) -> Step {
        Step::Bgp {
            change,
            waiting: Waiting::default(),
        }
    }
}

impl From<RouterChange> for Step {
    fn from(change: RouterChange) -> Step {
        Step::Router {
            change,
            waiting: Waiting::default(),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Args)]
pub struct Waiting {
    /// Go on without waiting for convergence
    #[arg(long, global = true)]
    pub no_wait: bool,
    /// How long convergence may take
    #[arg(long, global = true, value_parser = read_duration, value_name = "DURATION")]
    pub timeout: Option<Duration>,
}

#[derive(Clone, Debug, Default, PartialEq, Args)]
pub struct Scope {
    /// Only this router [default: all that are running]
    pub router: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Args)]
pub struct Pair {
    /// A router or host
    pub from: String,
    /// A router, a host, an address or a prefix
    pub to: String,
}

impl Pair {
    /// Whether this stands for every pair, as in `ping --all`. No router has an empty name.
    pub fn is_all(&self) -> bool {
        self.from.is_empty() && self.to.is_empty()
    }
}

#[derive(Clone, Debug, PartialEq, Args)]
pub struct Selector {
    /// One end; or, alone, a link's name
    pub a: String,
    /// The other end
    pub b: Option<String>,
    /// Of parallel links, only the one with this name; '#2' is the second
    #[arg(long)]
    pub name: Option<String>,
}

impl Selector {
    pub fn between(a: &str, b: &str) -> Self {
        Selector {
            a: a.into(),
            b: Some(b.into()),
            name: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Subcommand)]
pub enum LinkChange {
    /// Take a link down; both ends lose carrier
    #[command(alias = "down")]
    Fail {
        #[command(flatten)]
        link: Selector,
        /// Drop all packets but keep carrier, so that only a dead timer can notice
        #[arg(long)]
        silent: bool,
        /// Silently drop only the packets from A to B
        #[arg(long)]
        one_way: bool,
    },
    /// Bring a failed link back
    #[command(alias = "up")]
    Restore(Selector),
    /// Add a link
    Add {
        /// One end
        a: String,
        /// The other end
        b: String,
        /// A name that tells it from parallel links
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        values: LinkValues,
    },
    /// Remove a link for good
    Remove(Selector),
    /// Change a link's cost, delay, loss, area or relation
    Set {
        #[command(flatten)]
        link: Selector,
        #[command(flatten)]
        values: LinkValues,
    },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Args)]
pub struct LinkValues {
    /// The cost of both directions
    #[arg(long, value_parser = Cost::read, allow_negative_numbers = true)]
    pub cost: Option<Cost>,
    /// The cost from B to A
    #[arg(long, value_parser = Cost::read, value_name = "COST", allow_negative_numbers = true)]
    pub reverse_cost: Option<Cost>,
    /// One-way delay, such as 5ms
    #[arg(long, value_parser = read_duration, value_name = "DURATION")]
    pub delay: Option<Duration>,
    /// The delay varies by up to this much, either way
    #[arg(long, value_parser = read_duration, value_name = "DURATION")]
    pub jitter: Option<Duration>,
    /// The share of packets lost, such as 20%
    #[arg(long, value_parser = Probability::read, value_name = "PERCENT")]
    pub loss: Option<Probability>,
    /// The share of packets delivered twice
    #[arg(long, value_parser = Probability::read, value_name = "PERCENT")]
    pub duplicate: Option<Probability>,
    /// The share of packets that later ones may overtake
    #[arg(long, value_parser = Probability::read, value_name = "PERCENT")]
    pub reorder: Option<Probability>,
    /// The most that each direction carries, such as 10Mbps, or none
    #[arg(long, value_parser = RateLimit::read, value_name = "BANDWIDTH")]
    pub rate: Option<RateLimit>,
    /// Under OSPF, the link's area
    #[arg(long, value_parser = AreaId::read)]
    pub area: Option<AreaId>,
    /// Under OSPF, the subnet of a new link; its ends take the first two addresses
    #[arg(long, value_parser = read_prefix, value_name = "PREFIX")]
    pub subnet: Option<Ipv4Net>,
    /// Under BGP, what A is to B
    #[arg(long)]
    pub relation: Option<Relation>,
}

impl LinkValues {
    pub(crate) fn impair(&self, old: Impairment) -> Impairment {
        Impairment {
            delay: self.delay.unwrap_or(old.delay),
            jitter: self.jitter.unwrap_or(old.jitter),
            loss: self.loss.unwrap_or(old.loss),
            duplicate: self.duplicate.unwrap_or(old.duplicate),
            reorder: self.reorder.unwrap_or(old.reorder),
            rate: self.rate.unwrap_or(old.rate),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Subcommand)]
pub enum RouterChange {
    /// Crash it (SIGKILL)
    Kill { router: String },
    /// Shut it down in order (SIGTERM)
    Stop { router: String },
    /// Start it again, with empty memory
    Start { router: String },
    /// Stop it and start it again
    Restart {
        router: String,
        /// Restart only OSPF, while the router goes on forwarding and its neighbours help (RFC 3623)
        #[arg(long)]
        graceful: bool,
    },
    /// Move transit traffic off it, by advertising the highest metric on its links (RFC 6987)
    Drain { router: String },
    /// Let a drained router carry transit traffic again
    Undrain { router: String },
    /// Freeze it (SIGSTOP); its links keep carrier
    Pause { router: String },
    /// Let a paused router go on
    Resume { router: String },
    /// Start a new router, without links
    Add { router: String },
    /// Stop it, and remove it with its links
    Remove { router: String },
}

impl RouterChange {
    pub(crate) fn verb_and_router(&self) -> (&'static str, &str) {
        match self {
            RouterChange::Kill { router } => ("kill", router),
            RouterChange::Stop { router } => ("stop", router),
            RouterChange::Start { router } => ("start", router),
            RouterChange::Restart { router, .. } => ("restart", router),
            RouterChange::Drain { router } => ("drain", router),
            RouterChange::Undrain { router } => ("undrain", router),
            RouterChange::Pause { router } => ("pause", router),
            RouterChange::Resume { router } => ("resume", router),
            RouterChange::Add { router } => ("add", router),
            RouterChange::Remove { router } => ("remove", router),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Subcommand)]
#[non_exhaustive]
pub enum AreaChange {
    /// Change an area's kind or default route, at all its routers
    Set {
        /// Such as 1 or 0.0.0.1
        #[arg(value_parser = AreaId::read)]
        area: AreaId,
        #[arg(long)]
        kind: Option<AreaKind>,
        /// Whether a stub area or NSSA gets the routes to other areas
        #[arg(long, value_name = "BOOL")]
        summaries: Option<bool>,
        /// The cost of the default route into a stub area or NSSA
        #[arg(long, value_parser = Cost::read_or_zero, value_name = "COST", allow_negative_numbers = true)]
        default_cost: Option<Cost>,
    },
}

#[derive(Clone, Debug, PartialEq, Subcommand)]
#[non_exhaustive]
pub enum TrafficChange {
    /// Send packets at a steady rate; each later event says what became of them
    Start {
        #[command(flatten)]
        pair: Pair,
        /// Packets a second [default: 1000]
        #[arg(long, value_parser = PacketRate::read, allow_negative_numbers = true)]
        rate: Option<PacketRate>,
    },
    /// Stop flows
    Stop {
        /// Only the flows from this router or host [default: all]
        from: Option<String>,
        /// Only those to this destination
        to: Option<String>,
    },
}

#[derive(Clone, Debug, PartialEq, Subcommand)]
pub enum Expect {
    /// A packet can take exactly these hops, first to last; `only-path` also rules out a tie
    Path {
        /// Source, routers on the way, destination; an address or a prefix comes after the router that holds it
        #[arg(required = true, num_args = 2..)]
        hops: Vec<String>,
        /// Another path that also passes, as one quoted list of hops
        #[arg(long, value_name = "HOPS", value_parser = read_path)]
        or: Vec<Path>,
    },
    /// A packet arrives
    Reachable(Pair),
    /// No packet arrives
    Unreachable(Pair),
    /// The route has this cost
    Cost {
        #[command(flatten)]
        pair: Pair,
        /// The cost of the whole path
        #[arg(value_parser = read_path_cost, allow_negative_numbers = true)]
        cost: Cost,
    },
    /// The last event converged within this time
    Within {
        /// Such as 50ms or 2s
        #[arg(value_parser = read_duration)]
        limit: Duration,
    },
    /// Tables are right, databases agree, probes arrive where a path exists, and no router died unasked
    Consistent,
    /// Every packet takes exactly these hops: no other path is equally cheap
    OnlyPath {
        /// Source, routers on the way, destination
        #[arg(required = true, num_args = 2..)]
        hops: Vec<String>,
    },
    /// Every pair of `ping --all` is answered
    Connected,
}

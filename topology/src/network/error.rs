//! Why a step is refused.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use crate::bgp::RuleError;
use crate::lab::NameError;
use crate::ospf::AreaId;
use crate::runtimes::RuntimeKind;
use crate::traffic::PacketRate;
use crate::units::{Cost, ValueError};

/// Why a step is refused. A `hint` field is empty, or suggests the closest name.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StepError {
    #[error(transparent)]
    Name(#[from] NameError),
    #[error(transparent)]
    Value(#[from] ValueError),
    #[error("the lab is at the limit of {limit} {what}")]
    LabIsFull { limit: usize, what: &'static str },
    #[error("no router or host is named `{name}`{hint}")]
    UnknownNode { name: String, hint: String },
    #[error("router `{0}` has been removed")]
    RouterWasRemoved(String),
    #[error("`{0}` is a host, not a router")]
    NotARouter(String),
    #[error("`{0}` is already in the lab")]
    NodeExists(String),
    #[error("router `{0}` is already running")]
    RouterIsRunning(String),
    #[error("router `{0}` is paused; `router resume` lets it go on")]
    RouterIsPaused(String),
    #[error("router `{0}` is not running; `router start` starts it")]
    RouterIsNotRunning(String),
    #[error("give both ends of the link, or its name alone: no link is named `{name}`{hint}")]
    UnknownLinkName { name: String, hint: String },
    #[error("there is no link between `{0}` and `{1}`")]
    NoLink(String, String),
    #[error("there is no link named `{name}` between `{a}` and `{b}`")]
    NoLinkNamed { name: String, a: String, b: String },
    #[error("another link is named `{0}`")]
    LinkNameIsTaken(String),
    #[error("a link joins a router to another router or to a host")]
    ImpossibleEnds,
    #[error("`{host}` is a host, and a host's link cannot {action}")]
    HostLink { host: String, action: &'static str },
    #[error(
        "say what to set: --cost, --reverse-cost, --delay, --jitter, --loss, --duplicate, --reorder, --rate, --area or --relation"
    )]
    NothingToSet,
    #[error("name the routers of one side only: this leaves none on the other")]
    PartitionHasOneSide,
    #[error(
        "{pairs} pairs are above the limit of {limit} for `ping --all`; `expect consistent` checks a lab of any size"
    )]
    TooManyPairs { pairs: usize, limit: usize },
    #[error("the text is above the limit of {0} bytes")]
    TextIsTooLong(usize),
    #[error("each --or path has to begin and end where the first path does")]
    PathsHaveOtherEnds,
    #[error(
        "OSPF cannot hold the cost {cost}: its metric is a whole number up to {max}, which in this lab counts steps of {unit}"
    )]
    CostIsNoMetric { cost: Cost, unit: Cost, max: u64 },
    #[error("under OSPF a shared segment is one link, and has no direction")]
    SegmentHasNoDirection,
    #[error("`{0}` runs on its own configuration, so change this there, or in `routefleet shell`")]
    IsConfiguredByItsUser(String),
    #[error("the link of host `{0}` can have delay, loss or a rate only with --runtime netns")]
    HostLinkCannotBeImpaired(String),
    #[error("the {runtime} runtime cannot split the shared segment of `{a}` and `{b}`")]
    CannotSplitSegment {
        runtime: RuntimeKind,
        a: String,
        b: String,
    },
    #[error("{0} carries no prefixes; use a protocol that does, such as link-state")]
    ProtocolHasNoPrefixes(String),
    #[error("{protocol} has no {what}; that takes the protocol ospf")]
    NeedsOspf { protocol: String, what: &'static str },
    #[error("{protocol} has no {what}; that takes the protocol bgp")]
    NeedsBgp { protocol: String, what: &'static str },
    #[error(transparent)]
    Rule(#[from] RuleError),
    #[error("`{0}` and `{1}` are not BGP neighbours")]
    NoSession(String, String),
    #[error("name the neighbour with either --from or --to")]
    NoDirection,
    #[error("router `{0}` has no rules for `{1}` in this direction")]
    NoRules(String, String),
    #[error("router `{0}` is already leaking")]
    RouterIsLeaking(String),
    #[error("router `{0}` is not leaking")]
    RouterIsNotLeaking(String),
    #[error("only a link between routers of different ASes has a relation")]
    RelationWithinAs,
    #[error("`{client}` cannot be a client of `{reflector}`: that takes another router of the same AS")]
    ImpossibleClient { client: String, reflector: String },
    #[error("the subnet {0} overlaps that of another link, and under BGP each link needs its own")]
    SubnetsOverlap(Ipv4Net),
    #[error("no router is in area {0}")]
    UnknownArea(AreaId),
    #[error("the backbone, area 0, is always a normal area")]
    BackboneIsNormal,
    #[error("say what to set: --kind, --summaries or --default-cost")]
    NothingToSetInArea,
    #[error("only a stub area or an NSSA has `summaries` and a default cost, and area {0} is a normal one")]
    AreaHasNoDefaultRoute(AreaId),
    #[error("a link keeps its subnet; remove the link, and add it with the new one")]
    SubnetIsFixed,
    #[error("the subnet {subnet} has no room for {ends} routers")]
    SubnetIsTooSmall { subnet: Ipv4Net, ends: usize },
    #[error("router `{0}` is already drained")]
    RouterIsDrained(String),
    #[error("router `{0}` is not drained")]
    RouterIsNotDrained(String),
    #[error("FRR can advertise 0.0.0.0/0 only as an external route")]
    DefaultRouteIsExternal,
    #[error("a lab in which a router runs a program of its own has no prefixes")]
    ProgramsHaveNoPrefixes,
    #[error("`{prefix}` is among the addresses that this lab gives to {purpose}")]
    PrefixIsReserved { prefix: Ipv4Net, purpose: &'static str },
    #[error("router `{router}` already holds {prefix} at cost {cost}")]
    PrefixIsHeld {
        router: String,
        prefix: Ipv4Net,
        cost: Cost,
    },
    #[error("router `{router}` does not hold {prefix}{hint}")]
    PrefixIsNotHeld {
        router: String,
        prefix: Ipv4Net,
        hint: String,
    },
    #[error("{0} is on a shared segment; name a router in its place")]
    AddressIsOnSegment(Ipv4Addr),
    #[error("a kernel does not route packets for {0}, so the netns runtime cannot probe it")]
    KernelDoesNotRoute(Ipv4Addr),
    #[error("a flow from `{0}` has to go somewhere else")]
    FlowToItself(String),
    #[error("the flows of a lab can send {0} packets a second at most, all together")]
    TooMuchTraffic(PacketRate),
    #[error("no such flow is running; `traffic start` starts one")]
    NoSuchFlow,
}

/// The step that was refused in a list of steps.
#[derive(Debug)]
#[non_exhaustive]
pub struct RefusedStep {
    /// The step's index in the list, counted from 0.
    pub index: usize,
    pub error: StepError,
}

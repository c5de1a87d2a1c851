//! A lab as it was written.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use crate::bandwidth::Bandwidth;
use crate::bgp::BgpOptions;
use crate::device::Device;
use crate::impairment::Impairment;
use crate::ospf::{OspfOptions, PrefixOrigin};
use crate::settings::{RouterKind, Settings};
use crate::step::Step;
use crate::traffic::{Demand, Flow, MAX_FLOWS, PacketRate};
use crate::units::Cost;

/// The newest lab file that this program reads, and the one that it writes.
pub(crate) const LAB_FILE_VERSION: u32 = 1;
pub(crate) const MAX_NODES: usize = 250_000;
/// Counting each pair on a shared segment.
pub(crate) const MAX_LINKS: usize = 500_000;
const MAX_NAME_BYTES: usize = 255;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Lab {
    pub name: String,
    pub settings: Settings,
    pub routers: Vec<Router>,
    pub hosts: Vec<String>,
    /// In the order of their routers.
    pub prefixes: Vec<RouterPrefix>,
    /// Those of hosts included.
    pub links: Vec<Link>,
    /// Of the links that state one, by their index in `links`.
    pub bandwidths: BTreeMap<usize, Bandwidth>,
    /// For the shared segments whose routers have different costs: the cost from each end onto the segment. The keys
    /// are indexes in `links`.
    pub segment_costs: BTreeMap<usize, Vec<Cost>>,
    pub ospf: OspfOptions,
    pub bgp: BgpOptions,
    /// The routers and hosts that their user configures, by name.
    pub devices: BTreeMap<String, Device>,
    /// For the links that state them, by their index in `links`: the name of each end's interface.
    pub interface_names: BTreeMap<usize, Vec<String>>,
    /// The flows that run from the converged start.
    pub traffic: Vec<Flow>,
    pub demands: Vec<Demand>,
    pub steps: Vec<PlannedStep>,
}

impl Lab {
    pub fn has_commands(&self) -> bool {
        self.routers.iter().any(|router| !router.command.is_empty())
    }

    /// How many links join two routers. A shared segment has one for each pair of its routers.
    pub fn count_links_between_routers(&self) -> usize {
        let hosts: BTreeSet<&str> = self.hosts.iter().map(String::as_str).collect();
        let pairs = self.links.iter().flat_map(Link::pairs);
        pairs
            .filter(|ends| !ends.iter().any(|end| hosts.contains(end)))
            .count()
    }

    /// Whether the lab says anything that only OSPF can use.
    pub fn has_ospf_options(&self) -> bool {
        let has_origin = |held: &RouterPrefix| held.origin != PrefixOrigin::RouterArea;
        !self.ospf.is_empty() || self.prefixes.iter().any(has_origin)
    }

    /// The costs between two ends of a link, given by their places in its list of ends: there, and back.
    pub(crate) fn costs_between(&self, link: usize, ends: [usize; 2]) -> [Cost; 2] {
        let Link {
            cost, reverse_cost, ..
        } = self.links[link];
        match self.segment_costs.get(&link) {
            Some(costs) => ends.map(|end| costs.get(end).copied().unwrap_or(cost)),
            None => [cost, reverse_cost],
        }
    }

    /// Replaces the lab's flows with one from each router to each other, which together send at this rate.
    pub fn set_traffic_between_all_routers(&mut self, total: PacketRate) -> Result<(), TooManyPairs> {
        let pairs = self.routers.len() * self.routers.len().saturating_sub(1);
        if pairs > MAX_FLOWS {
            return Err(TooManyPairs(pairs));
        }
        self.traffic.clear();
        for from in &self.routers {
            for to in self.routers.iter().filter(|to| to.name != from.name) {
                self.traffic
                    .push(Flow::new(&from.name, &to.name, total.divided_among(pairs)));
            }
        }
        Ok(())
    }

    pub fn set_name(&mut self, name: &str) -> Result<(), NameError> {
        validate_name(name)?;
        self.name = name.into();
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Router {
    pub name: String,
    pub position: Option<Position>,
    pub kind: RouterKind,
    /// The user's own program, if it runs one.
    pub command: Vec<String>,
}

impl Router {
    pub(crate) fn new(name: String) -> Self {
        Router {
            name,
            position: None,
            kind: RouterKind::default(),
            command: Vec::new(),
        }
    }
}

/// A prefix that a router holds from the start. Several routers may hold the same one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RouterPrefix {
    pub router: String,
    pub prefix: Ipv4Net,
    /// Added to the cost of the path to the router.
    pub cost: Cost,
    pub origin: PrefixOrigin,
}

impl RouterPrefix {
    pub fn new(router: &str, prefix: Ipv4Net, cost: Cost) -> Self {
        RouterPrefix {
            router: router.into(),
            prefix: prefix.trunc(),
            cost,
            origin: PrefixOrigin::default(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Position {
    Globe { latitude: f64, longitude: f64 },
    Plane { x: f64, y: f64 },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    /// Three or more make a shared segment.
    pub ends: Vec<String>,
    pub name: Option<String>,
    pub cost: Cost,
    /// From the second end to the first.
    pub reverse_cost: Cost,
    pub impairment: Impairment,
}

impl Link {
    pub(crate) fn new(ends: Vec<String>, cost: Cost) -> Self {
        Link {
            ends,
            name: None,
            cost,
            reverse_cost: cost,
            impairment: Impairment::default(),
        }
    }

    /// Each pair of ends, as places in `ends`.
    pub(crate) fn pairs_of_places(&self) -> impl Iterator<Item = [usize; 2]> + use<> {
        let count = self.ends.len();
        (0..count).flat_map(move |first| (first + 1..count).map(move |second| [first, second]))
    }

    pub(crate) fn pairs(&self) -> impl Iterator<Item = [&str; 2]> {
        self.pairs_of_places()
            .map(|places| places.map(|place| self.ends[place].as_str()))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct PlannedStep {
    pub step: Step,
    /// A fixed time after the start has converged. `None`: when the steps before it are done.
    pub at: Option<Duration>,
}

impl From<Step> for PlannedStep {
    fn from(step: Step) -> Self {
        PlannedStep { step, at: None }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{0} pairs of routers are above the limit of {MAX_FLOWS} flows; list the flows under `traffic`")]
pub struct TooManyPairs(usize);

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum NameError {
    #[error("a name cannot be empty")]
    Empty,
    #[error("a name of {0} bytes is above the limit of {MAX_NAME_BYTES}")]
    TooLong(usize),
    #[error("the name {0:?} holds a control character")]
    ControlCharacter(String),
}

pub fn validate_name(name: &str) -> Result<(), NameError> {
    if name.trim().is_empty() {
        Err(NameError::Empty)
    } else if name.len() > MAX_NAME_BYTES {
        Err(NameError::TooLong(name.len()))
    } else if name.contains(char::is_control) {
        Err(NameError::ControlCharacter(name.into()))
    } else {
        Ok(())
    }
}

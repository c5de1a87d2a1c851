//! One interface: its state (9.1), its neighbours, and the adjacencies that they make.
//!
//! On a real network an interface is one port. A lab's shared segment has a port for each other router on it.

mod hello;
mod transmit;

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use routefleet_proto as pb;

use self::hello::Pace;
pub(super) use self::hello::Stranger;
use super::config::Config;
use super::election::{Candidate, Leaders, elect};
use super::neighbor::{Neighbor, State};
use super::wire::{Header, Key};
use crate::context::{Adjacency, Context};
use crate::liveness::Health;
use crate::trace::Cause;
use crate::units::{PortId, Time};

/// What this router's LSAs say of an interface that is up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Facts {
    pub(super) metric: u16,
    pub(super) dr: Ipv4Addr,
    /// The router ids and addresses of the neighbours in state Full.
    pub(super) full: Vec<(Ipv4Addr, Ipv4Addr)>,
}

pub(super) struct Interface {
    pub(super) name: String,
    /// This router's own address, and the network that it is in.
    pub(super) address: Ipv4Net,
    pub(super) broadcast: bool,
    priority: u8,
    pub(super) mtu: u16,
    pub(super) metric: u16,
    /// Each port, and whether it has carrier.
    pub(super) ports: BTreeMap<PortId, bool>,
    /// The state is Waiting until then.
    pub(super) waiting: Option<Time>,
    pub(super) leaders: Leaders,
    pace: Pace,
    /// By address on a broadcast network, and by router id on any other.
    pub(super) neighbors: BTreeMap<Ipv4Addr, Neighbor>,
    /// By address.
    pub(super) strangers: BTreeMap<Ipv4Addr, Stranger>,
    /// To be multicast at the next poll.
    pub(super) floods: BTreeSet<Key>,
    delayed_acks: Vec<Header>,
    acks_due: Option<Time>,
    /// Something has changed since the last review, for this reason.
    pub(super) unreviewed: Option<&'static str>,
    /// The adjacencies that the context has been told of.
    published: BTreeMap<PortId, PortId>,
    /// `None` while it is Down.
    pub(super) facts: Option<Facts>,
}

impl Interface {
    pub(super) fn new(given: &pb::Interface) -> Self {
        Interface {
            name: given.name.clone(),
            address: Ipv4Net::new_assert(given.address.into(), given.prefix_length.min(32) as u8),
            broadcast: given.broadcast,
            priority: given.priority.min(255) as u8,
            mtu: given.mtu.min(u16::MAX.into()) as u16,
            metric: 1,
            ports: BTreeMap::new(),
            waiting: None,
            leaders: Leaders::NONE,
            pace: Pace::default(),
            neighbors: BTreeMap::new(),
            strangers: BTreeMap::new(),
            floods: BTreeSet::new(),
            delayed_acks: Vec::new(),
            acks_due: None,
            unreviewed: None,
            published: BTreeMap::new(),
            facts: None,
        }
    }

    pub(super) fn is_as(&self, given: &pb::Interface) -> bool {
        let identity = |interface: &Interface| {
            (interface.address, interface.broadcast, interface.priority, interface.mtu)
        };
        identity(self) == identity(&Interface::new(given))
    }

    pub(super) fn is_up(&self) -> bool {
        self.ports.values().any(|carrier| *carrier)
    }

    pub(super) fn is_leader(&self) -> bool {
        self.leaders.include(self.address.addr())
    }

    pub(super) fn is_backup(&self) -> bool {
        self.leaders.backup == self.address.addr()
    }

    /// A broadcast network that has a network-LSA with this router in it (12.4.1.2).
    pub(super) fn is_transit(&self) -> bool {
        let joined = |facts: &Facts| {
            facts.full.iter().any(|(_, address)| [*address, self.address.addr()].contains(&facts.dr))
        };
        self.broadcast && self.facts.as_ref().is_some_and(joined)
    }

    /// `None` removes the port.
    pub(super) fn set_port(&mut self, now: Time, config: &Config, port: PortId, carrier: Option<bool>) {
        let was_up = self.is_up();
        let had_carrier = match carrier {
            Some(carrier) => self.ports.insert(port, carrier),
            None => self.ports.remove(&port),
        };
        self.unreviewed = Some(if carrier == Some(true) { "port configured" } else { "carrier lost" });
        if carrier != Some(true) {
            self.neighbors.retain(|_, neighbor| neighbor.port != port);
        }
        if was_up != self.is_up() {
            let waits = self.is_up() && self.broadcast && self.priority > 0;
            (self.waiting, self.leaders) = (waits.then(|| now + config.intervals.dead), Leaders::NONE);
            (self.pace, self.strangers, self.delayed_acks, self.acks_due) = Default::default();
        } else if carrier == Some(true) && had_carrier != carrier {
            self.pace.hurry(now, config);
        }
    }

    pub(super) fn run_timers(&mut self, now: Time, config: &Config) {
        if self.waiting.take_if(|end| *end <= now).is_some() {
            self.unreviewed = Some("the wait is over");
        }
        let count = self.neighbors.len();
        self.neighbors.retain(|_, neighbor| neighbor.silence.check(now, &config.intervals) != Health::Dead);
        if self.neighbors.len() < count {
            self.unreviewed = Some("dead interval passed");
            self.pace.hurry(now, config);
        }
    }

    fn hold_election(&mut self, context: &mut Context, config: &Config) {
        let address = self.address.addr();
        let own = Candidate { id: config.id, address, priority: self.priority, leaders: self.leaders };
        let voters = self.neighbors.values().filter(|neighbor| neighbor.state >= State::TwoWay);
        let leaders = elect(own, &voters.map(|neighbor| neighbor.router).collect::<Vec<_>>());
        if std::mem::replace(&mut self.leaders, leaders) != leaders {
            context
                .log
                .push(format!("{}: the DR is {}, and its backup {}", self.name, leaders.dr, leaders.backup));
            self.pace.hurry(context.now, config);
        }
    }

    /// Whether data may be sent to a neighbour.
    pub(super) fn is_usable(&self, neighbor: &Neighbor) -> bool {
        neighbor.state >= if self.broadcast { State::TwoWay } else { State::Full }
    }

    /// The last step that touched any of the ports.
    fn step(&self, context: &Context) -> Cause {
        self.ports
            .keys()
            .filter_map(|port| context.port_causes.get(port).copied())
            .max_by_key(|cause| cause.trace)
    }

    /// Tells the context of the adjacencies, and returns the cause of the last change.
    fn publish(&mut self, context: &mut Context, config: &Config, why: &str) -> Cause {
        let mut wanted = BTreeMap::new();
        for neighbor in self.neighbors.values().filter(|neighbor| self.is_usable(neighbor)) {
            if let Ok(name) = context.names.intern(&neighbor.router.id.to_string()) {
                let adjacency = Adjacency { neighbor: name, cost: config.cost(self.metric), host: false };
                wanted.insert(neighbor.slot, (neighbor.port, Some(adjacency)));
            }
        }
        let present = wanted.iter().map(|(slot, (port, _))| (*slot, *port)).collect();
        for (slot, port) in std::mem::replace(&mut self.published, present) {
            wanted.entry(slot).or_insert((port, None));
        }
        let changes = wanted
            .into_iter()
            .filter_map(|(slot, (port, adjacency))| context.set_adjacency_in(slot, port, adjacency, why));
        changes.last().flatten()
    }

    /// Draws the consequences of what has changed. If the LSAs have to say something else now, returns why.
    pub(super) fn review(&mut self, context: &mut Context, config: &Config) -> Option<Cause> {
        for neighbor in self.neighbors.values_mut() {
            if neighbor.finish_loading() {
                self.unreviewed = Some("databases exchanged");
            }
        }
        let why = self.unreviewed.take()?;
        if self.broadcast && self.is_up() && self.waiting.is_none() {
            self.hold_election(context, config);
        }
        let (everyone, leaders) = (!self.broadcast || self.is_leader(), self.leaders);
        for neighbor in self.neighbors.values_mut() {
            match (neighbor.state, everyone || leaders.include(neighbor.router.address)) {
                (State::TwoWay, true) => neighbor.reset(State::ExStart),
                (state, false) if state > State::TwoWay => neighbor.reset(State::TwoWay),
                _ => {}
            }
        }
        let cause = self.publish(context, config, why).or_else(|| self.step(context));
        let full = self.neighbors.values().filter(|neighbor| neighbor.state == State::Full);
        let full = full.map(|neighbor| (neighbor.router.id, neighbor.router.address)).collect();
        let facts = self.is_up().then_some(Facts { metric: self.metric, dr: leaders.dr, full });
        (std::mem::replace(&mut self.facts, facts) != self.facts).then_some(cause)
    }

    pub(super) fn deadline(&self, config: &Config) -> Option<Time> {
        let neighbors = self.neighbors.values().map(|neighbor| neighbor.deadline(config));
        let own = [self.is_up().then_some(self.pace.next), self.waiting, self.acks_due];
        own.into_iter().flatten().chain(neighbors).min()
    }

    pub(super) fn is_settled(&self) -> bool {
        let agrees = |neighbor: &Neighbor| {
            !self.broadcast || neighbor.state < State::TwoWay || neighbor.router.leaders == self.leaders
        };
        self.waiting.is_none()
            && self.neighbors.values().all(|neighbor| neighbor.is_settled() && agrees(neighbor))
    }
}

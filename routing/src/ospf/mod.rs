//! OSPF version 2, in one area. Numbers in brackets are sections of RFC 2328; `docs/ospf.md` lists the departures.
//!
//! A frame is a whole IPv4 packet. A router's name is its id, and a destination's is its address or prefix.

mod config;
mod database;
mod election;
mod exchange;
mod flood;
mod interface;
mod neighbor;
mod originate;
mod receive;
mod routes;
#[cfg(test)]
mod tests;
mod tree;
mod view;
mod wire;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use routefleet_proto::{self as pb, Stage};

use self::config::Config;
use self::database::Database;
use self::interface::Interface;
use self::originate::Originator;
use crate::backoff::Task;
use crate::context::{Adjacency, Context};
use crate::names::NameId;
use crate::protocol::{IpRoutes, Port, Protocol};
use crate::units::{PortId, Time};

/// The words for the LSA types 1 to 5.
pub const LSA_KINDS: [&str; 5] = ["router", "network", "summary", "asbr-summary", "external"];

pub(crate) struct Ospf {
    config: Config,
    interfaces: BTreeMap<u32, Interface>,
    /// The address and metric of each host whose port has carrier.
    hosts: BTreeMap<PortId, (Ipv4Addr, u16)>,
    database: Database,
    originator: Originator,
    spf: Task,
    names: BTreeMap<Ipv4Net, NameId>,
    ip_routes: Option<IpRoutes>,
}

impl Ospf {
    pub(crate) fn start(context: &mut Context, settings: &pb::Settings) -> Box<dyn Protocol> {
        let timers = settings.timers.unwrap_or_default();
        Box::new(Ospf {
            config: Config::new(context.now, settings),
            interfaces: BTreeMap::new(),
            hosts: BTreeMap::new(),
            database: Database::default(),
            originator: Originator::new(context.now, &timers),
            spf: Task::new(&timers),
            names: BTreeMap::new(),
            ip_routes: None,
        })
    }

    fn review(&mut self, context: &mut Context, id: u32) {
        let Some(interface) = self.interfaces.get_mut(&id) else { return };
        if let Some(cause) = interface.review(context, &self.config) {
            self.originator.task.request(cause);
            self.spf.request(cause);
        }
        if interface.ports.is_empty() {
            self.interfaces.remove(&id);
        }
    }

    fn handle_host(&mut self, context: &mut Context, id: PortId, port: Option<&Port>) {
        let host = port.filter(|port| port.carrier).and_then(|port| {
            let name = port.host.as_deref()?;
            Some((name.parse().ok()?, self.config.metric(port.cost), context.names.intern(name).ok()?))
        });
        let was_there = match host {
            Some((address, metric, _)) => self.hosts.insert(id, (address, metric)),
            None => self.hosts.remove(&id),
        };
        let adjacency = host.map(|(_, metric, neighbor)| Adjacency {
            neighbor,
            cost: self.config.cost(metric),
            host: true,
        });
        if (host.is_some() || was_there.is_some())
            && let Some(cause) = context.set_adjacency(id, adjacency, "carrier")
        {
            self.originator.task.request(cause);
            self.spf.request(cause);
        }
    }

    fn transmit(&mut self, context: &mut Context) {
        self.interfaces
            .values_mut()
            .for_each(|interface| interface.transmit(context, &self.config, &self.database));
    }
}

impl Protocol for Ospf {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&Port>) {
        self.handle_host(context, id, port);
        let given = port.and_then(|port| Some((port, port.interface.as_ref()?)));
        if let Some((&old, interface)) =
            self.interfaces.iter_mut().find(|(_, known)| known.ports.contains_key(&id))
            && given.is_none_or(|(_, given)| given.id != old || !interface.is_as(given))
        {
            interface.set_port(context.now, &self.config, id, None);
            self.review(context, old);
        }
        if let Some((port, given)) = given {
            let interface = self.interfaces.entry(given.id).or_insert_with(|| Interface::new(given));
            interface.metric = self.config.metric(port.cost);
            interface.set_port(context.now, &self.config, id, Some(port.carrier));
            self.review(context, given.id);
        }
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        if let Err(rejection) = self.receive(context, port, packet) {
            context.reject(port, &rejection);
        }
    }

    fn poll(&mut self, context: &mut Context) {
        self.interfaces.values_mut().for_each(|interface| interface.run_timers(context.now, &self.config));
        for id in self.interfaces.keys().copied().collect::<Vec<_>>() {
            self.review(context, id);
        }
        self.age(context.now);
        self.originate(context);
        self.transmit(context);
        context.sweep_names(|in_use| self.names.retain(|_, name| in_use.contains(*name)));
        if self.spf.backoff.poll(context.now) {
            let (mut causes, mut names) =
                (std::mem::take(&mut self.spf.causes), std::mem::take(&mut self.names));
            context.compute(Stage::SpfRun, &mut causes, |context, _| {
                self.ip_routes = Some(self.compute_routes(context, &mut names))
            });
            self.names = names;
        }
    }

    fn deadline(&self) -> Option<Time> {
        let interfaces = self.interfaces.values().map(|interface| interface.deadline(&self.config));
        interfaces
            .chain([self.originator.deadline(), self.spf.backoff.deadline(), self.database.deadline()])
            .flatten()
            .min()
    }

    fn is_settled(&self) -> bool {
        self.originator.is_settled()
            && self.spf.backoff.is_idle()
            && !self.database.has_dying()
            && self.interfaces.values().all(Interface::is_settled)
    }

    fn neighbors(&self, context: &Context) -> Vec<pb::Neighbor> {
        self.neighbor_rows(context.now)
    }

    fn database(&self, context: &Context) -> Vec<pb::DatabaseEntry> {
        self.database_rows(context.now)
    }

    fn shut_down(&mut self, context: &mut Context) {
        self.flush_all(context);
        self.transmit(context);
        self.interfaces.values_mut().for_each(Interface::take_leave);
        self.transmit(context);
    }

    fn take_ip_routes(&mut self) -> Option<IpRoutes> {
        self.ip_routes.take()
    }
}

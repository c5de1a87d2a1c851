//! Static routing: shortest paths over the topology that the router was given. It sends no packets, and
//! never routes around a failure. Announcing or withdrawing a prefix changes every router's configuration.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::config::{HeldPrefix, MapLink, PortConfig, RouterConfig};
use crate::context::{Adjacency, Context};
use crate::destinations::DestinationId;
use crate::protocol::RoutingProtocol;
use crate::rejection::Rejection;
use crate::spf::{Edge, Path, add_prefix, shortest_paths};
use crate::trace::{Causes, Stage};
use crate::units::{Cost, PortId, Time};
use crate::view::{NeighborRow, NeighborStatus};

#[derive(Clone, Copy, Default)]
struct PortState {
    is_host: bool,
    has_carrier: bool,
}

fn hash_of(map: &[MapLink]) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(map)
}

#[derive(Default)]
pub(super) struct StaticRoutes {
    /// The links that leave each router. The first poll consumes them to compute `paths`.
    map: Option<Vec<Vec<Edge>>>,
    /// The path to each router and host, indexed by destination.
    paths: Vec<Option<Path<DestinationId>>>,
    /// Tells whether a map that is sent again is a new one.
    map_hash: u64,
    own_links: BTreeMap<PortId, Edge>,
    ports: BTreeMap<PortId, PortState>,
    prefixes: Vec<HeldPrefix>,
    is_up_to_date: bool,
    causes: Causes,
    neighbor_rows: BTreeMap<PortId, NeighborRow>,
}

impl StaticRoutes {
    pub(super) fn new(context: &mut Context, config: &RouterConfig) -> Self {
        let mut routes = StaticRoutes::default();
        routes.take_map(context, &config.map);
        routes
    }

    fn take_map(&mut self, context: &mut Context, map: &[MapLink]) {
        self.map = Some(Vec::new());
        self.map_hash = hash_of(map);
        self.is_up_to_date = false;
        self.neighbor_rows.clear();
        let old_links = std::mem::take(&mut self.own_links);
        for link in map {
            if let Err(rejection) = self.add_link(context, link) {
                context.warn(format!("left a link out of the map: {rejection}"));
            }
        }
        for port in old_links
            .into_keys()
            .filter(|port| !self.own_links.contains_key(port))
        {
            context.set_adjacency(port, None, "left the map");
        }
        for (port, state) in self.ports.clone() {
            self.show_port(context, port, state);
        }
    }

    fn add_link(&mut self, context: &mut Context, link: &MapLink) -> Result<(), Rejection> {
        let from = context.destinations.add_name(&link.from)?;
        let edge = Edge {
            to: context.destinations.add_name(&link.to)?.index(),
            cost: Cost::of_link(link.cost.0)?,
        };
        if from == DestinationId::OWN {
            self.own_links.insert(link.port, edge);
        } else if let Some(map) = &mut self.map
            && edge.to != DestinationId::OWN.index()
        {
            from.entry_in(map).push(edge);
        }
        Ok(())
    }

    /// Sets the adjacency and the row in `neighbors` of a port that is on the map.
    fn show_port(&mut self, context: &mut Context, id: PortId, state: PortState) {
        let Some(link) = self.own_links.get(&id) else {
            return;
        };
        let neighbor = DestinationId(link.to as u32);
        let PortState { is_host, has_carrier } = state;
        context.set_adjacency(
            id,
            has_carrier.then_some(Adjacency {
                neighbor,
                cost: link.cost,
                is_host,
            }),
            "carrier",
        );

        let status = if has_carrier {
            NeighborStatus::Up
        } else {
            NeighborStatus::NoCarrier
        };
        let name = Some(context.destinations.name(neighbor).into());
        self.neighbor_rows.insert(
            id,
            NeighborRow {
                name,
                is_host,
                ..NeighborRow::new(id, status, link.cost)
            },
        );
    }

    fn install_routes(&mut self, context: &mut Context) {
        if let Some(map) = self.map.take() {
            let own_edges = self
                .own_links
                .values()
                .map(|edge| (DestinationId(edge.to as u32), *edge));
            let edges_of = |from: usize| map.get(from).into_iter().flatten().copied();
            self.paths = shortest_paths(context.destinations.ids().len(), own_edges, edges_of);
        }
        let mut paths = self.paths.clone();
        for held in &self.prefixes {
            let holder = context.destinations.find_name(&held.router);
            if let (Some(holder), Ok(prefix)) = (holder, context.destinations.add_prefix(held.prefix)) {
                paths.resize(context.destinations.ids().len(), None);
                add_prefix(
                    &mut paths,
                    holder.index(),
                    Edge {
                        to: prefix.index(),
                        cost: held.cost,
                    },
                );
            }
        }
        paths.resize(context.destinations.ids().len(), None);
        context.set_all_routes(&paths);
    }
}

impl RoutingProtocol for StaticRoutes {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&PortConfig>) {
        let state = PortState {
            is_host: port.is_some_and(|port| port.host.is_some()),
            has_carrier: port.is_some_and(|port| port.carrier),
        };
        match port {
            Some(_) => self.ports.insert(id, state),
            None => self.ports.remove(&id),
        };
        self.show_port(context, id, state);
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, _: &[u8]) {
        context.reject(port, &Rejection::WrongProtocol);
    }

    fn handle_config(&mut self, context: &mut Context, config: &RouterConfig) {
        if config.has_map && hash_of(&config.map) != self.map_hash {
            self.take_map(context, &config.map);
            self.causes.add(context.settings_cause);
        }
        if self.prefixes != config.prefixes {
            self.prefixes = config.prefixes.clone();
            self.is_up_to_date = false;
            self.causes.add(context.settings_cause);
        }
    }

    fn poll(&mut self, context: &mut Context) {
        if self.is_up_to_date {
            return;
        }
        self.is_up_to_date = true;
        let mut causes = std::mem::take(&mut self.causes);
        if self.map.is_some() {
            causes.add(context.port_causes.values().next().copied());
        }
        context.compute(Stage::SpfRun, &mut causes, |context, _| {
            self.install_routes(context)
        });
        context
            .free_unused_destinations(|in_use| in_use.mark((0..self.paths.len() as u32).map(DestinationId)));
    }

    fn deadline(&self) -> Option<Time> {
        None
    }

    fn is_settled(&self) -> bool {
        self.is_up_to_date
    }

    fn neighbors(&self, _: &Context) -> Vec<NeighborRow> {
        self.neighbor_rows.values().cloned().collect()
    }
}

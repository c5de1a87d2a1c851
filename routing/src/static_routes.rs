//! Static routing: Dijkstra once, from the map. It sends nothing and never adapts.

use std::collections::BTreeMap;

use routefleet_proto::{self as pb, NeighborState, Stage};

use crate::context::{Adjacency, Context};
use crate::names::NameId;
use crate::protocol::{Port, Protocol};
use crate::rejection::Rejection;
use crate::spf::shortest_paths;
use crate::trace::Causes;
use crate::units::{Cost, PortId, Time};

pub(crate) struct StaticRoutes {
    /// The links that leave each name, until the first poll has used them.
    map: Option<Vec<Vec<(NameId, Cost)>>>,
    /// This router's own links in the map.
    ports: BTreeMap<PortId, (NameId, Cost)>,
    shown: BTreeMap<PortId, pb::Neighbor>,
}

impl StaticRoutes {
    pub(crate) fn start(context: &mut Context, settings: &pb::Settings) -> Box<dyn Protocol> {
        let (mut map, mut ports) = (Vec::<Vec<_>>::new(), BTreeMap::new());
        let mut add = |link: &pb::MapLink| -> Result<(), Rejection> {
            let from = context.names.intern(&link.from)?;
            let far = (context.names.intern(&link.to)?, Cost::of_link(link.cost_milli)?);
            from.slot(&mut map).push(far);
            if from == NameId::OWN {
                ports.insert(PortId(link.port), far);
            }
            Ok(())
        };
        let refused: Vec<Rejection> = settings.map.iter().filter_map(|link| add(link).err()).collect();
        context
            .log
            .extend(refused.iter().map(|rejection| format!("left a link out of the map: {rejection}")));
        Box::new(StaticRoutes { map: Some(map), ports, shown: BTreeMap::new() })
    }
}

impl Protocol for StaticRoutes {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&Port>) {
        let Some(&(neighbor, cost)) = self.ports.get(&id) else { return };
        let adjacency = port.filter(|port| port.carrier).map(|port| Adjacency {
            neighbor,
            cost,
            host: port.host.is_some(),
        });
        context.set_adjacency(id, adjacency, "carrier");
        let state = if adjacency.is_some() { NeighborState::Up } else { NeighborState::NoCarrier };
        let row = pb::Neighbor {
            port: id.0,
            name: Some(context.names.text(neighbor).into()),
            state: state.into(),
            cost: cost.units(),
            host: port.is_some_and(|port| port.host.is_some()),
            ..Default::default()
        };
        self.shown.insert(id, row);
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, _: &[u8]) {
        context.reject(port, &Rejection::WrongProtocol);
    }

    fn poll(&mut self, context: &mut Context) {
        let Some(map) = self.map.take() else { return };
        let mut causes = Causes::default();
        causes.add(context.port_causes.values().next().copied());
        context.compute(Stage::SpfRun, &mut causes, |context, _| {
            let links = |from: NameId| map.get(from.index()).into_iter().flatten().copied();
            context.install(shortest_paths(context.names.len(), links));
        });
    }

    fn deadline(&self) -> Option<Time> {
        None
    }

    fn is_settled(&self) -> bool {
        self.map.is_none()
    }

    fn neighbors(&self, _: &Context) -> Vec<pb::Neighbor> {
        self.shown.values().cloned().collect()
    }
}

//! The true state of routers and links, as `status` shows it.

use routefleet_proto::{self as pb, LinkState, RouterState, millis};
use routefleet_topology::{NodeState, Position, Wire};

use super::{Fleet, addresses};
use crate::compare::COMMAND;

impl Fleet {
    pub(crate) fn status(&self) -> pb::GetStatusResponse {
        let routers = self.network.routers().map(|router| {
            let state = match self.network.node(router).state {
                NodeState::Running => RouterState::Running,
                NodeState::Paused => RouterState::Paused,
                NodeState::Stopped => RouterState::Stopped,
                NodeState::Killed => RouterState::Killed,
                NodeState::Died => RouterState::Died,
                NodeState::Host | NodeState::Removed => RouterState::Unspecified,
            };
            let (latitude, longitude, x, y) = match self.network.node(router).position {
                Some(Position::Globe { latitude, longitude }) => {
                    (Some(latitude), Some(longitude), None, None)
                }
                Some(Position::Plane { x, y }) => (None, None, Some(x), Some(y)),
                None => Default::default(),
            };
            pb::RouterStatus {
                latitude,
                longitude,
                x,
                y,
                name: self.network.name(router).into(),
                state: state.into(),
                pid: self.runtime.pid(router),
                worker: self.runtime.worker(router),
                address: self.settings.is_ospf().then(|| addresses::loopback(router).to_string()),
                kind: self.is_in_kernel().then(|| self.network.node(router).kind.to_string()),
            }
        });
        pb::GetStatusResponse {
            protocol: if self.has_guests && self.network.guests_and_others().1 == 0 {
                COMMAND.into()
            } else {
                self.settings.protocol.clone()
            },
            runtime: self.settings.runtime.to_string(),
            routers: routers.collect(),
            hosts: self.network.hosts().map(|host| self.network.name(host).into()).collect(),
            links: self.network.links().map(|(_, wire)| self.link_status(wire)).collect(),
            ..Default::default()
        }
    }

    fn link_status(&self, wire: &Wire) -> pb::LinkStatus {
        let state = match wire.blocked {
            _ if wire.failed => LinkState::Failed,
            _ if wire.partitioned => LinkState::Partitioned,
            [true, true] => LinkState::Silent,
            [false, false] => LinkState::Up,
            _ => LinkState::OneWay,
        };
        // A one-way failure is shown in the direction that is lost.
        let first = usize::from(wire.blocked == [false, true]);
        let link = wire.impairment;
        pb::LinkStatus {
            ends: [first, 1 - first].map(|side| self.network.name(wire.ends[side]).into()).into(),
            name: wire.name.clone(),
            state: state.into(),
            cost: wire.costs[first].units(),
            reverse_cost: wire.costs[1 - first].units(),
            delay_ms: millis(link.delay),
            jitter_ms: millis(link.jitter),
            loss_percent: link.loss.percent(),
            duplicate_percent: link.duplicate.percent(),
            reorder_percent: link.reorder.percent(),
        }
    }
}

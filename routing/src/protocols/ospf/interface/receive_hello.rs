//! Processes the hellos that arrive on an interface (10.5).

use std::net::Ipv4Addr;

use super::Interface;
use super::hello::check_hello;
use super::state::{InterfaceEvent, InterfaceState};
use crate::context::Context;
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::election::{DesignatedRouters, ElectionCandidate};
use crate::protocols::ospf::neighbor::{Neighbor, NeighborEvent};
use crate::protocols::ospf::wire::{Hello, PacketHeader};
use crate::rejection::Rejection;
use crate::units::PortId;

const MAX_NEIGHBORS: usize = 1024;

impl Interface {
    pub(in crate::protocols::ospf) fn handle_hello(
        &mut self,
        context: &mut Context,
        config: &OspfConfig,
        port: PortId,
        from: &PacketHeader,
        hello: &Hello,
    ) -> Result<(), Rejection> {
        let key = self.neighbor_key(from);
        if let Err(mismatch) = check_hello(config, &self.ip, self.scopes.area_kind, from, hello) {
            if self.take_neighbors_down(NeighborEvent::KillNbr, |other, _| other == key) {
                self.note_change("its settings changed");
            }
            return Err(mismatch);
        }
        self.refused.remove(from.source);
        let designated = DesignatedRouters {
            dr: hello.dr,
            backup: hello.backup,
        };
        let router = ElectionCandidate {
            id: from.router,
            address: from.source,
            priority: hello.priority,
            designated,
        };
        if self
            .neighbors
            .get(&key)
            .is_none_or(|known| known.router.id != router.id)
        {
            self.add_neighbor(context, key, port, router)?;
            self.hello_timer.send_soon(context.now, config);
        }

        let Some(neighbor) = self.neighbors.get_mut(&key) else {
            return Ok(());
        };
        let hears_this_router = hello.neighbors.contains(&config.id);
        // A restarting neighbour has forgotten its neighbours and the election, and keeps its place in both.
        if neighbor.restart.is_some() {
            if !hears_this_router {
                self.hello_timer.send_soon(context.now, config);
            }
            return Ok(());
        }
        if neighbor.handle(NeighborEvent::HelloReceived) || neighbor.router != router {
            self.change_reason = Some("hellos");
        }
        neighbor.router = router;
        let (event, reason) = if hears_this_router {
            (NeighborEvent::TwoWayReceived, "hellos")
        } else {
            (
                NeighborEvent::OneWayReceived,
                "it restarted, or stopped hearing this router",
            )
        };
        if neighbor.handle(event) {
            self.note_change(reason);
            self.hello_timer.restart_retries();
        }

        let shows_backup =
            hello.backup == from.source || (hello.dr == from.source && hello.backup.is_unspecified());
        let has_role_to_resume = self.resumes_role && designated.contains(self.address());
        if !hears_this_router {
            self.hello_timer.send_soon(context.now, config);
        } else if (shows_backup || has_role_to_resume) && self.state == InterfaceState::Waiting {
            if has_role_to_resume {
                self.designated = designated;
            }
            self.schedule(
                InterfaceEvent::BackupSeen,
                "the network has its designated routers",
            );
        }
        Ok(())
    }

    fn add_neighbor(
        &mut self,
        context: &mut Context,
        key: Ipv4Addr,
        port: PortId,
        router: ElectionCandidate,
    ) -> Result<(), Rejection> {
        if self.neighbors.len() >= MAX_NEIGHBORS {
            return Err(Rejection::NoRoom("neighbour"));
        }
        let is_port_taken = self
            .neighbors
            .iter()
            .any(|(other, neighbor)| *other != key && neighbor.adjacency_key == port);
        let adjacency_key = if is_port_taken {
            context.extra_adjacency_key()
        } else {
            port
        };
        self.neighbors.insert(
            key,
            Neighbor::new(context.now, router, port, adjacency_key, context.random.u32(..)),
        );
        Ok(())
    }
}

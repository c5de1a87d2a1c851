//! Flooding keeps no table. It only tracks which neighbours are alive; the data plane does the rest.

use crate::bfd::BfdPeer;
use crate::config::{PortConfig, RouterConfig};
use crate::context::Context;
use crate::destinations::DestinationId;
use crate::neighbors::{Neighbors, UpdateWriter};
use crate::protocol::RoutingProtocol;
use crate::rejection::Rejection;
use crate::trace::Cause;
use crate::units::{PortId, Time};
use crate::view::NeighborRow;
use crate::wire::packet::UpdateBuilder;

pub(super) struct Flooding {
    neighbors: Neighbors<()>,
}

impl Flooding {
    pub(super) fn new(context: &mut Context, config: &RouterConfig) -> Self {
        Flooding {
            neighbors: Neighbors::new(context, config),
        }
    }
}

struct NoUpdates;

impl UpdateWriter<()> for NoUpdates {
    fn write(&self, _: &Context, _: DestinationId, _: (), _: Cause, _: &mut UpdateBuilder) {}
}

impl RoutingProtocol for Flooding {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&PortConfig>) {
        self.neighbors.handle_port(context, id, port);
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        if self.neighbors.handle_packet(context, port, packet).is_some() {
            context.reject(port, &Rejection::WrongProtocol);
        }
    }

    fn bfd_peers(&self) -> Vec<BfdPeer> {
        self.neighbors.bfd_peers()
    }

    fn handle_bfd_failure(&mut self, context: &mut Context, peer: BfdPeer, reason: &'static str) {
        self.neighbors.declare_down(context, peer.port, reason);
    }

    fn poll(&mut self, context: &mut Context) {
        self.neighbors.expire(context);
        self.neighbors.take_changes();
        self.neighbors.transmit(context, &NoUpdates);
        context.free_unused_destinations(|in_use| in_use.mark(self.neighbors.destinations_in_use()));
    }

    fn deadline(&self) -> Option<Time> {
        self.neighbors.deadline()
    }

    fn is_settled(&self) -> bool {
        self.neighbors.is_settled()
    }

    fn neighbors(&self, context: &Context) -> Vec<NeighborRow> {
        self.neighbors.rows(context)
    }
}

//! Flooding keeps no table. It only tracks which neighbours are alive; the data plane does the rest.

use routefleet_proto as pb;

use crate::context::Context;
use crate::names::NameId;
use crate::neighbors::{Neighbors, UpdateWriter};
use crate::protocol::{Port, Protocol};
use crate::rejection::Rejection;
use crate::trace::Cause;
use crate::units::{PortId, Time};

pub(crate) struct Flooding {
    neighbors: Neighbors,
}

impl Flooding {
    pub(crate) fn start(context: &mut Context, settings: &pb::Settings) -> Box<dyn Protocol> {
        Box::new(Flooding { neighbors: Neighbors::new(context, settings) })
    }
}

struct NoUpdates;

impl UpdateWriter for NoUpdates {
    fn write(&self, _: &Context, _: NameId, _: NameId, _: Cause, _: &mut pb::Update) -> usize {
        0
    }
}

impl Protocol for Flooding {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&Port>) {
        self.neighbors.handle_port(context, id, port);
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        if self.neighbors.handle_packet(context, port, packet).is_some() {
            context.reject(port, &Rejection::WrongProtocol);
        }
    }

    fn poll(&mut self, context: &mut Context) {
        self.neighbors.expire(context);
        self.neighbors.take_changes();
        self.neighbors.transmit(context, &NoUpdates);
        context.sweep_names(|in_use| in_use.mark(self.neighbors.names()));
    }

    fn deadline(&self) -> Option<Time> {
        self.neighbors.deadline()
    }

    fn is_settled(&self) -> bool {
        self.neighbors.is_settled()
    }

    fn neighbors(&self, context: &Context) -> Vec<pb::Neighbor> {
        self.neighbors.view(context)
    }
}

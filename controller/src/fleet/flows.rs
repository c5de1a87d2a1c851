//! Tells routers which flows to send, and says when each packet is due.

use std::time::Duration;

use routefleet_proto::{self as pb, nanos};
use routefleet_routing::Time;
use routefleet_topology::{FlowId, Network, NodeId, RunningFlow, Target};

use super::addresses::name_among_routers;

const MIN_TTL: usize = 64;
const MAX_TTL: usize = 10_000;

/// Packet N is due at `first_packet` plus N intervals on the lab's clock, whenever the flow was started.
#[derive(Clone, Copy)]
pub(crate) struct FlowSchedule {
    first_packet: Time,
    pub(crate) interval: Duration,
}

impl FlowSchedule {
    /// Each flow has a phase of its own, so that the flows of a lab do not all send at the same instants.
    pub(crate) fn new(id: FlowId, flow: &RunningFlow) -> Self {
        let interval = flow.rate.interval();
        FlowSchedule {
            first_packet: Time::from_nanos(pb::mix(id.0.into(), 0) % nanos(interval)),
            interval,
        }
    }

    /// The number of the first packet that is due at `time` or later.
    pub(crate) fn first_number_from(self, time: Time) -> u64 {
        nanos(time.saturating_sub(self.first_packet)).div_ceil(nanos(self.interval))
    }
}

pub(super) fn sent_by(network: &Network, router: NodeId) -> Vec<pb::Flow> {
    let own = network
        .flows()
        .filter(|(_, flow)| network.sender_for(flow.source) == Some(router));
    let message = |(id, flow): (FlowId, RunningFlow)| {
        let schedule = FlowSchedule::new(id, &flow);
        let (destination, address) = match flow.target {
            Target::Node(node) if network.device(node).is_some() => {
                (String::new(), network.address_of(node).map(Into::into))
            }
            Target::Node(node) => (name_among_routers(network, node), None),
            Target::Address(address) => (String::new(), Some(address.into())),
        };
        pb::Flow {
            id: id.0,
            first_packet_ns: nanos(schedule.first_packet) as i64,
            interval_ns: nanos(schedule.interval),
            destination,
            address,
            // A packet that is rerouted on its way may cross the network twice.
            ttl: (network.ids().len() * 2).clamp(MIN_TTL, MAX_TTL) as u32,
        }
    };
    own.map(message).collect()
}

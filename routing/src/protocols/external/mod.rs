//! Runs a user's program in place of a protocol. The program is told of neighbours that pass the two-way check. Its
//! packets are delivered reliably, so that the judge knows when none is in flight.

mod channel;
mod dialog;
mod fault;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use self::channel::{OrderedChannel, PacketNumber};
pub use self::dialog::Program;
use self::dialog::{Answer, AnsweredRoute, Dialog};
use self::fault::ProgramFault;
use crate::adapter::{self, Protocol};
use crate::bfd::BfdPeer;
use crate::config::{PortConfig, RouterConfig};
use crate::context::Context;
use crate::destinations::DestinationId;
use crate::neighbors::{AdjacencyChange, ChangeKind, Neighbors, SendReason, UpdateWriter};
use crate::protocol::RoutingProtocol;
use crate::spf::Path;
use crate::trace::{Cause, Stage};
use crate::units::{Cost, PortId, Time};
use crate::view::NeighborRow;
use crate::wire::packet::{ProgramPacket, UpdateBuilder};

const MAX_PACKET_BYTES: usize = 1 << 20;
const MAX_PACKETS_PER_SECOND: usize = 20_000;

type Channels = BTreeMap<PortId, OrderedChannel>;

impl UpdateWriter<PacketNumber> for Channels {
    fn write(
        &self,
        _: &Context,
        _: DestinationId,
        number: PacketNumber,
        _: Cause,
        update: &mut UpdateBuilder,
    ) {
        for channel in self.values() {
            channel.write(number, update);
        }
    }
}

/// Counts the packets sent in one second of the lab's clock.
#[derive(Default)]
struct RateLimit {
    second: u64,
    packets: usize,
}

impl RateLimit {
    fn count(&mut self, now: Time, packets: usize) -> Result<(), ProgramFault> {
        if self.second != now.as_secs() {
            *self = RateLimit {
                second: now.as_secs(),
                packets: 0,
            };
        }
        self.packets += packets;
        if self.packets > MAX_PACKETS_PER_SECOND {
            return Err(ProgramFault::TooManyPackets(MAX_PACKETS_PER_SECOND));
        }
        Ok(())
    }
}

/// Runs a user's program as a router's protocol.
pub struct ExternalProgram {
    dialog: Dialog,
    failure: Option<String>,
    infinity: Cost,
    neighbors: Neighbors<PacketNumber>,
    ports_to_built_in_routers: BTreeSet<PortId>,
    channels: Channels,
    last_packet: PacketNumber,
    rate_limit: RateLimit,
    tick: Duration,
    next_tick: Time,
}

impl ExternalProgram {
    pub fn start(
        context: &mut Context,
        settings: &routefleet_proto::Settings,
        program: Box<dyn Program>,
    ) -> Box<dyn Protocol> {
        adapter::start(context, settings, |context, config| ExternalProgram {
            dialog: Dialog::new(context.now, program),
            failure: None,
            infinity: config.infinity,
            neighbors: Neighbors::new(context, config),
            ports_to_built_in_routers: BTreeSet::new(),
            channels: Channels::new(),
            last_packet: PacketNumber::default(),
            rate_limit: RateLimit::default(),
            tick: config.timers.tick,
            next_tick: context.now,
        })
    }

    fn handle_adjacency_changes(&mut self, context: &Context) {
        for AdjacencyChange { port, kind, cause } in self.neighbors.take_changes() {
            let adjacency = match kind {
                ChangeKind::Down => None,
                ChangeKind::Up | ChangeKind::Cost => context.adjacencies.get(&port),
            };
            if adjacency.is_none() {
                self.channels.remove(&port);
            } else if kind == ChangeKind::Up && adjacency.is_some_and(|adjacency| !adjacency.is_host) {
                self.channels.insert(
                    port,
                    OrderedChannel::new(self.ports_to_built_in_routers.contains(&port)),
                );
            }
            self.dialog.tell_link(context, port, adjacency, cause);
        }
    }

    fn run_program(&mut self, context: &mut Context) -> Result<(), ProgramFault> {
        let Some(mut answer) = self.dialog.poll(context, self.infinity)? else {
            return Ok(());
        };
        let mut causes = std::mem::take(&mut answer.question.causes);
        context.compute(Stage::ProgramRun, &mut causes, |context, cause| {
            self.carry_out(context, answer, cause)
        })
    }

    fn carry_out(&mut self, context: &mut Context, answer: Answer, cause: Cause) -> Result<(), ProgramFault> {
        let changes_before = context.fib.learned_changes();
        for route in &answer.routes {
            install(context, route)?;
        }
        let is_routine = !answer.question.has_change && context.fib.learned_changes() == changes_before;
        let reason = if is_routine {
            SendReason::Routine
        } else {
            SendReason::Triggered(cause)
        };

        self.rate_limit.count(context.now, answer.packets.len())?;
        for (port, data) in answer.packets {
            if data.len() > MAX_PACKET_BYTES {
                return Err(ProgramFault::PacketTooLarge {
                    bytes: data.len(),
                    limit: MAX_PACKET_BYTES,
                });
            }
            // The link that the program meant may have gone down, and come up anew, while the program was working.
            let is_outdated = self.dialog.has_untold_failure(port);
            let channel = match self.channels.get_mut(&port) {
                Some(channel) if !is_outdated => channel,
                _ => {
                    context.count_drop("no-router-on-port");
                    continue;
                }
            };
            self.last_packet.0 += 1;
            channel.send(
                self.last_packet,
                ProgramPacket {
                    sequence: 0,
                    data,
                    cause,
                    is_routine,
                },
            )?;
            self.neighbors.queue(port, self.last_packet, reason);
        }
        Ok(())
    }
}

fn install(context: &mut Context, route: &AnsweredRoute) -> Result<(), ProgramFault> {
    let destination = context.destinations.add_name(&route.destination)?;
    let mut path = None;
    for name in &route.next_hops {
        Path::consider(&mut path, route.cost, &[context.destinations.add_name(name)?]);
    }
    context.set_route(destination, path.as_ref());
    Ok(())
}

impl RoutingProtocol for ExternalProgram {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&PortConfig>) {
        if port.is_some_and(|port| port.neighbor_is_built_in) {
            self.ports_to_built_in_routers.insert(id);
        } else {
            self.ports_to_built_in_routers.remove(&id);
        }
        self.neighbors.handle_port(context, id, port);
        self.handle_adjacency_changes(context);
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        if !self.dialog.has_room_for_packets() {
            context.count_drop("queue-full");
            return;
        }
        let update = self.neighbors.handle_packet(context, port, packet);
        self.handle_adjacency_changes(context);
        let (Some(update), Some(channel)) = (update, self.channels.get_mut(&port)) else {
            return;
        };
        for packet in channel.receive(update) {
            let cause = context.record(Stage::PacketReceived, context.neighbor_span(port, packet.cause));
            self.dialog
                .tell_packet(port, packet.data, cause, !packet.is_routine);
        }
    }

    fn handle_config(&mut self, _: &mut Context, config: &RouterConfig) {
        self.infinity = config.infinity;
    }

    fn bfd_peers(&self) -> Vec<BfdPeer> {
        self.neighbors.bfd_peers()
    }

    fn handle_bfd_failure(&mut self, context: &mut Context, peer: BfdPeer, reason: &'static str) {
        self.neighbors.declare_down(context, peer.port, reason);
    }

    fn poll(&mut self, context: &mut Context) {
        if self.failure.is_some() {
            self.dialog.forget_events();
            return;
        }
        self.neighbors.expire(context);
        self.handle_adjacency_changes(context);
        for (port, channel) in &mut self.channels {
            channel.acknowledge(self.neighbors.lowest_pending(*port));
        }
        if self.next_tick <= context.now {
            self.next_tick = context.now + self.tick;
            self.dialog.tell_tick();
        }
        if let Err(fault) = self.run_program(context) {
            let mut lines = vec![format!("its program {fault}")];
            lines.extend(self.dialog.program().end());
            self.failure = Some(lines.join("\n"));
        }
        for line in self.dialog.program().take_output() {
            context.info(line);
        }
        context.free_unused_destinations(|in_use| in_use.mark(self.neighbors.destinations_in_use()));
        // If the program's answer broke a limit, no part of it may reach the neighbours.
        if self.failure.is_none() {
            self.neighbors.transmit(context, &self.channels);
        }
    }

    fn deadline(&self) -> Option<Time> {
        if self.failure.is_some() {
            return None;
        }
        [
            self.neighbors.deadline(),
            self.dialog.deadline(),
            Some(self.next_tick),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    fn is_settled(&self) -> bool {
        !self.dialog.has_unanswered_change() && self.neighbors.is_settled()
    }

    fn is_waiting(&self) -> bool {
        self.dialog.is_waiting()
    }

    fn neighbors(&self, context: &Context) -> Vec<NeighborRow> {
        self.neighbors.rows(context)
    }

    fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }
}

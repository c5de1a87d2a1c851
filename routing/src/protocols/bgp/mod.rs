//! BGP-4 for IPv4 unicast. Numbers in brackets are sections of RFC 4271; `docs/bgp.md` lists the departures.
//!
//! A router of an AS that has several also runs OSPF, and both write to the one forwarding table. A frame is a whole
//! IPv4 packet of either protocol. On a kernel, only OSPF has frames, and BGP uses the kernel's TCP.
//!
//! | module | job |
//! |---|---|
//! | `wire`, `tcp`, `stream` | messages, and the streams that carry them |
//! | `connection`, `session` | the state machine, and the choice between two connections |
//! | `peer`, `peers`, `update_queue`, `damping` | what each neighbour has sent, and is to be sent |
//! | `rib`, `path`, `policy`, `decision`, `next_hops`, `selection` | from received routes to the forwarding table |
//! | `speaker`, `local`, `view` | the whole, its settings, and what it shows to users |

mod connection;
mod damping;
mod deadline;
mod decision;
mod local;
mod next_hops;
mod path;
mod peer;
mod peers;
mod policy;
mod rib;
mod selection;
mod session;
mod speaker;
mod stream;
mod tcp;
#[cfg(test)]
mod tests;
mod update_queue;
mod view;
mod wire;

use std::net::Ipv4Addr;

use self::speaker::Speaker;
use self::tcp::Segment;
use super::ospf::Ospf;
use crate::adapter::{self, Protocol};
use crate::bfd::BfdPeer;
use crate::config::{ConfigError, PortConfig, RouterConfig};
use crate::context::Context;
use crate::ipv4;
use crate::kernel_tcp::TcpEvent;
use crate::protocol::RoutingProtocol;
use crate::rejection::Rejection;
use crate::trace::Cause;
use crate::transmit::Priority;
use crate::units::{Cost, PortId, Time};
use crate::view::{DatabaseRow, NeighborRow, PathRow};

/// Room for all the prefixes of one neighbour, and as many again.
const MAX_DESTINATIONS: usize = 2 * peer::MAX_PREFIXES as usize;

pub(super) fn start(context: &mut Context, settings: &routefleet_proto::Settings) -> Box<dyn Protocol> {
    match settings.name.parse::<Ipv4Addr>() {
        Ok(_) if settings.bgp.is_none() => adapter::refuse(&ConfigError::NoAsNumber),
        Ok(id) if !id.is_unspecified() => {
            adapter::start(context, settings, |context, config| Bgp::new(context, id, config))
        }
        _ => adapter::refuse(&ConfigError::RouterId(settings.name.clone())),
    }
}

struct Bgp {
    id: Ipv4Addr,
    speaker: Speaker,
    ospf: Option<Box<Ospf>>,
}

impl Bgp {
    fn new(context: &mut Context, id: Ipv4Addr, config: &RouterConfig) -> Self {
        context.names_are_addresses = true;
        context.destinations.raise_limit(MAX_DESTINATIONS);
        context.set_attached_prefixes([(id.into(), Cost::ZERO)].into());
        Bgp {
            id,
            speaker: Speaker::new(id, &config.bgp, &config.timers),
            ospf: None,
        }
    }

    /// Takes a segment that is for this router, or forwards one of an iBGP session between two others.
    fn handle_segment(&mut self, context: &mut Context, packet: &[u8]) -> Result<(), Rejection> {
        let (addresses, segment) = Segment::read(packet)?;
        if self
            .speaker
            .is_own_address(addresses.destination, addresses.source)
        {
            self.speaker.handle_segment(context, addresses.source, &segment);
        } else if let Some(packet) = ipv4::forwarded(packet) {
            next_hops::send_packet(context, None, addresses.destination, Priority::Routing, packet);
        }
        Ok(())
    }
}

impl RoutingProtocol for Bgp {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&PortConfig>) {
        let is_for_ospf = |port: &&PortConfig| {
            port.host.is_some()
                || port
                    .interface
                    .as_ref()
                    .is_some_and(|interface| !interface.is_passive)
        };
        if let Some(ospf) = &mut self.ospf {
            ospf.handle_port(context, id, port.filter(is_for_ospf));
        }
        self.speaker.handle_port(context, id, port);
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        let outcome = match &mut self.ospf {
            _ if Segment::is_in(packet) => self.handle_segment(context, packet),
            Some(ospf) => return ospf.handle_packet(context, port, packet),
            None => Err(Rejection::WrongProtocol),
        };
        if let Err(rejection) = outcome {
            context.reject(port, &rejection);
        }
    }

    fn handle_tcp_event(&mut self, context: &mut Context, event: TcpEvent) {
        self.speaker.handle_tcp_event(context, event);
    }

    fn handle_config(&mut self, context: &mut Context, config: &RouterConfig) {
        match &mut self.ospf {
            Some(ospf) => ospf.handle_config(context, config),
            None if config.bgp.runs_ospf => self.ospf = Some(Box::new(Ospf::new(context, self.id, config))),
            None => {}
        }
        self.speaker.configure(context, &config.bgp);
    }

    fn handle_own_prefixes(&mut self, context: &mut Context, cause: Cause) {
        self.speaker.reconsider_all(context, cause);
    }

    fn bfd_peers(&self) -> Vec<BfdPeer> {
        let of_ospf = self.ospf.iter().flat_map(|ospf| ospf.bfd_peers());
        of_ospf.chain(self.speaker.bfd_peers()).collect()
    }

    fn handle_bfd_failure(&mut self, context: &mut Context, peer: BfdPeer, reason: &'static str) {
        if let Some(ospf) = &mut self.ospf {
            ospf.handle_bfd_failure(context, peer, reason);
        }
        self.speaker.handle_bfd_failure(context, peer);
    }

    fn poll(&mut self, context: &mut Context) {
        if let Some(ospf) = &mut self.ospf {
            let changes_before = context.fib.changes();
            ospf.poll(context);
            if context.fib.changes() != changes_before {
                self.speaker.reconsider_all(context, context.last_installation);
            }
        }
        self.speaker.poll(context);
        context.free_unused_destinations(|_| {});
    }

    fn deadline(&self) -> Option<Time> {
        let of_ospf = self.ospf.as_ref().and_then(|ospf| ospf.deadline());
        self.speaker.deadline().time().into_iter().chain(of_ospf).min()
    }

    fn is_settled(&self) -> bool {
        self.speaker.is_settled() && self.ospf.as_ref().is_none_or(|ospf| ospf.is_settled())
    }

    fn neighbors(&self, context: &Context) -> Vec<NeighborRow> {
        let of_ospf = self.ospf.iter().flat_map(|ospf| ospf.neighbors(context));
        of_ospf.chain(self.speaker.neighbor_rows()).collect()
    }

    fn database(&self, context: &Context) -> Vec<DatabaseRow> {
        self.ospf.iter().flat_map(|ospf| ospf.database(context)).collect()
    }

    fn paths(&self, context: &Context) -> Vec<PathRow> {
        self.speaker.path_rows(context)
    }

    fn shut_down(&mut self, context: &mut Context) {
        self.speaker.shut_down(context);
        if let Some(ospf) = &mut self.ospf {
            ospf.shut_down(context);
        }
    }
}

//! [`Protocol`], the trait through which a router drives any protocol, and the adapter that implements it for the
//! protocols of this crate.
//!
//! Other crates implement `Protocol`, so it uses protobuf messages, which stay compatible. The protocols of this crate
//! implement [`RoutingProtocol`], and see only validated types.

use routefleet_proto as pb;

use crate::bfd::{BfdDatagram, BfdSessions};
use crate::config::{ConfigError, PortConfig, RouterConfig};
use crate::context::Context;
use crate::fast_reroute::FastReroute;
use crate::fib::IpRoutes;
use crate::kernel_tcp::TcpEvent;
use crate::protocol::RoutingProtocol;
use crate::units::{Cost, PortId, Time};
use crate::view::NeighborRow;
use crate::wire;

/// The configuration and carrier state of one port of a router.
#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub cost: Cost,
    pub carrier: bool,
    /// The name of the host on this port. `None` on a port to a router, whose name is learned from its packets.
    pub host: Option<String>,
    /// The port's IP interface, for a protocol that runs over IP.
    pub interface: Option<pb::Interface>,
    /// For a user's program: the neighbour runs the built-in distance-vector protocol.
    pub built_in: bool,
}

impl Port {
    /// A port to a router.
    pub fn new(cost: Cost, carrier: bool) -> Self {
        Port {
            cost,
            carrier,
            host: None,
            interface: None,
            built_in: false,
        }
    }
}

/// What a protocol in another crate implements. A call to `poll` follows each batch of `handle_*` calls.
pub trait Protocol: Send {
    /// A port appeared or changed, or (`None`) is gone.
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&Port>);

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]);

    fn handle_settings(&mut self, _context: &mut Context, _settings: &pb::Settings) {}

    /// Something has happened on a connection of the kernel's TCP.
    fn handle_tcp_event(&mut self, _context: &mut Context, _event: TcpEvent) {}

    /// Does all the work that is due.
    fn poll(&mut self, context: &mut Context);

    /// When `poll` next has work, if no input comes first.
    fn deadline(&self) -> Option<Time>;

    /// No change is waiting to be sent, acknowledged or computed. The proof of convergence relies on this.
    fn is_settled(&self) -> bool;

    fn neighbors(&self, context: &Context) -> Vec<pb::Neighbor>;

    fn database(&self, _context: &Context) -> Vec<pb::DatabaseEntry> {
        Vec::new()
    }

    /// Every path that the protocol knows, chosen or not.
    fn paths(&self, _context: &Context) -> Vec<pb::BgpPath> {
        Vec::new()
    }

    /// Whether the protocol is waiting for another process. While it is, the router must not report itself settled.
    fn is_waiting(&self) -> bool {
        false
    }

    /// The fatal error that stopped the protocol, if any.
    fn failure(&self) -> Option<&str> {
        None
    }

    /// Sends the packets that tell the neighbours that this router is shutting down.
    fn shut_down(&mut self, _context: &mut Context) {}

    /// Routes to install in the kernel. If the protocol returns any, they are used instead of the router's FIB.
    fn take_ip_routes(&mut self) -> Option<IpRoutes> {
        None
    }
}

/// How a protocol's routers forward data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// By tables that follow the topology.
    Adaptive,
    /// By tables computed once, from the starting topology.
    Fixed,
    /// To every neighbour, without tables.
    Flood,
}

/// A protocol's names, and how to start it.
pub struct Registration {
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    pub delivery: Delivery,
    pub start: fn(&mut Context, &pb::Settings) -> Box<dyn Protocol>,
}

/// Checks the settings, and starts a protocol with them.
pub(crate) fn start<P: RoutingProtocol + 'static>(
    context: &mut Context,
    settings: &pb::Settings,
    new: impl FnOnce(&mut Context, &RouterConfig) -> P,
) -> Box<dyn Protocol> {
    match wire::settings::read(settings) {
        Ok(config) => {
            let mut adapter = Adapter {
                protocol: new(context, &config),
                bfd: config
                    .bfd
                    .map(|timers| Box::new(BfdSessions::new(context, timers))),
                failure: None,
            };
            adapter.apply(context, &config);
            Box::new(adapter)
        }
        Err(error) => refuse(&error),
    }
}

/// Returns a placeholder for a protocol that cannot start, so that the router reports the error.
pub(crate) fn refuse(error: &ConfigError) -> Box<dyn Protocol> {
    Box::new(Misconfigured {
        reason: error.to_string(),
    })
}

struct Adapter<P> {
    protocol: P,
    bfd: Option<Box<BfdSessions>>,
    /// The error from a settings update that was refused after start-up.
    failure: Option<String>,
}

impl<P: RoutingProtocol> Adapter<P> {
    fn apply(&mut self, context: &mut Context, config: &RouterConfig) {
        let own_prefixes = config
            .prefixes
            .iter()
            .filter(|held| held.router == config.name)
            .map(|held| (held.prefix, held.cost))
            .collect();
        if let Some(cause) = context.set_own_prefixes(own_prefixes) {
            self.protocol.handle_own_prefixes(context, cause);
        }
        self.protocol.handle_config(context, config);
        match (config.fast_reroute, &mut context.fast_reroute) {
            (Some(config), Some(running)) => running.set_config(config),
            (config, absent) => *absent = config.map(|config| Box::new(FastReroute::new(config))),
        }
    }

    /// Brings backups and steering in line with the protocol's last poll.
    fn follow_routes(&mut self, context: &mut Context, has_computed: bool) {
        let Some(mut fast_reroute) = context.fast_reroute.take() else {
            return;
        };
        // A router that had no neighbour at rest, and still has none, has nobody to wait for.
        let is_alone = !fast_reroute.has_links() && context.adjacencies.values().all(|to| to.is_host);
        let has_new_map = fast_reroute.take_has_new_map();
        if (has_computed || has_new_map) && !is_alone {
            let is_host = |neighbor| context.cheapest_port(neighbor).is_some_and(|(_, to)| to.is_host);
            let changed = fast_reroute.note_computation(context.now, &context.fib, is_host);
            if !changed.is_empty()
                && let Some(map) = self.protocol.network_map(context)
            {
                fast_reroute.guard(&map, changed);
            }
        }
        if fast_reroute.run_timers(context.now)
            && self.protocol.is_settled()
            && let Some(map) = self.protocol.network_map(context)
        {
            fast_reroute.end_transition(&map, &context.fib);
        }
        context.fast_reroute = Some(fast_reroute);
    }
}

impl<P: RoutingProtocol> Protocol for Adapter<P> {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&Port>) {
        if let Some(bfd) = &mut self.bfd
            && port.is_none_or(|port| !port.carrier)
        {
            bfd.forget_port(id);
        }
        let config = port.map(|port| read_port(context, id, port));
        self.protocol.handle_port(context, id, config.as_ref());
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        if let Some(bfd) = &mut self.bfd
            && let Some(datagram) = BfdDatagram::read(packet)
        {
            if let Err(rejection) = bfd.handle_datagram(context, port, &datagram) {
                context.reject(port, &rejection);
            }
            return;
        }
        self.protocol.handle_packet(context, port, packet);
    }

    fn handle_settings(&mut self, context: &mut Context, settings: &pb::Settings) {
        match wire::settings::read(settings) {
            Ok(config) => self.apply(context, &config),
            Err(error) => self.failure = Some(error.to_string()),
        }
    }

    fn handle_tcp_event(&mut self, context: &mut Context, event: TcpEvent) {
        self.protocol.handle_tcp_event(context, event);
    }

    fn paths(&self, context: &Context) -> Vec<pb::BgpPath> {
        self.protocol
            .paths(context)
            .into_iter()
            .map(wire::view::path)
            .collect()
    }

    fn poll(&mut self, context: &mut Context) {
        if let Some(bfd) = &mut self.bfd {
            for (peer, reason) in bfd.take_failures(context.now) {
                self.protocol.handle_bfd_failure(context, peer, reason);
            }
        }
        let computations_before = context.counters.computations;
        self.protocol.poll(context);
        self.follow_routes(context, context.counters.computations > computations_before);
        if let Some(bfd) = &mut self.bfd {
            bfd.set_peers(context, self.protocol.bfd_peers());
            bfd.transmit(context);
        }
    }

    fn deadline(&self) -> Option<Time> {
        let of_bfd = self.bfd.as_ref().and_then(|bfd| bfd.deadline());
        self.protocol.deadline().into_iter().chain(of_bfd).min()
    }

    fn is_settled(&self) -> bool {
        self.protocol.is_settled() && self.bfd.as_ref().is_none_or(|bfd| bfd.is_settled())
    }

    fn neighbors(&self, context: &Context) -> Vec<pb::Neighbor> {
        let message = |row: NeighborRow| pb::Neighbor {
            bfd_state: self
                .bfd
                .as_ref()
                .and_then(|bfd| bfd.state_of(&row))
                .map(String::from),
            ..wire::view::neighbor(row)
        };
        self.protocol
            .neighbors(context)
            .into_iter()
            .map(message)
            .collect()
    }

    fn database(&self, context: &Context) -> Vec<pb::DatabaseEntry> {
        self.protocol
            .database(context)
            .into_iter()
            .map(wire::view::database_entry)
            .collect()
    }

    fn is_waiting(&self) -> bool {
        self.protocol.is_waiting()
    }

    fn failure(&self) -> Option<&str> {
        self.failure.as_deref().or(self.protocol.failure())
    }

    fn shut_down(&mut self, context: &mut Context) {
        self.protocol.shut_down(context);
        if let Some(bfd) = &mut self.bfd {
            bfd.set_peers(context, Vec::new());
        }
    }
}

fn read_port(context: &mut Context, id: PortId, port: &Port) -> PortConfig {
    let interface = match port
        .interface
        .as_ref()
        .map(wire::settings::read_interface)
        .transpose()
    {
        Ok(interface) => interface,
        Err(error) => {
            context.warn(format!("{id} gets no interface: {error}"));
            None
        }
    };
    let peer = port.interface.as_ref().map(|interface| interface.peer_address);
    PortConfig {
        peer_address: peer.filter(|address| *address != 0).map(Into::into),
        cost: port.cost,
        carrier: port.carrier,
        host: port.host.clone(),
        interface,
        neighbor_is_built_in: port.built_in,
    }
}

struct Misconfigured {
    reason: String,
}

impl Protocol for Misconfigured {
    fn handle_port(&mut self, _: &mut Context, _: PortId, _: Option<&Port>) {}

    fn handle_packet(&mut self, _: &mut Context, _: PortId, _: &[u8]) {}

    fn poll(&mut self, _: &mut Context) {}

    fn deadline(&self) -> Option<Time> {
        None
    }

    fn is_settled(&self) -> bool {
        false
    }

    fn neighbors(&self, _: &Context) -> Vec<pb::Neighbor> {
        Vec::new()
    }

    fn failure(&self) -> Option<&str> {
        Some(&self.reason)
    }
}

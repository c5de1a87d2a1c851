//! The interface that every protocol of this crate implements.

use crate::bfd::BfdPeer;
use crate::config::{PortConfig, RouterConfig};
use crate::context::Context;
use crate::fast_reroute::NetworkMap;
use crate::kernel_tcp::TcpEvent;
use crate::trace::Cause;
use crate::units::{PortId, Time};
use crate::view::{DatabaseRow, NeighborRow, PathRow};

/// What the protocols of this crate implement. A call to `poll` follows each batch of `handle_*` calls, and is where
/// routes are computed and updates are sent.
pub(crate) trait RoutingProtocol: Send {
    /// A port appeared or changed, or (`None`) is gone.
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&PortConfig>);

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]);

    /// Something has happened on a connection of the kernel's TCP.
    fn handle_tcp_event(&mut self, _context: &mut Context, _event: TcpEvent) {}

    /// The router has been sent its settings again, and they may be the same as before.
    fn handle_config(&mut self, _context: &mut Context, _config: &RouterConfig) {}

    /// [`Context::own_prefixes`] has changed. The FIB already has the connected routes.
    fn handle_own_prefixes(&mut self, _context: &mut Context, _cause: Cause) {}

    /// The neighbours for BFD to watch, if the router runs it.
    fn bfd_peers(&self) -> Vec<BfdPeer> {
        Vec::new()
    }

    /// BFD has found that one of those neighbours is gone.
    fn handle_bfd_failure(&mut self, _context: &mut Context, _peer: BfdPeer, _reason: &'static str) {}

    /// The network from which the routes were last computed, for fast reroute. `None` if the protocol does not know it.
    fn network_map(&self, _context: &mut Context) -> Option<NetworkMap> {
        None
    }

    /// Does all the work that is due.
    fn poll(&mut self, context: &mut Context);

    /// When `poll` next has work, if no input comes first.
    fn deadline(&self) -> Option<Time>;

    /// No change is waiting to be sent, acknowledged or computed. The proof of convergence relies on this.
    fn is_settled(&self) -> bool;

    fn neighbors(&self, context: &Context) -> Vec<NeighborRow>;

    fn database(&self, _context: &Context) -> Vec<DatabaseRow> {
        Vec::new()
    }

    /// Every path that the protocol knows, chosen or not.
    fn paths(&self, _context: &Context) -> Vec<PathRow> {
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
}

//! The addresses on a router's links, for the last hop of a packet that is sent to one of them.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use crate::config::PortConfig;
use crate::units::PortId;

struct PortAddresses {
    own: Ipv4Net,
    peer: Option<Ipv4Addr>,
}

/// Of the ports that have carrier and a routed address.
#[derive(Default)]
pub(crate) struct LinkAddresses(BTreeMap<PortId, PortAddresses>);

impl LinkAddresses {
    pub(crate) fn set_port(&mut self, id: PortId, port: Option<&PortConfig>) {
        self.0.remove(&id);
        if let Some(port) = port
            && let Some(interface) = &port.interface
            && port.carrier
            && !interface.address_is_unrouted
        {
            let addresses = PortAddresses {
                own: interface.address,
                peer: port.peer_address,
            };
            self.0.insert(id, addresses);
        }
    }

    pub(crate) fn is_own(&self, address: Ipv4Addr) -> bool {
        self.0.values().any(|port| port.own.addr() == address)
    }

    pub(crate) fn is_network_of_a_link(&self, prefix: Ipv4Net) -> bool {
        self.0.values().any(|port| port.own.trunc() == prefix)
    }

    /// The port whose far end has this address.
    pub(crate) fn port_to(&self, address: Ipv4Addr) -> Option<PortId> {
        let (id, _) = self.0.iter().find(|(_, port)| port.peer == Some(address))?;
        Some(*id)
    }
}

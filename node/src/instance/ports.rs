//! What a router keeps of its ports. A large lab has hundreds of thousands, most of which have only a cost.

use std::collections::BTreeSet;

use routefleet_proto as pb;
use routefleet_routing::{Cost, Port, PortId};

#[derive(Default, PartialEq)]
struct Details {
    host: String,
    interface: Option<pb::Interface>,
    impairment: pb::Impairment,
}

pub(super) struct PortSettings {
    pub(super) id: PortId,
    cost_milli: u64,
    is_enabled: bool,
    is_captured: bool,
    neighbor_is_built_in: bool,
    /// The step that brought these settings has touched the port.
    pub(super) is_touched: bool,
    details: Option<Box<Details>>,
}

impl From<pb::Port> for PortSettings {
    fn from(port: pb::Port) -> Self {
        let details = Details {
            host: port.host,
            interface: port.interface,
            impairment: port.impairment.unwrap_or_default(),
        };
        PortSettings {
            id: PortId(port.id),
            cost_milli: port.cost_milli,
            is_enabled: port.enabled,
            is_captured: port.capture,
            neighbor_is_built_in: port.built_in,
            is_touched: port.touched,
            details: (details != Details::default()).then(|| Box::new(details)),
        }
    }
}

impl PortSettings {
    fn host(&self) -> Option<&String> {
        let host = &self.details.as_ref()?.host;
        (!host.is_empty()).then_some(host)
    }

    fn interface(&self) -> Option<&pb::Interface> {
        self.details.as_ref()?.interface.as_ref()
    }

    pub(super) fn impairment(&self) -> pb::Impairment {
        self.details
            .as_ref()
            .map(|details| details.impairment)
            .unwrap_or_default()
    }

    pub(super) fn is_captured(&self) -> bool {
        self.is_captured && self.is_enabled
    }

    /// Whether the protocol can see a difference between two versions of a port. Impairments are hidden from it.
    pub(super) fn looks_different(&self, other: &PortSettings) -> bool {
        self.cost_milli != other.cost_milli
            || self.is_enabled != other.is_enabled
            || self.interface() != other.interface()
    }
}

/// The settings of all ports, sorted by id.
#[derive(Default)]
pub(super) struct PortList(Box<[PortSettings]>);

impl PortList {
    pub(super) fn new(ports: Vec<pb::Port>) -> Self {
        let mut list = Vec::with_capacity(ports.len());
        list.extend(ports.into_iter().map(PortSettings::from));
        list.sort_by_key(|port| port.id);
        list.dedup_by_key(|port| port.id);
        PortList(list.into())
    }

    pub(super) fn get(&self, id: PortId) -> Option<&PortSettings> {
        Some(&self.0[self.0.binary_search_by_key(&id, |port| port.id).ok()?])
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &PortSettings> {
        self.0.iter()
    }
}

#[derive(Default)]
pub(super) struct Ports {
    pub(super) list: PortList,
    /// Ports whose stream is open. A stream may open before its port is configured.
    pub(super) connected: BTreeSet<PortId>,
}

impl Ports {
    pub(super) fn has_carrier(&self, port: &PortSettings) -> bool {
        port.is_enabled && (port.host().is_some() || self.connected.contains(&port.id))
    }

    pub(super) fn as_protocol_sees(&self, id: PortId) -> Option<Port> {
        self.list.get(id).map(|port| Port {
            cost: Cost(port.cost_milli.max(1)),
            carrier: self.has_carrier(port),
            host: port.host().cloned(),
            interface: port.interface().cloned(),
            built_in: port.neighbor_is_built_in,
        })
    }

    /// The ports with an IP interface that are enabled, but have no carrier.
    pub(super) fn without_carrier(&self) -> impl Iterator<Item = PortId> {
        let lacks_carrier =
            |port: &&PortSettings| port.is_enabled && port.interface().is_some() && !self.has_carrier(port);
        self.list.iter().filter(lacks_carrier).map(|port| port.id)
    }
}

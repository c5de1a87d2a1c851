//! A router's configuration, checked as a whole and with its defaults.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Duration;

use routefleet_topology::Diagnostic;
use routefleet_topology::ospf::{
    AreaId, AreaKind, InterfaceConfiguration, PrefixOrigin, RouterConfiguration, SecretError,
};

pub(crate) const DEFAULT_COST: u16 = 10;
pub(crate) const DEFAULT_PRIORITY: u8 = 1;
const DEFAULT_HELLO: Duration = Duration::from_secs(10);
const DEFAULT_RETRANSMIT: Duration = Duration::from_secs(5);
const DEFAULT_GRACE_PERIOD: Duration = Duration::from_secs(120);

#[derive(Debug, thiserror::Error)]
pub(crate) enum ConfigurationError {
    #[error(transparent)]
    File(#[from] Box<Diagnostic>),
    #[error(transparent)]
    Secret(#[from] SecretError),
    #[error("the router needs an id, and a router id cannot be 0.0.0.0")]
    RouterId,
    #[error("the router needs an interface")]
    NoInterface,
    #[error("an interface is given twice")]
    InterfaceTwice,
    #[error("area {0} is given a kind twice")]
    AreaTwice(AreaId),
    #[error("the backbone cannot be a stub area or an NSSA")]
    StubBackbone,
    #[error("area {0} has settings, but the router has no interface or prefix in it")]
    UnusedArea(AreaId),
    #[error(
        "a virtual link cannot run through area {0}: it takes a normal area, other than the backbone, in which the router has an interface"
    )]
    TransitArea(AreaId),
    #[error("a virtual link needs the id of the router at its other end, and {0} is this router's own")]
    VirtualLinkToItself(Ipv4Addr),
    #[error("--dead has to be longer than --hello")]
    DeadInterval,
    #[error("a grace period is from 1 to 1800 seconds")]
    GracePeriod,
}

pub(crate) struct HostRouter {
    pub(crate) id: Ipv4Addr,
    pub(crate) hello: Duration,
    pub(crate) dead: Duration,
    pub(crate) retransmit: Duration,
    pub(crate) grace_period: Duration,
    pub(crate) configuration: RouterConfiguration,
}

impl HostRouter {
    pub(super) fn new(configuration: RouterConfiguration) -> Result<Self, ConfigurationError> {
        let hello = configuration.hello.unwrap_or(DEFAULT_HELLO);
        let router = HostRouter {
            id: configuration
                .id
                .filter(|id| !id.is_unspecified())
                .ok_or(ConfigurationError::RouterId)?,
            hello,
            dead: configuration.dead.unwrap_or(hello * 4),
            retransmit: configuration.retransmit.unwrap_or(DEFAULT_RETRANSMIT),
            grace_period: configuration.grace_period.unwrap_or(DEFAULT_GRACE_PERIOD),
            configuration,
        };
        let interfaces = &router.configuration.interfaces;
        let names: BTreeSet<&String> = interfaces.iter().map(|interface| &interface.name).collect();
        if interfaces.is_empty() {
            return Err(ConfigurationError::NoInterface);
        }
        if names.len() < interfaces.len() {
            return Err(ConfigurationError::InterfaceTwice);
        }
        if router.dead <= router.hello {
            return Err(ConfigurationError::DeadInterval);
        }
        if !(1..=1800).contains(&router.grace_period.as_secs()) {
            return Err(ConfigurationError::GracePeriod);
        }
        if router
            .configuration
            .virtual_links
            .iter()
            .any(|link| link.id == router.id)
        {
            return Err(ConfigurationError::VirtualLinkToItself(router.id));
        }
        router.check_areas()?;
        Ok(router)
    }

    fn check_areas(&self) -> Result<(), ConfigurationError> {
        let configuration = &self.configuration;
        let is_normal = |id: AreaId| {
            configuration
                .areas
                .get(&id)
                .is_none_or(|area| area.kind == AreaKind::Normal)
        };
        let has_interface_in = |id: AreaId| {
            configuration
                .interfaces
                .iter()
                .any(|interface| self.area_of(interface) == id)
        };
        let has_prefix_in = |id: AreaId| {
            configuration
                .prefixes
                .iter()
                .any(|held| held.origin == PrefixOrigin::Area(id))
        };
        if !is_normal(AreaId::BACKBONE) {
            return Err(ConfigurationError::StubBackbone);
        }
        for &id in configuration.areas.keys() {
            if id != AreaId::BACKBONE && id != self.area() && !has_interface_in(id) && !has_prefix_in(id) {
                return Err(ConfigurationError::UnusedArea(id));
            }
        }
        for area in configuration.virtual_links.iter().map(|link| link.area) {
            if area == AreaId::BACKBONE || !is_normal(area) || !has_interface_in(area) {
                return Err(ConfigurationError::TransitArea(area));
            }
        }
        Ok(())
    }

    pub(crate) fn area_of(&self, interface: &InterfaceConfiguration) -> AreaId {
        interface
            .area
            .or(self.configuration.area)
            .unwrap_or(AreaId::BACKBONE)
    }

    /// The area of the router id. As in a lab, it defaults to the lowest among the interfaces.
    pub(crate) fn area(&self) -> AreaId {
        let of_interfaces = self
            .configuration
            .interfaces
            .iter()
            .map(|interface| self.area_of(interface));
        self.configuration
            .area
            .or(of_interfaces.min())
            .unwrap_or(AreaId::BACKBONE)
    }
}

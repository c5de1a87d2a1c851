//! The flags of `routefleet-node --ospf`, which say the same as a router file.

mod host_router;
mod values;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};
use ipnet::Ipv4Net;
use routefleet_topology::ospf::{
    Area, AreaId, AreaRange, Authentication, InterfaceConfiguration, NetworkType, RouterConfiguration,
    VirtualNeighbor, read_interval,
};
use routefleet_topology::{Cost, RouterPrefix, read};

use self::host_router::ConfigurationError;
pub(crate) use self::host_router::{DEFAULT_COST, DEFAULT_PRIORITY, HostRouter};
use crate::host_args::HostArgs;

/// A password or key, which `Debug` output hides.
#[derive(Clone)]
struct Secret(String);

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("…")
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Secret(text)
    }
}

#[derive(Debug, Args)]
#[command(next_help_heading = "OSPF on a real network")]
pub(crate) struct OspfArgs {
    /// Join an OSPF network, with no controller
    #[arg(long, requires_all = ["interface", "router_id"])]
    ospf: bool,
    /// Likewise, with the settings in this file; SIGUSR2 reads it again
    #[arg(long, value_name = "FILE", conflicts_with = "ospf")]
    ospf_config: Option<PathBuf>,
    /// An interface, as in eth0 or eth0,area=1,cost=5,priority=0,network=point-to-point,passive; may be repeated
    #[arg(long, value_name = "NAME", value_parser = values::interface, requires = "ospf")]
    interface: Vec<InterfaceConfiguration>,
    /// The area of the router id, and of the interfaces that do not set their own
    #[arg(long, default_value = "0", value_parser = AreaId::read, requires = "ospf")]
    area: AreaId,
    /// The network type of interfaces that do not set their own [default: what the kernel says the interface is]
    #[arg(long, value_name = "TYPE", ignore_case = true, requires = "ospf")]
    network: Option<NetworkType>,
    /// The cost of interfaces that do not set their own
    #[arg(long, default_value_t = DEFAULT_COST, value_parser = value_parser!(u16).range(1..), requires = "ospf")]
    cost: u16,
    /// The priority of interfaces that do not set their own; 0 never becomes the designated router
    #[arg(long, default_value_t = DEFAULT_PRIORITY, requires = "ospf")]
    priority: u8,
    /// Also advertise this prefix; may be repeated
    #[arg(long, value_name = "PREFIX", requires = "ospf")]
    stub: Vec<Ipv4Net>,
    /// Advertise an external route, as in 0.0.0.0/0 or 192.0.2.0/24,type=1,cost=5; may be repeated
    #[arg(long, value_name = "PREFIX", value_parser = values::external, requires = "ospf")]
    external: Vec<RouterPrefix>,
    /// Make an area a stub area, as in 1 or 1,no-summaries,default-cost=5; may be repeated
    #[arg(long, value_name = "AREA", value_parser = values::stub_area, requires = "ospf")]
    stub_area: Vec<(AreaId, Area)>,
    /// Make an area an NSSA, written like --stub-area; may be repeated
    #[arg(long, value_name = "AREA", value_parser = values::nssa, requires = "ospf")]
    nssa: Vec<(AreaId, Area)>,
    /// Summarise an area's networks, as in 10.1.0.0/16,area=1 with cost=5 or hidden; may be repeated
    #[arg(long, value_name = "PREFIX", value_parser = values::range, requires = "ospf")]
    range: Vec<(AreaId, AreaRange)>,
    /// A virtual link to a router id through an area, as in 2.2.2.2,area=1; may be repeated
    #[arg(long, value_name = "ROUTER_ID", value_parser = values::virtual_link, requires = "ospf")]
    virtual_link: Vec<VirtualNeighbor>,
    /// The hello interval [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = read_interval, requires = "ospf")]
    hello: Option<Duration>,
    /// The dead interval [default: four hello intervals]
    #[arg(long, value_name = "SECONDS", value_parser = read_interval, requires = "ospf")]
    dead: Option<Duration>,
    /// The retransmission interval [default: 5]
    #[arg(long, value_name = "SECONDS", value_parser = read_interval, requires = "ospf")]
    retransmit: Option<Duration>,
    /// A simple password, of up to 8 bytes
    #[arg(
        long,
        env = "ROUTEFLEET_OSPF_PASSWORD",
        hide_env_values = true,
        conflicts_with = "md5_key"
    )]
    password: Option<Secret>,
    /// An MD5 key, of up to 16 bytes
    #[arg(
        long,
        env = "ROUTEFLEET_OSPF_MD5_KEY",
        hide_env_values = true,
        value_name = "KEY"
    )]
    md5_key: Option<Secret>,
    /// The id of the MD5 key
    #[arg(long, default_value_t = 1, value_name = "ID", requires = "ospf")]
    md5_key_id: u8,
    /// Advertise the highest metric, so that transit traffic avoids this router
    #[arg(long, requires = "ospf")]
    drain: bool,
    /// Allow graceful restarts: at SIGUSR1 the router notes one in this file, and ends with its routes in place
    #[arg(long, value_name = "FILE", requires = "ospf")]
    restart_file: Option<PathBuf>,
    /// How long the neighbours are asked to help in a graceful restart [default: 120]
    #[arg(long, value_name = "SECONDS", value_parser = read_interval, requires = "restart_file")]
    grace_period: Option<Duration>,
}

impl OspfArgs {
    pub(crate) fn is_wanted(&self) -> bool {
        self.ospf || self.ospf_config.is_some()
    }

    /// Reads the router file afresh, if there is one.
    pub(crate) fn router(&self, host: &HostArgs) -> Result<HostRouter, ConfigurationError> {
        let mut configuration = match &self.ospf_config {
            Some(path) => read::ospf_router_from_file(path).map_err(Box::new)?,
            None => self.configuration(host)?,
        };
        if configuration.authentication.is_none() {
            configuration.authentication = match (&self.password, &self.md5_key) {
                (Some(Secret(password)), _) => Some(Authentication::password(password)?),
                (_, Some(Secret(key))) => Some(Authentication::md5(self.md5_key_id, key)?),
                (None, None) => None,
            };
        }
        HostRouter::new(configuration)
    }

    fn configuration(&self, host: &HostArgs) -> Result<RouterConfiguration, ConfigurationError> {
        let mut router = RouterConfiguration::default();
        router.id = host.router_id;
        router.area = Some(self.area);
        router.interfaces = self.interface.clone();
        for interface in &mut router.interfaces {
            interface.area = interface.area.or(Some(self.area));
            interface.cost = interface.cost.or(Some(self.cost));
            interface.priority = interface.priority.or(Some(self.priority));
            interface.network = interface.network.or(self.network);
        }
        for (id, area) in self.stub_area.iter().chain(&self.nssa) {
            if router.areas.insert(*id, area.clone()).is_some() {
                return Err(ConfigurationError::AreaTwice(*id));
            }
        }
        for (id, range) in &self.range {
            router.areas.entry(*id).or_default().ranges.push(*range);
        }
        router.prefixes = self
            .stub
            .iter()
            .map(|prefix| RouterPrefix::new("", *prefix, Cost::ONE))
            .collect();
        router.prefixes.extend(self.external.clone());
        router.virtual_links = self.virtual_link.clone();
        router.hello = self.hello;
        router.dead = self.dead;
        router.retransmit = self.retransmit;
        router.install_routes = host.install_routes;
        router.accept_default = host.accept_default;
        router.drain = self.drain;
        router.restart_file = self.restart_file.clone();
        router.grace_period = self.grace_period;
        Ok(router)
    }
}

//! The flags of `routefleet-node --ospf`.

use std::net::Ipv4Addr;
use std::time::{Duration, SystemTime};

use clap::{Args, ValueEnum, value_parser};
use ipnet::Ipv4Net;
use routefleet_proto::ospf_settings::Authentication;
use routefleet_proto::{self as pb, nanos};

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(crate) enum NetworkType {
    Broadcast,
    #[value(alias = "p2p")]
    PointToPoint,
}

/// One `--interface` flag, with its per-interface overrides.
#[derive(Clone, Debug, Default)]
pub(crate) struct InterfaceArg {
    pub(crate) name: String,
    pub(crate) cost: Option<u16>,
    pub(crate) priority: Option<u8>,
    pub(crate) network: Option<NetworkType>,
}

/// A password or key, which `Debug` output hides.
#[derive(Clone)]
struct Secret(Vec<u8>);

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("…")
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Secret(text.into())
    }
}

#[derive(Debug, Args)]
#[command(next_help_heading = "OSPF on a real network")]
pub(crate) struct OspfArgs {
    /// Join an OSPF network, with no controller
    #[arg(long, requires_all = ["interface", "router_id"])]
    pub(crate) ospf: bool,
    /// An interface, as in eth0 or eth0,cost=5,priority=0,network=point-to-point; may be repeated
    #[arg(long, value_name = "NAME", value_parser = parse_interface, requires = "ospf")]
    pub(crate) interface: Vec<InterfaceArg>,
    /// The router id, which is also advertised as a /32
    #[arg(long, value_name = "ADDRESS", requires = "ospf")]
    router_id: Option<Ipv4Addr>,
    /// The area id, as a number or an address
    #[arg(long, default_value = "0", value_parser = parse_area, requires = "ospf")]
    area: u32,
    /// The network type of interfaces that do not set their own [default: what the kernel says the interface is]
    #[arg(long, value_name = "TYPE", ignore_case = true, requires = "ospf")]
    pub(crate) network: Option<NetworkType>,
    /// The cost of interfaces that do not set their own
    #[arg(long, default_value_t = 10, value_parser = value_parser!(u16).range(1..), requires = "ospf")]
    pub(crate) cost: u16,
    /// The priority of interfaces that do not set their own; 0 never becomes the designated router
    #[arg(long, default_value_t = 1, requires = "ospf")]
    pub(crate) priority: u8,
    /// Also advertise this prefix; may be repeated
    #[arg(long, value_name = "PREFIX", requires = "ospf")]
    stub: Vec<Ipv4Net>,
    /// The hello interval
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = parse_seconds, requires = "ospf")]
    hello: Duration,
    /// The dead interval [default: four hello intervals]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, requires = "ospf")]
    dead: Option<Duration>,
    /// The retransmission interval
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = parse_seconds, requires = "ospf")]
    retransmit: Duration,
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
    /// Put the routes into the kernel, and take them out again on exit
    #[arg(long, requires = "ospf")]
    pub(crate) install_routes: bool,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum OspfFlagError {
    #[error("a cost is from 1 to 65535")]
    Cost,
    #[error("a priority is from 0 to 255")]
    Priority,
    #[error("a network is broadcast or point-to-point")]
    NetworkType,
    #[error("write it as in 0, 51 or 0.0.0.51")]
    Area,
    #[error("write whole seconds up to 65535, or a part of one second such as 250ms")]
    Seconds,
    #[error("OSPF's password holds 8 bytes at most")]
    PasswordIsTooLong,
    #[error("OSPF's MD5 key holds 16 bytes at most")]
    KeyIsTooLong,
    #[error("a router id cannot be 0.0.0.0")]
    RouterId,
    #[error("an interface is given twice")]
    InterfaceTwice,
    #[error("--dead has to be longer than --hello")]
    DeadInterval,
    #[error("`{0}` is none of cost=, priority= and network=; repeat --interface for another interface")]
    UnknownSetting(String),
}

fn parse_interface(text: &str) -> Result<InterfaceArg, OspfFlagError> {
    let mut parts = text.split(',');
    let mut interface = InterfaceArg {
        name: parts.next().unwrap_or_default().into(),
        ..Default::default()
    };
    for part in parts {
        match part.split_once('=') {
            Some(("cost", cost)) => {
                interface.cost = Some(
                    cost.parse()
                        .ok()
                        .filter(|cost| *cost > 0)
                        .ok_or(OspfFlagError::Cost)?,
                );
            }
            Some(("priority", priority)) => {
                interface.priority = Some(priority.parse().or(Err(OspfFlagError::Priority))?);
            }
            Some(("network", kind)) => {
                interface.network =
                    Some(NetworkType::from_str(kind, true).or(Err(OspfFlagError::NetworkType))?);
            }
            _ => {
                return Err(OspfFlagError::UnknownSetting(part.into()));
            }
        }
    }
    Ok(interface)
}

fn parse_area(text: &str) -> Result<u32, OspfFlagError> {
    text.parse()
        .or_else(|_| text.parse::<Ipv4Addr>().map(u32::from))
        .or(Err(OspfFlagError::Area))
}

fn parse_seconds(text: &str) -> Result<Duration, OspfFlagError> {
    let time = text
        .parse()
        .map(Duration::from_secs)
        .or_else(|_| humantime::parse_duration(text))
        .ok();
    let range = Duration::from_millis(10)..=Duration::from_secs(u16::MAX.into());
    let is_whole_or_subsecond = |time: &Duration| time.as_secs() == 0 || time.subsec_nanos() == 0;
    let time = time.filter(|time| range.contains(time) && is_whole_or_subsecond(time));
    time.ok_or(OspfFlagError::Seconds)
}

impl OspfArgs {
    fn authentication(&self) -> Result<Option<Authentication>, OspfFlagError> {
        match (&self.password, &self.md5_key) {
            (Some(Secret(password)), _) if password.len() > 8 => Err(OspfFlagError::PasswordIsTooLong),
            (_, Some(Secret(key))) if key.len() > 16 => Err(OspfFlagError::KeyIsTooLong),
            (Some(Secret(password)), _) => Ok(Some(Authentication::Password(password.clone()))),
            (_, Some(Secret(key))) => {
                // Starting from the time of day keeps the cryptographic sequence numbers rising across restarts.
                let first_sequence = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() as u32;
                Ok(Some(Authentication::Md5(pb::Md5Key {
                    id: self.md5_key_id.into(),
                    key: key.clone(),
                    first_sequence,
                })))
            }
            (None, None) => Ok(None),
        }
    }

    /// Builds the router's settings. Values that no flag sets are those that RFC 2328 gives or suggests.
    pub(crate) fn settings(&self) -> Result<pb::Settings, OspfFlagError> {
        let id = self
            .router_id
            .filter(|id| !id.is_unspecified())
            .ok_or(OspfFlagError::RouterId)?;
        let names: std::collections::BTreeSet<_> =
            self.interface.iter().map(|interface| &interface.name).collect();
        if names.len() < self.interface.len() {
            return Err(OspfFlagError::InterfaceTwice);
        }
        let dead = self.dead.unwrap_or(self.hello * 4);
        let second = Duration::from_secs(1);
        if dead <= self.hello {
            return Err(OspfFlagError::DeadInterval);
        }
        let timers = pb::Timers {
            hello_ns: nanos(self.hello),
            dead_ns: nanos(dead),
            retransmit_ns: nanos(self.retransmit),
            ack_delay_ns: nanos(self.retransmit.min(second) / 4),
            refresh_ns: nanos(second * 1800),
            spf_hold_ns: nanos(second / 20),
            spf_max_hold_ns: nanos(second),
            min_arrival_ns: nanos(second),
            min_interval_ns: nanos(second * 5),
            ..Default::default()
        };
        let ospf = pb::OspfSettings {
            area: self.area,
            cost_unit_milli: 1000,
            stubs: self.stub.iter().map(Ipv4Net::to_string).collect(),
            authentication: self.authentication()?,
            ..Default::default()
        };
        Ok(pb::Settings {
            name: id.to_string(),
            protocol: "ospf".into(),
            incarnation: 1,
            seed: crate::clock::fresh_seed(),
            timers: Some(timers),
            ospf: Some(ospf),
            ..Default::default()
        })
    }
}

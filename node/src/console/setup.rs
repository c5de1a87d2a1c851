//! The flags and files of a router that is run by hand.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::clock;
use routefleet_proto as pb;
use routefleet_routing::{PROTOCOLS, Registration, registration};
use routefleet_topology::{
    Cost, Diagnostic, NameError, Network, ProtocolCapabilities, StepError, Timer, TimerError, Timers, read,
    validate_name,
};
use tokio_xmpp::jid::BareJid;

use crate::transport::json::{Dialect, InfoForm, JsonSettings};
use crate::transport::named_link::port_between;
use crate::transport::redis::RedisServer;
use crate::transport::xmpp::{self, XmppServer};

/// The default port limit with `--config`. Routers have four ports in the course that this file format comes from.
const PORTS_WITH_CONFIG: usize = 4;
const MAX_PORTS: u16 = 256;

#[derive(clap::Args)]
#[command(next_help_heading = "A router by hand")]
#[group(conflicts_with_all = ["ospf", "worker", "socket"])]
pub(crate) struct ConsoleArgs {
    /// Run one router with no controller, and take commands; `help` lists them
    #[arg(long)]
    pub(super) console: bool,
    /// A file with the router's name and port, as socs.network.router.ip and .port
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The router's name
    #[arg(long)]
    name: Option<String>,
    /// The router's TCP port; 0 picks a free one
    #[arg(long)]
    port: Option<u16>,
    /// The address to listen on; 0.0.0.0 lets other machines attach
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
    bind: IpAddr,
    /// Agree to every request to attach
    #[arg(long)]
    accept: bool,
    /// Refuse further links past this many [default: 4 with --config, or else 256]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=i64::from(MAX_PORTS)))]
    max_ports: Option<u16>,
    /// link-state or distance-vector or flooding; with --topo also static
    #[arg(long, default_value = "link-state")]
    protocol: String,
    /// Take the neighbours from this file
    #[arg(long, value_name = "FILE", requires_all = ["names", "name"], conflicts_with = "config")]
    topo: Option<PathBuf>,
    /// A file that gives each router's Redis channel, its XMPP account, or its port
    #[arg(long, value_name = "FILE", requires = "topo")]
    names: Option<PathBuf>,
    /// Link over this Redis server, as in redis://HOST:6379 or, with TLS, rediss://; its password may be in ROUTEFLEET_REDIS_PASSWORD
    #[arg(long, value_name = "URL", requires = "topo")]
    redis: Option<String>,
    /// Link over XMPP, at this HOST[:PORT] or else the accounts' own domain; the password is in ROUTEFLEET_XMPP_PASSWORD
    #[arg(long, value_name = "SERVER", requires = "topo", conflicts_with = "redis", num_args = 0..=1, default_missing_value = "")]
    xmpp: Option<String>,
    /// Over Redis or XMPP, how packets are spelled for a neighbour until its own show another way
    #[arg(long, default_value = "usual")]
    dialect: Dialect,
    /// The form of the link-state packets that are sent over Redis or XMPP
    #[arg(long, value_name = "FORM", default_value = "neighbors")]
    info_form: InfoForm,
    /// Over Redis or XMPP, the cost at which distance-vector treats a route as unreachable
    #[arg(long, value_name = "COST", value_parser = Cost::read, default_value = "1000")]
    infinity: Cost,
    /// Set a timer, as in hello=100ms; may be repeated
    #[arg(long, value_name = "NAME=DURATION", value_parser = Timer::read_assignment, value_delimiter = ',')]
    timer: Vec<(Timer, Duration)>,
}

/// A neighbour from the topo and names files.
#[derive(Clone)]
pub(super) struct ListedNeighbor {
    pub(super) cost: Cost,
    /// The neighbour's Redis channel, its XMPP account, or its HOST:PORT.
    pub(super) address: String,
}

pub(super) struct Setup {
    pub(super) protocol: &'static Registration,
    pub(super) settings: pb::Settings,
    pub(super) listed: BTreeMap<String, ListedNeighbor>,
    pub(super) accepts_all: bool,
    pub(super) max_ports: usize,
}

pub(super) enum Transport {
    Grpc(SocketAddr),
    Redis(Box<RedisServer>, JsonSettings),
    Xmpp(XmppServer, JsonSettings),
}

#[derive(Debug, thiserror::Error)]
pub(super) enum SetupError {
    #[error(transparent)]
    File(#[from] Diagnostic),
    #[error(transparent)]
    Name(#[from] NameError),
    #[error(transparent)]
    Protocol(#[from] read::UnknownProtocol),
    #[error("--timer: {0}")]
    Timer(#[from] TimerError),
    #[error("{}: {source}", file.display())]
    NotInTopology { file: PathBuf, source: StepError },
    #[error("{} has no entry for `{name}`", file.display())]
    NoEntry { file: PathBuf, name: String },
    #[error(
        "the names file gives `{name}` the address `{address}`, which is no port; for channels, add --redis URL, and for accounts, --xmpp"
    )]
    AddressIsNoPort { name: String, address: String },
    #[error("--redis: write it as in redis://HOST:6379, or rediss://HOST:6379 for TLS")]
    RedisUrl,
    #[error(
        "the names file gives `{name}` the address `{address}`, which is no XMPP account such as a@example.org"
    )]
    AddressIsNoAccount { name: String, address: String },
    #[error("--xmpp needs the account's password in {}", xmpp::PASSWORD_VARIABLE)]
    NoXmppPassword,
    #[error("the router needs a name: give --name, or --config with socs.network.router.ip")]
    NoName,
    #[error("OSPF runs by itself on real interfaces, with --ospf")]
    NeedsInterfaces,
    #[error("static routing needs the map: give --topo and --names")]
    NoMap,
    #[error("the router needs a port: give --port, or --config with socs.network.router.port")]
    NoPort,
}

fn read_network(file: &Path) -> Result<Network, SetupError> {
    let loaded = read::lab_from_file(file, &options())?;
    for warning in &loaded.warnings {
        eprintln!("warning: {warning:#}");
    }
    Ok(Network::new(&loaded.lab))
}

fn options() -> read::Options {
    read::Options {
        protocols: PROTOCOLS
            .iter()
            .map(|protocol| (protocol.name, protocol.aliases))
            .collect(),
        ..Default::default()
    }
}

fn map_links(network: &Network) -> Vec<pb::MapLink> {
    let directions = network
        .links()
        .flat_map(|(_, wire)| wire.ends.map(|from| (wire, from)));
    let link = |(wire, from): (&routefleet_topology::Wire, _)| {
        let cost_milli = wire.costs[wire.side(from)].0;
        let [from, to] = [from, wire.far_end(from)].map(|end| network.name(end).to_owned());
        pb::MapLink {
            port: port_between(&from, &to).0,
            from,
            to,
            cost_milli,
        }
    };
    directions.map(link).collect()
}

fn socket_address(name: &str, address: &str) -> Result<(String, u16), SetupError> {
    let (host, port) = address.rsplit_once(':').unwrap_or(("127.0.0.1", address));
    let port = port.parse().map_err(|_| SetupError::AddressIsNoPort {
        name: name.into(),
        address: address.into(),
    })?;
    Ok((format!("{host}:{port}"), port))
}

fn account_of(name: &str, address: &str) -> Result<BareJid, SetupError> {
    xmpp::account(address).ok_or_else(|| SetupError::AddressIsNoAccount {
        name: name.into(),
        address: address.into(),
    })
}

impl ConsoleArgs {
    pub(crate) fn is_wanted(&self) -> bool {
        self.console || self.name.is_some() || self.config.is_some()
    }

    fn settings(&self, name: String, protocol: &str) -> Result<pb::Settings, SetupError> {
        validate_name(&name)?;
        // Third-party routers send no acknowledgements, so there only periodic resending repairs a loss.
        let with_other_routers = [
            (Timer::Hello, 3),
            (Timer::Dead, 15),
            (Timer::Refresh, 10),
            (Timer::MaxAge, 120),
            (Timer::Update, 10),
        ];
        let mut intervals = Vec::new();
        if self.speaks_json() {
            intervals
                .extend(with_other_routers.map(|(timer, seconds)| (timer, Duration::from_secs(seconds))));
        }
        intervals.extend(self.timer.iter().copied());
        let timers = Timers(intervals.into_iter().collect());
        timers.validate()?;
        let avoidance = if self.speaks_json() {
            pb::LoopAvoidance::PoisonedReverse
        } else {
            pb::LoopAvoidance::Feasibility
        };
        Ok(pb::Settings {
            name,
            protocol: protocol.into(),
            incarnation: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() as u32,
            seed: clock::fresh_seed(),
            timers: Some(timers.message()),
            loop_avoidance: avoidance.into(),
            infinity_milli: self.infinity.0,
            ..Default::default()
        })
    }

    fn speaks_json(&self) -> bool {
        self.redis.is_some() || self.xmpp.is_some()
    }

    /// Each router's address, by name.
    fn addresses(&self, names_file: &Path) -> Result<BTreeMap<String, String>, SetupError> {
        let mut addresses = read::names_from_file(names_file)?;
        for (name, address) in addresses.iter_mut().filter(|_| self.xmpp.is_some()) {
            *address = account_of(name, address)?.to_string();
        }
        Ok(addresses)
    }

    fn transport(
        &self,
        name: &str,
        own_address: String,
        addresses: BTreeMap<String, String>,
    ) -> Result<Transport, SetupError> {
        let json = JsonSettings {
            addresses,
            form: self.info_form,
            dialect: self.dialect,
        };
        if let Some(url) = &self.redis {
            // The URL may contain the password, so no error message quotes it.
            let server = RedisServer::new(url, own_address).ok_or(SetupError::RedisUrl)?;
            return Ok(Transport::Redis(Box::new(server), json));
        }
        if let Some(server) = &self.xmpp {
            let password = std::env::var(xmpp::PASSWORD_VARIABLE).map_err(|_| SetupError::NoXmppPassword)?;
            return Ok(Transport::Xmpp(
                XmppServer::new(server, account_of(name, &own_address)?, password),
                json,
            ));
        }
        let port = match self.port {
            Some(port) => port,
            None => socket_address(name, &own_address)?.1,
        };
        Ok(Transport::Grpc((self.bind, port).into()))
    }

    pub(super) fn read(&self) -> Result<(Setup, Transport), SetupError> {
        let file = self
            .config
            .as_deref()
            .map(read::router_from_file)
            .transpose()?
            .unwrap_or_default();
        let name = self.name.clone().or(file.name).ok_or(SetupError::NoName)?;
        let protocol = registration(&options().find_protocol(&self.protocol)?)
            .filter(|protocol| !ProtocolCapabilities::of(protocol.name).speaks_ip);
        let protocol = protocol.ok_or(SetupError::NeedsInterfaces)?;
        let mut setup = Setup {
            protocol,
            settings: self.settings(name.clone(), protocol.name)?,
            listed: BTreeMap::new(),
            accepts_all: self.accept,
            max_ports: self.max_ports.map_or(
                if self.config.is_some() {
                    PORTS_WITH_CONFIG
                } else {
                    MAX_PORTS.into()
                },
                usize::from,
            ),
        };
        let Some((topo, names_file)) = self.topo.as_deref().zip(self.names.as_deref()) else {
            if !ProtocolCapabilities::of(protocol.name).adapts {
                return Err(SetupError::NoMap);
            }
            let port = self.port.or(file.port).ok_or(SetupError::NoPort)?;
            return Ok((setup, Transport::Grpc((self.bind, port).into())));
        };

        let network = read_network(topo)?;
        let names = self.addresses(names_file)?;
        let own = network
            .lookup(&name)
            .map_err(|source| SetupError::NotInTopology {
                file: topo.into(),
                source,
            })?;
        let address = |name: &str| {
            names.get(name).cloned().ok_or_else(|| SetupError::NoEntry {
                file: names_file.into(),
                name: name.into(),
            })
        };
        for (_, wire) in network.links_of(own) {
            let far = network.name(wire.far_end(own));
            let cost = wire.costs[wire.side(own)];
            let address = if self.speaks_json() {
                address(far)?
            } else {
                socket_address(far, &address(far)?)?.0
            };
            let listed = setup
                .listed
                .entry(far.into())
                .or_insert(ListedNeighbor { cost, address });
            listed.cost = listed.cost.min(cost);
        }
        if !ProtocolCapabilities::of(protocol.name).adapts {
            setup.settings.map = map_links(&network);
        }
        // With --port, a router that links over gRPC needs no entry of its own.
        let needs_own_address = self.speaks_json() || self.port.is_none();
        let own_address = if needs_own_address {
            address(&name)?
        } else {
            String::new()
        };
        let transport = self.transport(&name, own_address, names)?;
        Ok((setup, transport))
    }
}

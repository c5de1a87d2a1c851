//! The flags of `routefleet-node --bgp`.

use std::fs::File;
use std::io::Read;
use std::net::Ipv4Addr;
use std::time::Duration;

use clap::{Args, Parser};
use ipnet::Ipv4Net;
use routefleet_proto::{self as pb, nanos};
use routefleet_topology::bgp::{Direction, Relation, Rule, RuleError, read_as_number};
use routefleet_topology::{read_duration, read_prefix};

/// RFC 4271 suggests two minutes, which is a long wait for a neighbour that has only just started.
const CONNECT_RETRY: Duration = Duration::from_secs(5);
/// Room for the Internet's table.
const MAX_FILE_BYTES: u64 = 32 << 20;

#[derive(Debug, Args)]
#[command(next_help_heading = "BGP on a real network")]
pub(crate) struct BgpArgs {
    /// Peer with real routers over TCP port 179, with no controller
    #[arg(long, requires_all = ["as_number", "router_id", "neighbor"], conflicts_with = "ospf_config")]
    bgp: bool,
    /// This router's AS
    #[arg(long = "as", value_name = "NUMBER", value_parser = read_as_number, requires = "bgp")]
    as_number: Option<u32>,
    /// A neighbour, as in 192.0.2.1,as=65002,relation=provider with passive, client or local=ADDRESS; may be repeated
    #[arg(long, value_name = "ADDRESS", value_parser = read_settings::<Neighbor>, requires = "bgp")]
    neighbor: Vec<Neighbor>,
    /// Announce this prefix; may be repeated
    #[arg(long, value_name = "PREFIX", value_parser = read_prefix, requires = "bgp")]
    announce: Vec<Ipv4Net>,
    /// Announce the prefixes in this file, which has one in each line
    #[arg(long, value_name = "FILE", value_parser = read_prefix_file, requires = "bgp")]
    announce_file: Option<PrefixFile>,
    /// A policy rule, as in from=192.0.2.1,within=10.0.0.0/8,reject or to=192.0.2.1,prepend=2; may be repeated
    #[arg(long, value_name = "RULE", value_parser = read_settings::<NeighborRule>, requires = "bgp")]
    rule: Vec<NeighborRule>,
    /// The hold time to propose; 0 means none
    #[arg(long, value_name = "SECONDS", default_value_t = 90, requires = "bgp")]
    hold: u16,
    /// The minimum time between two rounds of updates to a neighbour in another AS
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = read_duration, requires = "bgp")]
    mrai: Duration,
    /// Accept connections only at this address
    #[arg(long, value_name = "ADDRESS", default_value = "0.0.0.0", requires = "bgp")]
    pub(crate) bgp_address: Ipv4Addr,
}

#[derive(Clone, Debug, Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct Neighbor {
    address: Ipv4Addr,
    #[arg(long = "as", value_parser = read_as_number)]
    as_number: u32,
    #[arg(long)]
    relation: Option<Relation>,
    #[arg(long)]
    local: Option<Ipv4Addr>,
    #[arg(long)]
    passive: bool,
    #[arg(long)]
    client: bool,
}

#[derive(Clone, Debug, Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct NeighborRule {
    #[arg(long, required_unless_present = "to", conflicts_with = "to")]
    from: Option<Ipv4Addr>,
    #[arg(long)]
    to: Option<Ipv4Addr>,
    #[command(flatten)]
    rule: Rule,
}

#[derive(Clone, Debug)]
struct PrefixFile(Vec<Ipv4Net>);

/// Empty lines, and comments after `#`, are left out.
fn read_prefix_file(path: &str) -> Result<PrefixFile, SettingsError> {
    let mut text = String::new();
    let read = File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_string(&mut text));
    if read.map_err(|cause| SettingsError(cause.to_string()))? as u64 > MAX_FILE_BYTES {
        return Err(SettingsError(format!(
            "it has more than the limit of {MAX_FILE_BYTES} bytes"
        )));
    }
    let mut prefixes = Vec::new();
    for (number, line) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
        let content = line.split('#').next().unwrap_or_default().trim();
        if !content.is_empty() {
            let prefix =
                read_prefix(content).map_err(|cause| SettingsError(format!("line {number}: {cause}")))?;
            prefixes.push(prefix);
        }
    }
    Ok(PrefixFile(prefixes))
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct SettingsError(String);

/// Reads a list such as `192.0.2.1,as=65002,passive`, whose items are the flags of `T` without their dashes.
fn read_settings<T: Parser>(text: &str) -> Result<T, SettingsError> {
    let words = text.split(',').map(str::trim).map(|item| {
        if item.starts_with(char::is_alphabetic) {
            format!("--{}", item.replace('_', "-"))
        } else {
            item.to_owned()
        }
    });
    T::try_parse_from(words).map_err(|error| {
        let page = error.render().to_string();
        let first_paragraph = page.lines().map(str::trim).take_while(|line| !line.is_empty());
        let message = Vec::from_iter(first_paragraph).join(" ");
        SettingsError(message.trim_start_matches("error: ").replace("--", ""))
    })
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum BgpArgsError {
    #[error("a router id cannot be 0.0.0.0")]
    RouterId,
    #[error("a hold time is 0, or at least 3 seconds")]
    HoldTime,
    #[error("the neighbour {0} is given twice")]
    NeighborTwice(Ipv4Addr),
    #[error(
        "say what {0} is to this router: relation=provider, customer or peer; or relation=none to exchange all routes"
    )]
    NoRelation(Ipv4Addr),
    #[error("{0} is in this router's AS, and so has no relation")]
    RelationWithinAs(Ipv4Addr),
    #[error("{0} is in another AS, and so cannot be a client")]
    ExternalClient(Ipv4Addr),
    #[error("a rule names {0}, which is no --neighbor")]
    UnknownNeighbor(Ipv4Addr),
    #[error("a rule for {0}: {1}")]
    Rule(Ipv4Addr, RuleError),
}

impl BgpArgs {
    pub(crate) fn is_wanted(&self) -> bool {
        self.bgp
    }

    fn rules_for(
        &self,
        neighbor: &Neighbor,
        direction: Direction,
    ) -> Result<Vec<pb::PolicyRule>, BgpArgsError> {
        let is_external = Some(neighbor.as_number) != self.as_number;
        let mut rules = Vec::new();
        for given in &self.rule {
            let named = if direction == Direction::From {
                given.from
            } else {
                given.to
            };
            if named == Some(neighbor.address) {
                let checked = given.rule.check(direction, is_external);
                checked.map_err(|cause| BgpArgsError::Rule(neighbor.address, cause))?;
                rules.push(given.rule.message());
            }
        }
        Ok(rules)
    }

    /// A session with another AS exchanges no routes by default (RFC 8212), so its relation has to be stated.
    fn neighbor_message(&self, neighbor: &Neighbor) -> Result<pb::BgpNeighbor, BgpArgsError> {
        let address = neighbor.address;
        let is_external = Some(neighbor.as_number) != self.as_number;
        match neighbor.relation {
            None if is_external => return Err(BgpArgsError::NoRelation(address)),
            Some(_) if !is_external => return Err(BgpArgsError::RelationWithinAs(address)),
            _ if neighbor.client && is_external => return Err(BgpArgsError::ExternalClient(address)),
            _ if self
                .neighbor
                .iter()
                .filter(|other| other.address == address)
                .count()
                > 1 =>
            {
                return Err(BgpArgsError::NeighborTwice(address));
            }
            _ => {}
        }
        Ok(pb::BgpNeighbor {
            address: address.into(),
            local_address: neighbor.local.unwrap_or(self.bgp_address).into(),
            as_number: neighbor.as_number,
            relation: neighbor.relation.unwrap_or_default().message().into(),
            is_client: neighbor.client,
            passive: neighbor.passive,
            import_rules: self.rules_for(neighbor, Direction::From)?,
            export_rules: self.rules_for(neighbor, Direction::To)?,
            ..Default::default()
        })
    }

    pub(crate) fn settings(&self, id: Option<Ipv4Addr>, seed: u64) -> Result<pb::Settings, BgpArgsError> {
        let name = id
            .filter(|id| !id.is_unspecified())
            .ok_or(BgpArgsError::RouterId)?
            .to_string();
        if matches!(self.hold, 1 | 2) {
            return Err(BgpArgsError::HoldTime);
        }
        let mut named = self.rule.iter().filter_map(|rule| rule.from.or(rule.to));
        if let Some(unknown) =
            named.find(|named| self.neighbor.iter().all(|neighbor| neighbor.address != *named))
        {
            return Err(BgpArgsError::UnknownNeighbor(unknown));
        }
        let neighbors = self
            .neighbor
            .iter()
            .map(|neighbor| self.neighbor_message(neighbor));
        let from_file = self.announce_file.iter().flat_map(|file| &file.0);
        let prefixes = self
            .announce
            .iter()
            .chain(from_file)
            .map(|prefix| pb::HeldPrefix {
                router: name.clone(),
                prefix: Some((*prefix).into()),
                ..Default::default()
            });
        let hold = Duration::from_secs(self.hold.into());
        Ok(pb::Settings {
            prefixes: prefixes.collect(),
            name,
            protocol: "bgp".into(),
            incarnation: 1,
            seed,
            timers: Some(pb::Timers {
                hold_ns: nanos(hold),
                keepalive_ns: nanos(hold / 3),
                mrai_ns: nanos(self.mrai),
                retransmit_ns: nanos(CONNECT_RETRY),
                ..Default::default()
            }),
            bgp: Some(pb::BgpSettings {
                as_number: self.as_number.unwrap_or_default(),
                neighbors: neighbors.collect::<Result<_, _>>()?,
                uses_kernel_tcp: true,
                ..Default::default()
            }),
            ..Default::default()
        })
    }
}

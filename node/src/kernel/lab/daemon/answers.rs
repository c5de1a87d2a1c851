//! Converts the output of FRR or BIRD into neighbours, routes and database entries.

use std::net::Ipv4Addr;
use std::time::Duration;

use routefleet_proto::{self as pb, NeighborState};

use super::config::DaemonConfig;

pub(super) const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);

/// The state that routing software reports.
#[derive(Default)]
pub(in crate::kernel::lab) struct Inspection {
    /// Its route costs, neighbours and database.
    pub(in crate::kernel::lab) view: pb::InspectResponse,
    pub(in crate::kernel::lab) seems_at_rest: bool,
    /// The configured interfaces on which FRR is not running OSPF.
    pub(in crate::kernel::lab) idle_interfaces: Vec<String>,
    /// If a neighbour is missing: how long that may take to appear.
    pub(in crate::kernel::lab) time_for_neighbors: Duration,
}

/// The parsed output of one inspection of a daemon.
pub(super) struct DaemonAnswers<'a> {
    pub(super) config: &'a DaemonConfig,
    pub(super) routes: pb::PrefixTable,
    pub(super) neighbors: Vec<pb::Neighbor>,
    pub(super) sessions: Vec<pb::Neighbor>,
    pub(super) entries: Vec<pb::DatabaseEntry>,
    /// It has updates to send again, or a computation to run.
    pub(super) has_pending_work: bool,
    pub(super) idle_interfaces: Vec<String>,
}

impl<'a> DaemonAnswers<'a> {
    pub(super) fn new(config: &'a DaemonConfig) -> Self {
        DaemonAnswers {
            config,
            routes: pb::PrefixTable::default(),
            neighbors: Vec::new(),
            sessions: Vec::new(),
            entries: Vec::new(),
            has_pending_work: false,
            idle_interfaces: Vec::new(),
        }
    }

    pub(super) fn into_inspection(self) -> Inspection {
        let seems_at_rest = self.is_settled();
        let view = pb::InspectResponse {
            paths: Some(self.paths()),
            neighbors: Some(pb::Neighbors {
                neighbors: [self.neighbors, self.sessions].concat(),
            }),
            database: Some(pb::Database {
                entries: self.entries,
            }),
            prefixes: Some(self.routes),
            router: self.config.id.clone(),
            ..Default::default()
        };
        Inspection {
            view,
            seems_at_rest,
            idle_interfaces: self.idle_interfaces,
            time_for_neighbors: Duration::ZERO,
        }
    }

    /// Gives a route of BGP that has been added its path. `as_path` has spaces between its numbers.
    pub(super) fn add_as_path(&mut self, prefix: &str, as_path: &str) {
        if let Some(route) = self
            .routes
            .routes
            .get_mut(prefix)
            .filter(|route| route.kind.ends_with("bgp"))
        {
            let numbers: Vec<u32> = as_path
                .split_whitespace()
                .filter_map(|number| number.parse().ok())
                .collect();
            route.cost = numbers.len() as f64;
            route.as_path = Some(pb::AsPath { numbers });
        }
    }

    pub(super) fn add_route(&mut self, prefix: &str, kind: &str, metric: &str) {
        let cost = metric
            .parse()
            .map_or(0.0, |metric: u64| pb::cost_units(metric * self.config.cost_unit));
        self.routes.routes.insert(
            prefix.into(),
            pb::PrefixRoute {
                cost,
                next_hops: Vec::new(),
                kind: kind.into(),
                ..Default::default()
            },
        );
    }

    /// Adds a best path of BGP, unless OSPF has a route to the prefix. `as_path` has spaces between its numbers.
    pub(super) fn add_bgp_route(&mut self, prefix: &str, neighbor: Ipv4Addr, as_path: &str) {
        let Some(bgp) = &self.config.bgp else { return };
        let is_internal = bgp
            .neighbor(neighbor)
            .is_some_and(|known| known.as_number == bgp.as_number);
        if !self.routes.routes.contains_key(prefix) {
            let route = pb::PrefixRoute {
                kind: if is_internal { "ibgp" } else { "ebgp" }.into(),
                learned_from: Some(neighbor.to_string()),
                ..Default::default()
            };
            self.routes.routes.insert(prefix.into(), route);
            self.add_as_path(prefix, as_path);
        }
    }

    /// Adds a BGP session, if the lab has configured it.
    pub(super) fn add_session(&mut self, address: Ipv4Addr, state: &str, prefixes_received: Option<u32>) {
        if let Some(neighbor) = self.config.bgp.as_ref().and_then(|bgp| bgp.neighbor(address)) {
            self.add_any_session(
                &address.to_string(),
                Some(neighbor.as_number),
                state,
                prefixes_received,
            );
        }
    }

    /// `state` is the RFC's name for it, as both daemons print it.
    pub(super) fn add_any_session(
        &mut self,
        address: &str,
        as_number: Option<u32>,
        state: &str,
        prefixes_received: Option<u32>,
    ) {
        let (summary, state) = match state {
            "Established" => (NeighborState::Up, "established"),
            "OpenConfirm" => (NeighborState::Synchronizing, "open-confirm"),
            "OpenSent" => (NeighborState::Synchronizing, "open-sent"),
            "Connect" => (NeighborState::Down, "connect"),
            "Active" => (NeighborState::Down, "active"),
            _ => (NeighborState::Down, "idle"),
        };
        self.sessions.push(pb::Neighbor {
            name: Some(address.to_string()),
            address: Some(address.to_string()),
            state: summary.into(),
            bgp_state: Some(state.into()),
            as_number,
            prefixes_received,
            ..Default::default()
        });
    }

    /// Whether each iBGP session is up just if OSPF has a route to its neighbour.
    fn internal_sessions_are_settled(&self) -> bool {
        let Some(bgp) = &self.config.bgp else { return true };
        let mut internal = self
            .sessions
            .iter()
            .filter(|session| session.as_number == Some(bgp.as_number));
        internal.all(|session| {
            let route = self.routes.routes.get(&format!("{}/32", session.address()));
            route.is_some_and(|route| route.as_path.is_none()) == (session.state() == NeighborState::Up)
        })
    }

    /// A daemon shows only its chosen paths.
    fn paths(&self) -> pb::PathTable {
        let paths = self.routes.routes.iter().filter_map(|(prefix, route)| {
            Some(pb::BgpPath {
                prefix: prefix.clone(),
                neighbor: route.learned_from.clone(),
                as_path: route.as_path.clone()?.numbers,
                ..Default::default()
            })
        });
        pb::PathTable {
            paths: paths.collect(),
        }
    }

    /// Adds a neighbour. `state` has the form that both daemons print, such as `Full/DR`.
    pub(super) fn add_neighbor(&mut self, id: &str, state: &str, interface: &str, address: &str) {
        let state = state.to_lowercase();
        let config = self.config.interfaces.get(interface);
        let is_virtual = interface.to_lowercase().starts_with("vlink");
        let Some((state, role)) = state
            .split_once('/')
            .filter(|_| config.is_some() || is_virtual || self.config.is_users_own)
        else {
            return;
        };
        let summary = match state {
            "full" | "2-way" => NeighborState::Up,
            "init" => NeighborState::OneWay,
            "exstart" | "exchange" | "loading" => NeighborState::Synchronizing,
            _ => return,
        };
        let role = match role {
            "dr" => "dr",
            "backup" | "bdr" => "backup",
            _ => "other",
        };
        self.neighbors.push(pb::Neighbor {
            name: Some(id.into()),
            state: summary.into(),
            cost: config.map_or(0.0, |config| {
                pb::cost_units(config.metric * self.config.cost_unit)
            }),
            area: config.map(|config| config.area).filter(|area| *area != 0),
            interface: Some(interface.into()),
            address: Some(address.into()),
            ospf_state: Some(state.into()),
            role: config
                .map_or(role != "other", |config| config.broadcast)
                .then(|| role.into()),
            ..Default::default()
        });
    }

    pub(super) fn add_lsa(
        &mut self,
        kind: &str,
        area: Option<Ipv4Addr>,
        [id, origin, sequence, age]: [&str; 4],
    ) -> Option<()> {
        self.entries.push(pb::DatabaseEntry {
            origin: origin.into(),
            sequence: u64::from_str_radix(sequence.trim_start_matches("0x"), 16).ok()?,
            age_ms: u64::from(age.parse::<u16>().ok()?) * 1000,
            links: Vec::new(),
            kind: Some(kind.into()),
            area: area.map(Into::into),
            id: Some(id.into()),
        });
        Some(())
    }

    /// Whether nothing is being retransmitted and no adjacency is forming. A 2-Way neighbour counts as stable only once
    /// its interface has a full adjacency, which shows that the DR election is over, or if this router may not be
    /// elected.
    fn is_settled(&self) -> bool {
        let has_full_adjacency_on_interface = |row: &pb::Neighbor| {
            let config = self.config.interfaces.get(row.interface());
            (row.ospf_state() == "2-way" && config.is_some_and(|config| config.priority == 0))
                || self
                    .neighbors
                    .iter()
                    .any(|other| other.interface == row.interface && other.ospf_state() == "full")
        };
        !self.has_pending_work
            && self.internal_sessions_are_settled()
            && self.neighbors.iter().all(|row| {
                row.state() == NeighborState::OneWay
                    || (row.state() == NeighborState::Up && has_full_adjacency_on_interface(row))
            })
    }
}

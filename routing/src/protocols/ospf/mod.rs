//! OSPF version 2. Numbers in brackets are sections of RFC 2328; `docs/ospf.md` lists the departures.
//!
//! A frame is a whole IPv4 packet. A router is named by its router id, and a destination by its address or prefix.

mod config;
mod database;
mod election;
mod flooding;
mod flushed;
mod helper;
mod interface;
mod neighbor;
mod originate;
mod receive;
mod restart;
mod routes;
mod scope;
mod state;
#[cfg(test)]
mod tests;
mod view;
mod wire;

use std::net::Ipv4Addr;

use self::config::OspfConfig;
use self::interface::Interface;
use self::originate::Originator;
use self::restart::{Recovery, RestartPhase};
use self::routes::VirtualLinkForwarding;
use self::scope::{FloodingScope, InterfaceId, ScopedKey};
use self::state::{ProtocolState, StateChange};
use self::wire::LsaType;
pub use self::wire::{LSA_KINDS, lsa_type_name};
use crate::adapter::{self, Protocol};
use crate::backoff::ThrottledTask;
use crate::bfd::BfdPeer;
use crate::config::{ConfigError, PortConfig, RouterConfig, Timers};
use crate::context::Context;
use crate::fast_reroute::NetworkMap;
use crate::ospf_config::{OspfSettings, RestartSettings};
use crate::protocol::RoutingProtocol;
use crate::trace::{Cause, Span, Stage};
use crate::units::{PortId, Time};
use crate::view::{DatabaseRow, NeighborRow};

/// New routes can change a border router's LSAs, and those its routes. The rest waits for the SPF timer.
const MAX_SPF_RUNS_PER_POLL: usize = 4;

pub(super) fn start(context: &mut Context, settings: &routefleet_proto::Settings) -> Box<dyn Protocol> {
    match settings.name.parse::<Ipv4Addr>() {
        Ok(id) if !id.is_unspecified() => adapter::start(context, settings, |context, config| {
            Ospf::new(context, id, config)
        }),
        _ => adapter::refuse(&ConfigError::RouterId(settings.name.clone())),
    }
}

pub(super) struct Ospf {
    config: OspfConfig,
    timers: Timers,
    state: ProtocolState,
    originator: Originator,
    spf: ThrottledTask,
    forwarding: VirtualLinkForwarding,
    restart: RestartPhase,
    /// The count of graceful restarts in the last settings.
    restarts_asked: u32,
    restart_cause: Cause,
    last_poll: Time,
}

impl Ospf {
    pub(super) fn new(context: &mut Context, id: Ipv4Addr, router: &RouterConfig) -> Self {
        context.names_are_addresses = true;
        let mut ospf = Ospf {
            config: OspfConfig::new(context.now, id, router),
            timers: router.timers,
            state: ProtocolState::default(),
            originator: Originator::new(context.now, &router.timers),
            spf: ThrottledTask::new(&router.timers),
            forwarding: VirtualLinkForwarding::default(),
            restart: RestartPhase::Running,
            restarts_asked: router.restart.count,
            restart_cause: None,
            last_poll: context.now,
        };
        ospf.state.apply_settings(context, &ospf.config, None);
        if router.restart.is_resuming {
            ospf.begin_restart(context, context.now + router.restart.grace_period);
        }
        ospf
    }

    fn request_origination_and_spf(&mut self, cause: Cause) {
        self.originator.request(cause);
        self.spf.request(cause);
    }

    /// Requests origination and an SPF run, as the pending changes require.
    fn follow_changes(&mut self, context: &mut Context) {
        for change in self.state.take_changes() {
            match change {
                StateChange::OwnLinks(cause) => self.request_origination_and_spf(cause),
                StateChange::Database(cause) => self.spf.request(cause),
                StateChange::OwnLsaReceived(scope, header, cause) => {
                    if header.key.kind == LsaType::ROUTER && !self.state.is_restarting() {
                        self.originator.count_foreign_instance(context, scope, &header);
                    }
                    self.originator.handle_own_lsa(
                        ScopedKey {
                            scope,
                            key: header.key,
                        },
                        cause,
                    );
                }
                StateChange::LsaRemoved(key) => self.originator.handle_removal(&key),
            }
        }
    }

    fn change_settings(&mut self, context: &mut Context, settings: &OspfSettings) {
        let span = Span {
            parent: context.settings_cause,
            ..Span::default()
        };
        let cause = context.record(Stage::SettingsChanged, span);
        context.info("its OSPF settings changed".into());
        self.end_restart(context, "its settings changed");
        let old = std::mem::replace(&mut self.config.settings, settings.clone());
        // An area of another kind holds other LSAs, so its routers build its database anew.
        let kind_before = |area| old.areas.get(&area).map(|area| area.kind).unwrap_or_default();
        self.state.databases.retain(|scope| match scope {
            FloodingScope::Area(area) => kind_before(area) == self.config.area(area).kind,
            FloodingScope::AutonomousSystem | FloodingScope::Link(_) => true,
        });
        self.state.apply_settings(context, &self.config, cause);
        self.follow_changes(context);
        self.request_origination_and_spf(cause);
    }

    fn announce_restart(&mut self, context: &mut Context, asked: &RestartSettings) {
        let span = Span {
            parent: context.settings_cause,
            ..Span::default()
        };
        self.restart_cause = context.record(Stage::GracefulRestart, span);
        context.info(format!(
            "asking the neighbours for a grace period of {} s",
            asked.grace_period.as_secs()
        ));
        self.end_restart(context, "another restart begins");
        // A neighbour refuses to help while it waits for this router to acknowledge a change.
        for interface in self.state.interfaces.values_mut() {
            interface.acknowledge_now(context.now);
        }
        self.state.transmit(context, &self.config);
        self.originator
            .announce_restart(asked.grace_period, self.restart_cause);
        self.restart =
            RestartPhase::announcing(context.now, &self.config, asked.grace_period, asked.is_ending);
    }

    fn begin_restart(&mut self, context: &mut Context, grace_ends: Time) {
        context.info("restarting gracefully; the routes are kept".into());
        context.fib.is_kernel_frozen = true;
        self.restart = RestartPhase::restarting(context.now, &self.config, grace_ends);
        self.originator = Originator::new(context.now, &self.timers);
        self.state
            .begin_restart(context, &self.config, self.restart_cause);
        self.follow_changes(context);
    }

    /// Does nothing unless the router is restarting.
    fn end_restart(&mut self, context: &mut Context, reason: &str) {
        if !self.state.is_restarting() {
            return;
        }
        context.info(format!("the graceful restart is over: {reason}"));
        self.restart = RestartPhase::Running;
        self.state.end_restart(context);
        self.originator
            .withdraw_grace_lsas(&mut self.state, &self.config, context.now);
        self.request_origination_and_spf(self.restart_cause);
    }

    /// Moves a graceful restart on to its next phase, if that is due. Returns whether it did.
    fn advance_restart(&mut self, context: &mut Context) -> bool {
        let now = context.now;
        match self.restart {
            RestartPhase::Running | RestartPhase::ReadyToEnd => return false,
            RestartPhase::Announcing {
                give_up_at,
                grace_ends,
                ends_program,
            } => {
                let is_announced = self.originator.is_settled()
                    && restart::grace_lsas_are_acknowledged(&self.state, &self.config);
                if !is_announced && now < give_up_at {
                    return false;
                }
                if ends_program {
                    self.restart = RestartPhase::ReadyToEnd;
                } else {
                    self.begin_restart(context, grace_ends);
                }
            }
            RestartPhase::Restarting {
                neighbors_due,
                grace_ends,
            } => {
                let reason = match restart::recovery(&self.state, &self.config, neighbors_due <= now) {
                    _ if grace_ends <= now => "the grace period has passed",
                    Recovery::Refused => "a neighbour is not helping",
                    // The summaries to advertise have to come from the whole database.
                    Recovery::Complete if !self.spf.backoff.is_requested() => "every adjacency is back",
                    Recovery::Complete | Recovery::Incomplete => return false,
                };
                self.end_restart(context, reason);
            }
        }
        true
    }

    fn originate_and_transmit(&mut self, context: &mut Context) {
        if !self.state.is_restarting() {
            self.originator.poll(&mut self.state, context, &self.config);
        }
        self.follow_changes(context);
        self.state.transmit(context, &self.config);
    }

    /// Runs SPF if it is due. Returns whether that has changed this router's summaries or virtual links.
    fn compute_routes(&mut self, context: &mut Context) -> bool {
        if !self.spf.backoff.poll(context.now) {
            return false;
        }
        let (calculation, cause) = context.compute(Stage::SpfRun, &mut self.spf.causes, |context, cause| {
            (routes::compute_routes(&self.state, context, &self.config), cause)
        });
        if !self.state.is_restarting() {
            self.forwarding = calculation.forwarding;
        }
        let mut has_changed = self
            .originator
            .set_border_advertisements(calculation.border, cause);
        for link in self.config.settings.virtual_links.keys() {
            let id = InterfaceId::Virtual(*link);
            let path = calculation.virtual_paths.get(link).copied();
            if let Some(interface) = self.state.interfaces.get_mut(&id) {
                has_changed |= interface.set_virtual_path(context, &self.config, path, cause);
            }
            self.state.process_interface_changes(context, &self.config, id);
        }
        self.follow_changes(context);
        has_changed
    }
}

impl RoutingProtocol for Ospf {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&PortConfig>) {
        let loses_carrier = self.state.has_carrier(id) && port.is_none_or(|port| !port.carrier);
        self.state.handle_port(context, &self.config, id, port);
        if loses_carrier {
            self.end_restart(context, "a link has gone down");
        }
        self.follow_changes(context);
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        if let Err(rejection) = receive::receive(
            &mut self.state,
            context,
            &self.config,
            &self.forwarding,
            port,
            packet,
        ) {
            context.reject(port, &rejection);
        }
        self.follow_changes(context);
    }

    fn handle_config(&mut self, context: &mut Context, router: &RouterConfig) {
        if router.ospf != self.config.settings {
            self.change_settings(context, &router.ospf);
        }
        let is_ending = matches!(
            self.restart,
            RestartPhase::ReadyToEnd
                | RestartPhase::Announcing {
                    ends_program: true,
                    ..
                }
        );
        if !is_ending && (router.restart.is_ending || router.restart.count > self.restarts_asked) {
            self.announce_restart(context, &router.restart);
        }
        self.restarts_asked = router.restart.count;
    }

    fn handle_own_prefixes(&mut self, _: &mut Context, cause: Cause) {
        self.request_origination_and_spf(cause);
    }

    /// A router that restarts gracefully ends its sessions first, so that its neighbours see no failure.
    fn bfd_peers(&self) -> Vec<BfdPeer> {
        if !matches!(self.restart, RestartPhase::Running) {
            return Vec::new();
        }
        self.state
            .physical_interfaces()
            .flat_map(Interface::bfd_peers)
            .collect()
    }

    fn handle_bfd_failure(&mut self, context: &mut Context, peer: BfdPeer, reason: &'static str) {
        for interface in self
            .state
            .interfaces
            .values_mut()
            .filter(|interface| !interface.is_virtual())
        {
            interface.handle_bfd_failure(context.now, &self.config, peer, reason);
        }
    }

    /// During a graceful restart the routes are older than the database.
    fn network_map(&self, context: &mut Context) -> Option<NetworkMap> {
        (!self.state.is_restarting()).then(|| routes::network_map(&self.state, context, &self.config))
    }

    fn poll(&mut self, context: &mut Context) {
        self.last_poll = context.now;
        self.state.run_timers(context, &self.config);
        flooding::flood_expired_lsas(&mut self.state, context.now);
        self.state.remove_flushed_lsas();
        self.follow_changes(context);
        self.originate_and_transmit(context);

        context.free_unused_destinations(|_| {});
        for _ in 0..MAX_SPF_RUNS_PER_POLL {
            let has_new_advertisements = self.compute_routes(context);
            let has_new_phase = self.advance_restart(context);
            if !has_new_advertisements && !has_new_phase {
                break;
            }
            self.originate_and_transmit(context);
        }
    }

    fn deadline(&self) -> Option<Time> {
        let origination = self.originator.deadline().filter(|_| !self.state.is_restarting());
        let spf = self.spf.backoff.deadline();
        let timers = [
            self.state.deadline(&self.config),
            origination,
            spf,
            self.restart.deadline(self.last_poll),
        ];
        timers.into_iter().flatten().min()
    }

    fn is_settled(&self) -> bool {
        match self.restart {
            RestartPhase::Running => {
                self.originator.is_settled() && self.spf.backoff.is_idle() && self.state.is_settled()
            }
            RestartPhase::ReadyToEnd => true,
            RestartPhase::Announcing { .. } | RestartPhase::Restarting { .. } => false,
        }
    }

    fn neighbors(&self, context: &Context) -> Vec<NeighborRow> {
        let mut rows = view::neighbor_rows(&self.state, &self.config, context.now);
        if self.originator.suspects_duplicate_id(context.now) {
            rows.push(view::duplicate_id_row(&self.config));
        }
        rows
    }

    fn database(&self, context: &Context) -> Vec<DatabaseRow> {
        view::database_rows(&self.state, &self.config, context.now)
    }

    fn shut_down(&mut self, context: &mut Context) {
        if matches!(self.restart, RestartPhase::ReadyToEnd) {
            return;
        }
        self.originator.flush_all(&mut self.state, context, &self.config);
        self.state.transmit(context, &self.config);
        for interface in self.state.interfaces.values_mut() {
            interface.forget_neighbors();
        }
        self.state.transmit(context, &self.config);
    }
}

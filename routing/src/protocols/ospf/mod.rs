//! OSPF version 2, in one area. Numbers in brackets are sections of RFC 2328; `docs/ospf.md` lists the departures.
//!
//! A frame is a whole IPv4 packet. A router is named by its router id, and a destination by its address or prefix.

mod area;
mod config;
mod database;
mod election;
mod flooding;
mod interface;
mod neighbor;
mod originate;
mod receive;
mod routes;
#[cfg(test)]
mod tests;
mod tree;
mod view;
mod wire;

use self::area::{Area, AreaChange};
use self::config::{OspfConfig, OspfSettings};
use self::originate::Originator;
pub use self::wire::LSA_KINDS;
use crate::adapter::{self, Protocol};
use crate::backoff::ThrottledTask;
use crate::config::{PortConfig, RouterConfig};
use crate::context::Context;
use crate::protocol::RoutingProtocol;
use crate::trace::{Cause, Stage};
use crate::units::{PortId, Time};
use crate::view::{DatabaseRow, NeighborRow};

pub(super) fn start(context: &mut Context, settings: &routefleet_proto::Settings) -> Box<dyn Protocol> {
    match OspfSettings::read(settings) {
        Ok(own) => adapter::start(context, settings, |context, config| {
            Ospf::new(context, config, own)
        }),
        Err(error) => adapter::refuse(&error),
    }
}

struct Ospf {
    config: OspfConfig,
    area: Area,
    originator: Originator,
    spf: ThrottledTask,
}

impl Ospf {
    fn new(context: &mut Context, config: &RouterConfig, settings: OspfSettings) -> Self {
        context.names_are_addresses = true;
        Ospf {
            config: OspfConfig::new(context.now, settings, &config.timers),
            area: Area::default(),
            originator: Originator::new(context.now, &config.timers),
            spf: ThrottledTask::new(&config.timers),
        }
    }

    /// Requests origination and an SPF run, as the pending changes in the area require.
    fn follow_area_changes(&mut self, context: &mut Context) {
        for change in self.area.take_changes() {
            match change {
                AreaChange::OwnLinks(cause) => {
                    self.originator.request(cause);
                    self.spf.request(cause);
                }
                AreaChange::Database(cause) => self.spf.request(cause),
                AreaChange::OwnLsaReceived(header, cause) => {
                    self.originator.handle_own_lsa(context, &header, cause);
                }
                AreaChange::LsaRemoved(key) => self.originator.handle_removal(&key),
            }
        }
    }
}

impl RoutingProtocol for Ospf {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&PortConfig>) {
        self.area.handle_port(context, &self.config, id, port);
        self.follow_area_changes(context);
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        if let Err(rejection) = receive::receive(&mut self.area, context, &self.config, port, packet) {
            context.reject(port, &rejection);
        }
        self.follow_area_changes(context);
    }

    fn handle_own_prefixes(&mut self, _: &mut Context, cause: Cause) {
        self.originator.request(cause);
        self.spf.request(cause);
    }

    fn poll(&mut self, context: &mut Context) {
        self.area.run_timers(context, &self.config);
        flooding::flood_expired_lsas(&mut self.area, context.now);
        self.area.remove_flushed_lsas();
        self.follow_area_changes(context);

        self.originator.poll(&mut self.area, context, &self.config);
        self.follow_area_changes(context);
        self.area.transmit(context, &self.config);

        context.free_unused_destinations(|_| {});
        if self.spf.backoff.poll(context.now) {
            context.compute(Stage::SpfRun, &mut self.spf.causes, |context, _| {
                routes::compute_routes(&self.area, context, &self.config);
            });
        }
    }

    fn deadline(&self) -> Option<Time> {
        [
            self.area.deadline(&self.config),
            self.originator.deadline(),
            self.spf.backoff.deadline(),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    fn is_settled(&self) -> bool {
        self.originator.is_settled() && self.spf.backoff.is_idle() && self.area.is_settled()
    }

    fn neighbors(&self, context: &Context) -> Vec<NeighborRow> {
        let mut rows = view::neighbor_rows(&self.area, &self.config, context.now);
        if self.originator.suspects_duplicate_id(context.now) {
            rows.push(view::duplicate_id_row(&self.config));
        }
        rows
    }

    fn database(&self, context: &Context) -> Vec<DatabaseRow> {
        self.area
            .database
            .entries()
            .map(|entry| view::database_row(entry, &self.config, context.now))
            .collect()
    }

    fn shut_down(&mut self, context: &mut Context) {
        self.originator.flush_all(&mut self.area, context, &self.config);
        self.area.transmit(context, &self.config);
        for interface in self.area.interfaces.values_mut() {
            interface.forget_neighbors();
        }
        self.area.transmit(context, &self.config);
    }
}

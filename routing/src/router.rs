//! [`Router`]: one protocol and the data plane, behind the interface that every runtime drives.

use routefleet_proto::{self as pb, frame::Payload};

use crate::adapter::{Delivery, Port, Protocol, Registration};
use crate::context::Context;
use crate::data_plane::DataPlane;
use crate::destinations::Destination;
use crate::fib::IpRoutes;
use crate::flows::Flows;
use crate::kernel_tcp::{TcpEvent, TcpRequest};
use crate::log::LogRecord;
use crate::rejection::Rejection;
use crate::transmit::Transmit;
use crate::units::{PortId, Time};
use crate::wire;

pub struct Router {
    context: Context,
    protocol: Box<dyn Protocol>,
    data_plane: DataPlane,
    reported: ReportedTotals,
    /// When the last poll ended that changed a route.
    routes_changed_at: Time,
}

/// The totals at the last report, so that the next report can give the differences.
#[derive(Default)]
struct ReportedTotals {
    destinations: usize,
    messages: u64,
    bytes: u64,
    data_packets: u64,
}

impl Router {
    /// With settings that the protocol cannot use, the router does nothing, and [`Router::failure`] says why.
    pub fn new(now: Time, protocol: &Registration, settings: &pb::Settings) -> Self {
        Router::caused_by(now, protocol, settings, None)
    }

    /// Like `new`, with the trace context of the step that starts the router.
    pub fn caused_by(
        now: Time,
        protocol: &Registration,
        settings: &pb::Settings,
        step: Option<pb::TraceContext>,
    ) -> Self {
        let mut context = Context::new(now, &settings.name, settings.seed, settings.span_budget);
        context.settings_cause = step.map(Into::into);
        context.is_brief = settings.brief;
        Router {
            data_plane: DataPlane::new(&mut context, protocol.delivery == Delivery::Flood),
            protocol: (protocol.start)(&mut context, settings),
            context,
            reported: ReportedTotals::default(),
            routes_changed_at: now,
        }
    }

    pub fn handle_settings(&mut self, settings: &pb::Settings) {
        self.handle_settings_caused_by(self.context.now, settings, None);
    }

    /// Like `handle_settings`, with the trace context of the step that changed the settings.
    pub fn handle_settings_caused_by(
        &mut self,
        now: Time,
        settings: &pb::Settings,
        step: Option<pb::TraceContext>,
    ) {
        self.context.now = now;
        self.context.settings_cause = step.map(Into::into);
        self.context.is_brief = settings.brief;
        self.context.spans.budget = settings.span_budget;
        self.protocol.handle_settings(&mut self.context, settings);
    }

    /// Sets the step to which the protocol's next events on a port are traced. This affects only tracing.
    pub fn attribute(&mut self, port: PortId, cause: pb::TraceContext) {
        self.context.port_causes.insert(port, cause.into());
    }

    /// Keeps the router unsettled until it has timed a hello sent on `port` at `since` or later.
    pub fn await_measurement(&mut self, port: PortId, since: Time) {
        self.context.unmeasured.insert(port, since);
    }

    pub fn handle_port(&mut self, now: Time, id: PortId, port: Option<&Port>) {
        self.context.now = now;
        self.protocol.handle_port(&mut self.context, id, port);
        if port.is_none() {
            self.context.port_causes.remove(&id);
            self.context.unmeasured.remove(&id);
        }
    }

    pub fn handle_frame(&mut self, now: Time, port: PortId, frame: pb::Frame) {
        self.context.now = now;
        self.context.counters.packets_received += 1;
        match frame.payload {
            Some(Payload::Routing(packet)) => self.protocol.handle_packet(&mut self.context, port, &packet),
            Some(Payload::Data(data)) => self
                .data_plane
                .forward(&mut self.context, Some(port), data.into()),
            None => self.context.reject(port, &Rejection::EmptyFrame),
        }
    }

    pub fn handle_tcp_event(&mut self, now: Time, event: TcpEvent) {
        self.context.now = now;
        self.protocol.handle_tcp_event(&mut self.context, event);
    }

    /// What the protocol asks of the kernel's TCP. The requests have to be carried out in order.
    pub fn take_tcp_requests(&mut self) -> Vec<TcpRequest> {
        std::mem::take(&mut self.context.tcp_requests)
    }

    pub fn handle_probe(&mut self, now: Time, probe: pb::Data) {
        self.context.now = now;
        self.data_plane.originate(&mut self.context, probe.into());
    }

    /// The flows that the router sends, and its records of the packets of any flow.
    pub fn flows(&mut self) -> &mut Flows {
        &mut self.data_plane.flows
    }

    /// Treats an update as delivered, on a link whose far end sends no acknowledgements. This does not reset the
    /// neighbour's dead timer.
    pub fn acknowledge(&mut self, port: PortId, update: u64) {
        self.context.assumed_acks.push((port, update));
    }

    /// Counts input that the link layer received but could not use.
    pub fn count_drop(&mut self, reason: &'static str) {
        self.context.count_drop(reason);
    }

    /// Records that the link layer dropped a frame.
    pub fn handle_loss(&mut self, reason: &'static str, payload: Payload) {
        self.context.count_drop(reason);
        if let Payload::Data(data) = payload {
            self.data_plane.handle_loss(data.into());
        }
    }

    /// Does the work that is due, and returns the frames to send.
    pub fn poll(&mut self, now: Time) -> Vec<Transmit> {
        self.context.now = now;
        self.protocol.poll(&mut self.context);
        self.data_plane.send_due_packets_of_flows(&mut self.context);
        std::mem::take(&mut self.context.outgoing)
    }

    /// Returns the frames that tell the neighbours that this router is leaving.
    pub fn shut_down(&mut self, now: Time) -> Vec<Transmit> {
        self.context.now = now;
        self.protocol.shut_down(&mut self.context);
        std::mem::take(&mut self.context.outgoing)
    }

    /// The routes for a kernel, if any has changed since the last call.
    pub fn take_ip_routes(&mut self) -> Option<IpRoutes> {
        self.protocol
            .take_ip_routes()
            .or_else(|| self.context.take_kernel_routes())
    }

    pub fn deadline(&self) -> Option<Time> {
        let of_transition = self
            .context
            .fast_reroute
            .as_ref()
            .and_then(|fast_reroute| fast_reroute.deadline());
        [
            self.protocol.deadline(),
            self.data_plane.flows.deadline(),
            of_transition,
        ]
        .into_iter()
        .flatten()
        .min()
    }

    pub fn failure(&self) -> Option<&str> {
        self.protocol.failure()
    }

    /// Whether the protocol is waiting for another process. While it is, the router must not be reported as settled,
    /// whatever `is_settled` returns.
    pub fn is_waiting(&self) -> bool {
        self.protocol.is_waiting()
    }

    pub fn is_settled(&self) -> bool {
        let awaits_measurement = self
            .context
            .unmeasured
            .keys()
            .any(|port| self.context.adjacencies.contains_key(port));
        let is_in_transition = self
            .context
            .fast_reroute
            .as_ref()
            .is_some_and(|fast_reroute| !fast_reroute.is_settled());
        self.protocol.is_settled() && !awaits_measurement && !is_in_transition
    }

    /// Moves what the last poll did into `report`, stamped with the time at which it `finished`.
    /// Returns whether the FIB or an adjacency changed.
    pub fn collect(&mut self, finished: Time, report: &mut pb::ManageResponse) -> bool {
        if self.context.destinations.take_has_reused_id() {
            report.full = true;
            report.route_changes.clear();
            self.mark_all_unreported();
        }
        let context = &mut self.context;
        if let Some(fast_reroute) = &mut context.fast_reroute {
            if let Some(backups) = fast_reroute.take_unreported_backups() {
                report.backups = Some(wire::backups::report(backups, &context.destinations));
            }
            if let Some(steering) = fast_reroute.take_unreported_steering() {
                report
                    .steering
                    .push(wire::backups::steering(steering, &context.destinations, finished));
            }
        }
        let has_new_routes = context.fib.take_has_news();
        if has_new_routes {
            self.routes_changed_at = finished;
        }
        if !context.is_brief {
            self.add_route_changes(report);
        }
        let context = &mut self.context;
        let adjacency_changed_at = context.adjacency_changed_at.take();
        if let Some(time) = adjacency_changed_at {
            report.adjacency_changed_ns = pb::nanos(time);
        }
        report.spans.extend(
            context
                .spans
                .take_spans(finished)
                .into_iter()
                .map(wire::report::span),
        );
        report.spans_left_out += context.spans.take_left_out();
        report.sightings.extend(
            self.data_plane
                .take_ended()
                .into_iter()
                .map(wire::report::ended_packet),
        );
        has_new_routes || adjacency_changed_at.is_some()
    }

    fn add_route_changes(&mut self, report: &mut pb::ManageResponse) {
        let fib = &mut self.context.fib;
        let mut rows = fib.take_unreported();
        if self.context.is_brief {
            rows.sort();
            rows.dedup();
        }
        if !rows.is_empty() {
            let changes = wire::report::route_changes(fib, &rows, self.routes_changed_at);
            report.route_changes.push(changes);
        }
    }

    /// Adds the names, adjacencies and totals to a report that is about to be sent.
    pub fn complete(&mut self, report: &mut pb::ManageResponse) {
        if self.is_settled() {
            self.context.spans.renew_budget();
        }
        if self.context.is_brief {
            self.add_route_changes(report);
        }
        let Context {
            destinations,
            counters,
            ..
        } = &self.context;
        report.names.clear();
        report.prefix_places.clear();
        for id in destinations.ids().skip(self.reported.destinations) {
            let destination = destinations.get(id);
            if matches!(destination, Destination::Prefix(_)) {
                report.prefix_places.push(report.names.len() as u32);
            }
            report.names.push(destination.to_string());
        }
        report.adjacencies = wire::report::adjacencies(&self.context);
        report.messages = counters.messages_sent - self.reported.messages;
        report.bytes = counters.bytes_sent - self.reported.bytes;
        let probe_packets = counters.data_packets_sent - counters.flow_packets_sent;
        report.data_packets = probe_packets - self.reported.data_packets;
        self.reported = ReportedTotals {
            destinations: destinations.ids().len(),
            messages: counters.messages_sent,
            bytes: counters.bytes_sent,
            data_packets: probe_packets,
        };
    }

    /// Makes the next report list every name and route, as a new controller needs.
    pub fn restart_reports(&mut self) {
        self.complete(&mut pb::ManageResponse::default());
        self.mark_all_unreported();
    }

    fn mark_all_unreported(&mut self) {
        self.reported.destinations = 0;
        self.context.fib.mark_all_unreported();
        if let Some(fast_reroute) = &mut self.context.fast_reroute {
            fast_reroute.mark_all_unreported();
        }
    }

    pub fn take_log_records(&mut self) -> Vec<LogRecord> {
        std::mem::take(&mut self.context.log)
    }

    /// Like `take_log_records`, with the messages alone.
    pub fn take_log(&mut self) -> Vec<String> {
        self.take_log_records()
            .into_iter()
            .map(|record| record.message)
            .collect()
    }

    pub fn inspect(&mut self, now: Time, request: pb::InspectRequest) -> pb::InspectResponse {
        self.context.now = now;
        let context = &self.context;
        let destinations = &context.destinations;
        let adjacent_routers = wire::report::adjacencies(context).len();
        pb::InspectResponse {
            router: destinations.own_name().into(),
            routes: request.routes.then(|| wire::view::routes(context)),
            prefixes: request.routes.then(|| wire::view::prefixes(context)),
            neighbors: request.neighbors.then(|| pb::Neighbors {
                neighbors: self.protocol.neighbors(context),
            }),
            database: request.database.then(|| pb::Database {
                entries: self.protocol.database(context),
            }),
            paths: request.paths.then(|| pb::PathTable {
                paths: self.protocol.paths(context),
            }),
            counters: request
                .counters
                .then(|| wire::view::counters(&context.counters, adjacent_routers)),
        }
    }
}

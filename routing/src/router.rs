//! A protocol and the data plane, as whoever runs a router sees them.

use routefleet_proto::{self as pb, TraceContext, frame::Payload, nanos};

use crate::context::{Context, Transmit};
use crate::forwarding::Forwarder;
use crate::names::NameId;
use crate::protocol::{Delivery, IpRoutes, Port, Protocol, Registration};
use crate::rejection::Rejection;
use crate::units::{PortId, Time};

pub struct Router {
    context: Context,
    protocol: Box<dyn Protocol>,
    forwarder: Forwarder,
    /// How many names, and what totals, earlier reports have covered.
    reported_names: usize,
    reported_totals: [u64; 3],
}

impl Router {
    pub fn new(now: Time, protocol: &Registration, settings: &pb::Settings) -> Self {
        let mut context = Context::new(now, settings);
        Router {
            forwarder: Forwarder::new(&mut context, protocol.delivery == Delivery::Flood),
            protocol: (protocol.start)(&mut context, settings),
            context,
            reported_names: 0,
            reported_totals: [0; 3],
        }
    }

    pub fn handle_settings(&mut self, settings: &pb::Settings) {
        self.context.recorder.budget = settings.span_budget;
        self.protocol.handle_settings(&mut self.context, settings);
    }

    /// Names the step behind whatever the protocol next notices on a port. It changes no behaviour.
    pub fn attribute(&mut self, port: PortId, cause: TraceContext) {
        self.context.port_causes.insert(port, cause);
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
            Some(Payload::Data(data)) => self.forwarder.forward(&mut self.context, Some(port), data),
            None => self.context.reject(port, &Rejection::EmptyFrame),
        }
    }

    pub fn handle_probe(&mut self, now: Time, probe: pb::Data) {
        self.context.now = now;
        self.forwarder.originate(&mut self.context, probe);
    }

    /// Takes an update for delivered, on a link whose far end acknowledges nothing. It is no sign of life.
    pub fn acknowledge(&mut self, port: PortId, update: u64) {
        self.context.taken_for_delivered.push((port, update));
    }

    /// A layer below could not use what it received.
    pub fn count_drop(&mut self, reason: &'static str) {
        self.context.count_drop(reason);
    }

    /// A layer below dropped a frame.
    pub fn handle_loss(&mut self, reason: &'static str, payload: Payload) {
        self.context.count_drop(reason);
        if let Payload::Data(data) = payload
            && !self.forwarder.is_flooded(&data)
        {
            self.forwarder.end(pb::Fate::Lost, data);
        }
    }

    /// Does the work that is due, and returns the frames to send.
    pub fn poll(&mut self, now: Time) -> Vec<Transmit> {
        self.context.now = now;
        self.protocol.poll(&mut self.context);
        std::mem::take(&mut self.context.outgoing)
    }

    /// Returns the frames that tell the neighbours that this router is leaving.
    pub fn shut_down(&mut self, now: Time) -> Vec<Transmit> {
        self.context.now = now;
        self.protocol.shut_down(&mut self.context);
        std::mem::take(&mut self.context.outgoing)
    }

    /// The routes for a kernel, if they have been computed anew since the last call.
    pub fn take_ip_routes(&mut self) -> Option<IpRoutes> {
        self.protocol.take_ip_routes()
    }

    pub fn deadline(&self) -> Option<Time> {
        self.protocol.deadline()
    }

    pub fn failure(&self) -> Option<&str> {
        self.protocol.failure()
    }

    /// It may not be reported as at rest now, whatever `is_settled` says.
    pub fn is_waiting(&self) -> bool {
        self.protocol.is_waiting()
    }

    pub fn is_settled(&self) -> bool {
        self.protocol.is_settled()
            && !self.context.unmeasured.keys().any(|port| self.context.adjacencies.contains_key(port))
    }

    /// Moves what the last poll did into `report`, stamped with the time at which it `finished`.
    /// Returns whether the table or an adjacency changed.
    pub fn collect(&mut self, finished: Time, report: &mut pb::ManageResponse) -> bool {
        if self.context.names.take_reuse() {
            report.full = true;
            report.route_changes.clear();
            self.reported_names = 0;
            self.context.table.mark_all_changed();
        }
        let changes = self.context.table.take_changes(nanos(finished));
        let adjacency_changed_at = self.context.adjacency_changed_at.take();
        let changed = changes.is_some() || adjacency_changed_at.is_some();
        report.route_changes.extend(changes);
        report.adjacency_changed_ns = adjacency_changed_at.map_or(report.adjacency_changed_ns, nanos);
        let (spans, left_out) = self.context.recorder.take(finished);
        report.spans.extend(spans);
        report.spans_left_out += left_out;
        report.sightings.append(&mut self.forwarder.sightings);
        changed
    }

    /// Adds the names, adjacencies and totals to a report that is about to leave.
    pub fn complete(&mut self, report: &mut pb::ManageResponse) {
        if self.is_settled() {
            self.context.recorder.renew();
        }
        let Context { names, adjacencies, counters, .. } = &self.context;
        report.names = names.ids().skip(self.reported_names).map(|id| names.text(id).into()).collect();
        self.reported_names = names.len();
        report.adjacencies = (adjacencies.iter().filter(|(_, adjacency)| !adjacency.host))
            .map(|(port, adjacency)| pb::Adjacency { port: port.0, cost_milli: adjacency.cost.0 })
            .collect();
        let totals = [counters.messages_sent, counters.bytes_sent, counters.data_packets_sent];
        let before = std::mem::replace(&mut self.reported_totals, totals);
        [report.messages, report.bytes, report.data_packets] =
            [0, 1, 2].map(|index| totals[index] - before[index]);
    }

    /// The next report goes to someone new, and so has to hold every name and route.
    pub fn restart_reports(&mut self) {
        self.complete(&mut pb::ManageResponse::default());
        self.reported_names = 0;
        self.context.table.mark_all_changed();
    }

    pub fn take_log(&mut self) -> Vec<String> {
        std::mem::take(&mut self.context.log)
    }

    pub fn inspect(&mut self, now: Time, request: pb::InspectRequest) -> pb::InspectResponse {
        self.context.now = now;
        let context = &self.context;
        pb::InspectResponse {
            router: context.names.text(NameId::OWN).into(),
            routes: request.routes.then(|| context.table.view(&context.names)),
            neighbors: request
                .neighbors
                .then(|| pb::Neighbors { neighbors: self.protocol.neighbors(context) }),
            database: request.database.then(|| pb::Database { entries: self.protocol.database(context) }),
            counters: request.counters.then(|| pb::Counters {
                adjacencies: context.adjacencies.values().filter(|adjacency| !adjacency.host).count() as u64,
                drops: context.drops.iter().map(|(reason, count)| (reason.to_string(), *count)).collect(),
                ..context.counters.clone()
            }),
        }
    }
}

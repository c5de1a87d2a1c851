//! Makes the reports of a router in a namespace, from the kernel's table and the router's own view.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::Ipv4Addr;

use routefleet_proto::{self as pb, NeighborState, Stage, UNKNOWN_TRACE};

use crate::kernel::devices::{Device, Devices};

const MAX_AGE_MS: u64 = 3_600_000;

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Sets the report's digests of the LSA instances that are below MaxAge. They do not depend on the LSAs' order.
///
/// Two sorts of LSA are left out, because not every router passes them on: opaque LSAs, and the backbone's
/// ASBR-summaries, which FRR omits from the database exchange over a virtual link. A route that needs one is still judged.
pub(super) fn add_digests(view: &pb::InspectResponse, report: &mut pb::ManageResponse) {
    let entries = view.database.iter().flat_map(|database| &database.entries);
    let live = entries.filter(|entry| entry.age_ms < MAX_AGE_MS);
    let is_left_out = |entry: &pb::DatabaseEntry| {
        entry.kind().ends_with("opaque") || (entry.kind() == "asbr-summary" && entry.area == Some(0))
    };
    let mut by_area = BTreeMap::<Option<u32>, u64>::new();
    for entry in live.filter(|entry| !is_left_out(entry)) {
        let digest = by_area.entry(entry.area).or_default();
        *digest = digest.wrapping_add(hash((&entry.kind, &entry.id, &entry.origin, entry.sequence)));
    }
    report.database_digest = by_area.values().fold(0, |sum, digest| sum.wrapping_add(*digest));
    report.database_digests = by_area
        .into_iter()
        .map(|(area, digest)| pb::DatabaseDigest { area, digest })
        .collect();
}

/// Whether the other end of an interface has this address.
pub(super) fn peer_has(interface: &pb::Interface, address: Ipv4Addr) -> bool {
    match &interface.device_addresses {
        Some(reported) => reported.addresses.contains(&address.into()),
        None => interface.peer_address == address.to_bits(),
    }
}

/// Sets each neighbour's port to the lab's port that leads to it, and returns the adjacencies that are up.
pub(super) fn number_neighbors(view: &mut pb::InspectResponse, ports: &[pb::Port]) -> Vec<pb::Adjacency> {
    let mut adjacencies = Vec::new();
    for row in view.neighbors.iter_mut().flat_map(|list| &mut list.neighbors) {
        let leads_there = |interface: &pb::Interface| {
            let has_address = row
                .address()
                .parse()
                .is_ok_and(|address| peer_has(interface, address));
            // A device chooses its router id itself. A session over an unnumbered link is named for its interface.
            if interface.device_addresses.is_some() || interface.address == 0 {
                return has_address || row.address() == interface.name;
            }
            if row.bgp_state.is_some() {
                return interface.passive && has_address;
            }
            let has_name = row
                .name
                .as_ref()
                .is_none_or(|name| name.parse() == Ok(Ipv4Addr::from(interface.peer_router)));
            interface.name == row.interface() && has_name
        };
        if let Some(port) = ports
            .iter()
            .find(|port| port.interface.as_ref().is_some_and(leads_there))
        {
            row.port = port.id;
            if let Some(interface) = port
                .interface
                .as_ref()
                .filter(|interface| interface.device_addresses.is_some())
            {
                row.name = Some(Ipv4Addr::from(interface.peer_router).to_string());
            }
            if row.state() == NeighborState::Up {
                adjacencies.push(pb::Adjacency {
                    port: port.id,
                    cost_milli: port.cost_milli,
                });
            }
        }
    }
    adjacencies.sort_by_key(|adjacency| adjacency.port);
    adjacencies
}

/// Takes what only the built-in router itself knows. Its routes are reported as the kernel has them.
pub(super) fn add_report_of_built_in(own: pb::ManageResponse, report: &mut pb::ManageResponse) {
    report.settled &= own.settled;
    report.epoch = own.epoch;
    report.spans = own.spans;
    report.spans_left_out = own.spans_left_out;
    report.messages = own.messages;
    report.bytes = own.bytes;
    report.backups = own.backups;
}

/// The addresses of each interface that has carrier.
pub(super) fn addresses(devices: &Devices) -> Vec<pb::InterfaceAddresses> {
    let working = devices.iter().filter(|(_, device)| device.has_carrier);
    let of_interface = |(index, device): (&u32, &Device)| {
        let routable = device.addresses().filter(|address| !address.addr().is_loopback());
        let (addresses, prefix_lengths) = routable
            .map(|address| (address.addr().to_bits(), u32::from(address.prefix_len())))
            .unzip();
        pb::InterfaceAddresses {
            interface: *index,
            addresses,
            prefix_lengths,
        }
    };
    working.map(of_interface).collect()
}

/// Makes a span for each batch of installed routes. FRR and BIRD record no spans, but the kernel shows these times.
pub(super) fn installation_spans(router: &str, changes: &[pb::RouteChanges]) -> Vec<pb::Span> {
    let span = |batch: &pb::RouteChanges| pb::Span {
        id: hash((router, batch.at_ns)).max(1),
        parent: Some(pb::TraceContext {
            trace: UNKNOWN_TRACE,
            span: 0,
        }),
        stage: Stage::RoutesInstalled.into(),
        start_ns: batch.at_ns,
        end_ns: batch.at_ns,
        routes_changed: batch.destinations.len() as u32,
        ..Default::default()
    };
    changes.iter().map(span).collect()
}

/// Numbers the epochs of reports. A new epoch starts when a report has route changes, or its state differs from the
/// last.
#[derive(Default)]
pub(super) struct EpochCounter {
    current: u64,
    last_digest: u64,
}

impl EpochCounter {
    pub(super) fn stamp(&mut self, report: &mut pb::ManageResponse) {
        let digest = hash((
            report.epoch,
            report.database_digest,
            report.settled,
            report.streams,
            &report.adjacencies,
            &report.ports_without_carrier,
        ));
        if digest != self.last_digest || !report.route_changes.is_empty() {
            self.current += 1;
        }
        self.last_digest = digest;
        report.epoch = self.current;
    }
}

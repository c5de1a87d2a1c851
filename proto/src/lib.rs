//! The messages and services of package `routefleet.v1`, generated from `routefleet/v1/*.proto`, and the
//! conversions between their units and Rust's.

use std::time::Duration;

use ipnet::Ipv4Net;
use serde::{Serialize, Serializer};

#[allow(clippy::large_enum_variant)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/routefleet.v1.rs"));
}
mod communities;

pub use communities::*;
pub use generated::*;

/// The encoded descriptors of the package, for gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// Stands for the trace in a `TraceContext` whose router cannot know it, because packets carry none. The
/// controller works it out.
pub const UNKNOWN_TRACE: u64 = u64::MAX;

/// The value of a `*_ns` field.
pub fn nanos(time: Duration) -> u64 {
    u64::try_from(time.as_nanos()).unwrap_or(u64::MAX)
}

/// The value of a `*_ms` field, to the microsecond.
pub fn millis(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}

/// A `*_milli` cost as users write it.
pub fn cost_units(milli: u64) -> f64 {
    milli as f64 / 1000.0
}

/// FNV-1a. Unlike the standard library's hashes, it is the same in every release.
pub fn stable_hash(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3)
    })
}

/// Mixes two numbers into one whose bits all depend on both. It is the last step of the SplitMix64 generator.
pub fn mix(first: u64, second: u64) -> u64 {
    let mut mixed = first.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ second;
    mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ (mixed >> 31)
}

impl Stage {
    /// The name of a span of this stage.
    pub fn label(self) -> &'static str {
        match self {
            Stage::Unspecified => "unknown work",
            Stage::NeighborUp => "neighbor up",
            Stage::NeighborDown => "failure detected",
            Stage::CostChanged => "cost changed",
            Stage::AdvertisementOriginated => "advertisement originated",
            Stage::AdvertisementFlooded => "advertisement received and flooded",
            Stage::SpfRun => "SPF run",
            Stage::VectorReceived => "vector received",
            Stage::VectorRecomputed => "vector recomputed",
            Stage::VectorSent => "vector sent",
            Stage::RoutesInstalled => "routes installed",
            Stage::PacketReceived => "packet received",
            Stage::ProgramRun => "program run",
            Stage::PrefixesChanged => "prefixes changed",
            Stage::SettingsChanged => "settings changed",
            Stage::GracefulRestart => "graceful restart",
            Stage::UpdateReceived => "update received",
            Stage::BestPathChanged => "best path changed",
            Stage::UpdateSent => "update sent",
        }
    }
}

/// The request header that makes a `Run` call also give the unasked events of its time.
pub const UNASKED_EVENTS_HEADER: &str = "routefleet-unasked-events";

impl RunRequest {
    /// The call for steps whose results make a report, which a death in their time has to fail.
    pub fn with_unasked_events(self) -> tonic::Request<RunRequest> {
        let mut request = tonic::Request::new(self);
        request.metadata_mut().insert(UNASKED_EVENTS_HEADER, 1.into());
        request
    }
}

/// How many times a probe through kernels sends each of its packets, if links may lose them.
pub const LOSSY_PROBE_TRIES: u32 = 30;

impl Event {
    /// Routers ended without having been asked to.
    pub fn is_death(&self) -> bool {
        self.unasked && !self.worker_returned && !self.by_hand && !self.late_change
    }

    /// It should not have happened, however routing has coped with it.
    pub fn is_mishap(&self) -> bool {
        self.is_death() || self.late_change
    }

    /// It makes its run fail.
    pub fn has_failed(&self) -> bool {
        self.is_mishap() || !(self.converged || self.pending)
    }
}

impl From<Ipv4Net> for Prefix {
    fn from(prefix: Ipv4Net) -> Prefix {
        Prefix {
            address: prefix.network().into(),
            length: prefix.prefix_len().into(),
        }
    }
}

impl Prefix {
    /// `None` if the length is above 32, or if the address has bits set beyond it.
    pub fn checked(self) -> Option<Ipv4Net> {
        let length = u8::try_from(self.length).ok()?;
        let prefix = Ipv4Net::new(self.address.into(), length).ok()?;
        (prefix == prefix.trunc()).then_some(prefix)
    }
}

impl std::fmt::Display for AsPath {
    /// The numbers with spaces between them. The path of a route from within the AS is `local`.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.numbers.is_empty() {
            return f.write_str("local");
        }
        let numbers: Vec<String> = self.numbers.iter().map(u32::to_string).collect();
        f.write_str(&numbers.join(" "))
    }
}

impl RouteChanges {
    /// Says that the row which is added next was learned by BGP.
    pub fn add_bgp_path(&mut self, neighbor: std::net::Ipv4Addr, as_path: impl Iterator<Item = u32>) {
        let count_before = self.as_numbers.len();
        self.as_numbers.extend(as_path);
        self.as_path_counts
            .push((self.as_numbers.len() - count_before) as u32);
        self.bgp_rows.push(self.destinations.len() as u32);
        self.bgp_neighbors.push(neighbor.into());
    }
}

impl Snapshot {
    /// Takes in one router's answer.
    pub fn add(&mut self, answer: InspectResponse, router: String) {
        self.routes
            .extend(answer.routes.map(|routes| (router.clone(), routes)));
        self.prefixes
            .extend(answer.prefixes.map(|prefixes| (router.clone(), prefixes)));
        self.paths
            .extend(answer.paths.map(|paths| (router.clone(), paths)));
        self.neighbors
            .extend(answer.neighbors.map(|neighbors| (router.clone(), neighbors)));
        self.lsdb
            .extend(answer.database.map(|database| (router.clone(), database)));
        self.counters
            .extend(answer.counters.map(|counters| (router, counters)));
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

fn as_word<E: TryFrom<i32> + Default + Serialize, S: Serializer>(
    number: &i32,
    to: S,
) -> Result<S::Ok, S::Error> {
    E::try_from(*number).unwrap_or_default().serialize(to)
}

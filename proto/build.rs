//! Generates the messages and services with a protobuf compiler written in Rust, so nobody installs `protoc`.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use prost::Message;

const FILES: [&str; 7] = ["link", "view", "node", "worker", "program", "peer", "controller"];

/// Messages that ctl prints as JSON.
const PRINTED: &str = "Route PrefixRoute Neighbor DatabaseEntry DatabaseLink Counters Expectation Ping Journey Snapshot \
    GetStatusResponse ControllerStatus RouterStatus LinkStatus GetLogsResponse GetTraceResponse RouterTimeline \
    PathStep TimeSplit Outage GetReplayResponse Flight Trouble AreaStatus VirtualLinkStatus BgpPath Backup \
    Explanation ExplainedHop Alternative Reachability Changes GetLabResponse";
/// Messages that print as their one field.
const WRAPPERS: &str = "Table PrefixTable Neighbors Database PathTable ReachabilityRow";
/// Messages that the journal also reads back.
const STORED: &str = "Event Impact Oscillation Traffic Load LinkLoad Protection UnprotectedRoute";
/// Messages that the journal reads back as their one field.
const STORED_WRAPPERS: &str = "AsPath";
/// Enum fields, which print as words.
const ENUM_FIELDS: [(&str, &str); 4] = [
    ("Neighbor.state", "NeighborState"),
    ("RouterStatus.state", "RouterState"),
    ("LinkStatus.state", "LinkState"),
    ("PathStep.stage", "Stage"),
];
/// Fields that JSON leaves out when they hold nothing.
const SPARSE: &str = "Event.impact Event.pending Event.overlapped Event.unasked Event.recovered Event.problems Event.trace_id \
    Event.trace_url Event.worker_returned Event.trace_problem Ping.trace_problem Journey.trace_problem \
    Expectation.path Ping.detail Ping.trace_id Ping.trace_url Journey.text Journey.detail \
    Journey.trace_id Journey.trace_url Snapshot.routes Snapshot.neighbors Snapshot.lsdb Snapshot.counters \
    Snapshot.prefixes Snapshot.unanswered ControllerStatus.metrics_url LinkStatus.name PathStep.neighbor PathStep.origin \
    Neighbor.interface Neighbor.address Neighbor.ospf_state Neighbor.role Neighbor.own_role Neighbor.problem \
    DatabaseEntry.kind DatabaseEntry.id RouterStatus.address RouterStatus.kind RouterStatus.worker \
    RouterStatus.latitude RouterStatus.longitude RouterStatus.x RouterStatus.y RouterStatus.drained \
    Neighbor.area DatabaseEntry.area LinkStatus.area LinkStatus.subnet GetStatusResponse.areas \
    GetStatusResponse.virtual_links PrefixRoute.as_path PrefixRoute.learned_from BgpPath.neighbor BgpPath.next_hop \
    BgpPath.local_pref BgpPath.med BgpPath.communities BgpPath.lost_by Neighbor.bgp_state Neighbor.as_number \
    Neighbor.prefixes_received Event.judged_by Event.oscillations Event.other_stable_state Event.drawn_ases Event.notes \
    Snapshot.paths RouterStatus.as_number RouterStatus.leaking LinkStatus.relation PathStep.prefix PathStep.as_path \
    Neighbor.bfd_state Event.traffic Event.load Traffic.looped LinkLoad.name LinkStatus.load_mbps \
    LinkStatus.reverse_load_mbps LinkStatus.utilization Event.protection Route.backup \
    PrefixRoute.backup Backup.path LinkStatus.rate_mbps Event.by_hand Event.late_change Snapshot.why \
    Snapshot.reachability ExplainedHop.kind ExplainedHop.next_hop ExplainedHop.link_cost ExplainedHop.area \
    ExplainedHop.as_path Alternative.path Alternative.cost Alternative.as_path Changes.notes";

fn path(name: &str) -> String {
    format!(".routefleet.v1.{name}")
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=routefleet");
    let descriptors = protox::compile(FILES.map(|file| format!("routefleet/v1/{file}.proto")), ["."])?;
    fs::write(
        PathBuf::from(env::var("OUT_DIR")?).join("descriptors.bin"),
        descriptors.encode_to_vec(),
    )?;

    let mut builder = tonic_prost_build::configure()
        .btree_map(".")
        .bytes(path("Frame.routing"));
    for (names, attribute) in [
        (PRINTED, "#[derive(serde::Serialize)]"),
        (WRAPPERS, "#[derive(serde::Serialize)] #[serde(transparent)]"),
        (
            STORED,
            "#[derive(serde::Serialize, serde::Deserialize)] #[serde(default)]",
        ),
        (
            STORED_WRAPPERS,
            "#[derive(serde::Serialize, serde::Deserialize)] #[serde(transparent)]",
        ),
    ] {
        for name in names.split_whitespace() {
            builder = builder.type_attribute(path(name), attribute);
        }
    }
    for (field, kind) in ENUM_FIELDS {
        builder = builder
            .type_attribute(
                path(kind),
                r#"#[derive(serde::Serialize)] #[serde(rename_all = "kebab-case")]"#,
            )
            .field_attribute(
                path(field),
                format!(r#"#[serde(serialize_with = "crate::as_word::<{kind}, _>")]"#),
            );
    }
    for field in SPARSE.split_whitespace() {
        builder = builder.field_attribute(
            path(field),
            r#"#[serde(skip_serializing_if = "crate::is_default")]"#,
        );
    }
    Ok(builder.compile_fds(descriptors)?)
}

//! The packets of flows and the loads of links, in words.

use routefleet_proto as pb;

use super::output::{counted, ms};

pub(super) fn packets(traffic: &pb::Traffic) -> String {
    let mut text = format!(
        "{} sent, {} lost",
        counted(traffic.sent as usize, "packet"),
        traffic.lost
    );
    let causes = [
        (traffic.cut_off, "of flows without a path"),
        (traffic.dropped, "dropped by routers"),
    ];
    let causes: Vec<String> = causes
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, cause)| format!("{count} {cause}"))
        .collect();
    if !causes.is_empty() {
        text += &format!(" ({})", causes.join(", "));
    }
    if let Some(looped) = traffic.looped {
        text += &format!(", {looped} looped");
    }
    if traffic.longest_gap_ms > 0.0 {
        text += &format!("; longest gap {}", ms(traffic.longest_gap_ms));
    }
    text
}

pub(super) fn percent(utilization: f64) -> String {
    format!("{:.1}%", utilization * 100.0)
}

pub(super) fn mbps(rate: f64) -> String {
    let decimals = if rate < 10.0 { 3 } else { 1 };
    format!("{rate:.decimals$} Mbit/s")
}

/// As in `85.0% on A -> B`.
pub(super) fn link_load(link: &pb::LinkLoad) -> String {
    let amount = link.utilization.map_or_else(|| mbps(link.mbps), percent);
    let name = link
        .name
        .as_ref()
        .map(|name| format!(" ({name})"))
        .unwrap_or_default();
    format!("{amount} on {} -> {}{name}", link.from, link.to)
}

pub(super) fn load(load: &pb::Load) -> Option<String> {
    let mut text = format!("worst load {}", link_load(load.links.first()?));
    if let Some(before) = load.max_utilization_before {
        text += &format!(" (before: {})", percent(before));
    }
    let overloaded = load.links.iter().filter(|link| link.utilization() > 1.0).count();
    if overloaded > 0 {
        text += &format!("; {} over capacity", counted(overloaded, "link direction"));
    }
    if load.undelivered_mbps > 0.0 {
        text += &format!("; {} undelivered", mbps(load.undelivered_mbps));
    }
    Some(text)
}

//! A lab's status, as tables.

use routefleet_proto::{self as pb, LinkState};
use routefleet_topology::ospf::AreaId;

use super::output::{counted, line, table};
use super::tables::{or_dash, word};
use super::traffic::{mbps, percent};

fn areas(status: &pb::GetStatusResponse) {
    if status.areas.is_empty() {
        return;
    }
    let rows = status.areas.iter().map(|area| {
        vec![
            AreaId(area.id).to_string(),
            area.kind.clone(),
            area.routers.join(", "),
        ]
    });
    table(&["area", "kind", "routers"], rows);
    for link in &status.virtual_links {
        let state = if link.up { "has a path" } else { "has no path" };
        line(format!(
            "virtual link {} {state} through area {}",
            link.ends.join(" - "),
            AreaId(link.area)
        ));
    }
    line("");
}

fn loads(status: &pb::GetStatusResponse) {
    let mut loaded: Vec<&pb::LinkStatus> = status
        .links
        .iter()
        .filter(|link| link.load_mbps.is_some())
        .collect();
    if loaded.is_empty() {
        return;
    }
    loaded.sort_by(|a, b| b.utilization().total_cmp(&a.utilization()));
    let rows = loaded.into_iter().map(|link| {
        vec![
            link.ends.join(" - "),
            or_dash(link.name.clone()),
            mbps(link.load_mbps()),
            mbps(link.reverse_load_mbps()),
            or_dash(link.utilization.map(percent)),
        ]
    });
    table(&["link", "name?", ">load", ">load back", ">utilization?"], rows);
    line("");
}

fn impairments(link: &pb::LinkStatus) -> Vec<String> {
    let times =
        [("delay", link.delay_ms), ("jitter", link.jitter_ms)].map(|(name, value)| (name, value, " ms"));
    let shares = [
        ("loss", link.loss_percent),
        ("duplicate", link.duplicate_percent),
        ("reorder", link.reorder_percent),
    ];
    let all = times
        .into_iter()
        .chain(shares.map(|(name, value)| (name, value, "%")))
        .chain(link.rate_mbps.map(|rate| ("rate", rate, " Mbit/s")));
    all.filter(|(_, value, _)| *value > 0.0)
        .map(|(name, value, unit)| format!("{name} {value}{unit}"))
        .collect()
}

pub(crate) fn status(status: &pb::GetStatusResponse) {
    let controller = status.controller.clone().unwrap_or_default();
    let state = if status.converged {
        "converged"
    } else {
        "not converged"
    };
    let dead = status
        .routers
        .iter()
        .filter(|router| router.state() == pb::RouterState::Died)
        .count();
    let deaths = if dead > 0 {
        format!(", {} died", counted(dead, "router"))
    } else {
        String::new()
    };
    line(format!(
        "{}: {}, {} runtime, {state}{deaths}; controller pid {}",
        status.lab, status.protocol, status.runtime, controller.pid
    ));
    if let Some(url) = &controller.metrics_url {
        line(format!("metrics: {url}"));
    }
    line("");
    let extras = |router: &pb::RouterStatus| {
        [
            (">worker", router.worker.map(|slot| slot.to_string())),
            (">AS", router.as_number.map(|as_number| as_number.to_string())),
            ("address", router.address.clone()),
            ("kind", router.kind.clone()),
        ]
    };
    let router = |router: &pb::RouterStatus| {
        let always = [
            router.name.clone(),
            word(router.state())
                + if router.drained { " (drained)" } else { "" }
                + if router.leaking { " (leaking)" } else { "" },
            or_dash(router.pid.map(|pid| pid.to_string())),
        ];
        always
            .into_iter()
            .chain(extras(router).into_iter().filter_map(|(_, value)| value))
            .collect::<Vec<_>>()
    };
    let present = status
        .routers
        .first()
        .into_iter()
        .flat_map(extras)
        .filter_map(|(heading, value)| value.map(|_| heading));
    table(
        &["router", "state", ">pid"]
            .into_iter()
            .chain(present)
            .collect::<Vec<_>>(),
        status.routers.iter().map(router),
    );
    line("");
    areas(status);
    loads(status);
    let (healthy, troubled): (Vec<_>, Vec<_>) = status
        .links
        .iter()
        .partition(|link| link.state() == LinkState::Up && impairments(link).is_empty());
    if !troubled.is_empty() {
        let link = |link: &pb::LinkStatus| {
            let ends = link.ends.join(if link.state() == LinkState::OneWay {
                " -> "
            } else {
                " - "
            });
            vec![
                link.name
                    .as_ref()
                    .map_or(ends.clone(), |name| format!("{ends} ({name})")),
                word(link.state()),
                impairments(link).join(", "),
            ]
        };
        table(&["link", "state", "impairments"], troubled.into_iter().map(link));
        line("");
    }
    line(format!(
        "{} of {} up and unimpaired",
        healthy.len(),
        counted(status.links.len(), "link")
    ));
}

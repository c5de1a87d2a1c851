//! Routers' state, a lab's status and a sweep, as tables.

use std::collections::BTreeMap;

use routefleet_controller::sweep::Sweep;
use routefleet_proto::{self as pb, LinkState};
use routefleet_topology::Ipv4Net;
use serde::Serialize;

use super::output::{counted, line, ms, table};

/// Returns a state's name as it appears in JSON output.
fn word(state: impl Serialize) -> String {
    serde_json::to_value(state)
        .ok()
        .and_then(|value| value.as_str().map(String::from))
        .unwrap_or_default()
}

fn or_dash(value: Option<String>) -> String {
    value.unwrap_or_else(|| "-".into())
}

pub(super) fn routes(tables: &BTreeMap<String, pb::Table>) {
    let rows = tables.iter().flat_map(|(router, table)| {
        table.routes.iter().map(|(to, route)| {
            vec![
                router.clone(),
                to.clone(),
                route.cost.to_string(),
                route.next_hops.join(", "),
            ]
        })
    });
    table(&["router", "destination", ">cost", "next hops"], rows);
}

pub(super) fn prefixes(tables: &BTreeMap<String, pb::PrefixTable>) {
    let mut rows = Vec::new();
    for (router, table) in tables {
        let mut routes: Vec<_> = table.routes.iter().collect();
        routes.sort_by_key(|(prefix, _)| prefix.parse::<Ipv4Net>().ok());
        for (prefix, route) in routes {
            let next_hops = if route.next_hops.is_empty() {
                "-".into()
            } else {
                route.next_hops.join(", ")
            };
            rows.push(vec![
                router.clone(),
                prefix.clone(),
                route.kind.clone(),
                route.cost.to_string(),
                next_hops,
            ]);
        }
    }
    if rows.is_empty() {
        line("there is no route to any prefix");
    } else {
        table(&["router", "prefix", "kind", ">cost", "next hops"], rows);
    }
}

fn ospf_neighbors(routers: &BTreeMap<String, pb::Neighbors>) {
    let rows = routers.iter().flat_map(|(router, list)| {
        list.neighbors.iter().map(|row| {
            let state = row
                .ospf_state
                .clone()
                .unwrap_or_else(|| word(row.state()) + if row.host { " (host)" } else { "" });
            let [interface, name, address, role, own_role] =
                [&row.interface, &row.name, &row.address, &row.role, &row.own_role]
                    .map(|text| or_dash(text.clone()));
            vec![
                router.clone(),
                interface,
                name,
                address,
                state,
                role,
                own_role,
                row.cost.to_string(),
                row.problem().into(),
            ]
        })
    });
    table(
        &[
            "router",
            "interface",
            "neighbor",
            "address",
            "state",
            "its role",
            "own role",
            ">cost",
            "problem",
        ],
        rows,
    );
}

fn lsdb(routers: &BTreeMap<String, pb::Database>) {
    let rows = routers.iter().flat_map(|(router, database)| {
        database.entries.iter().map(|entry| {
            let links: Vec<String> = entry
                .links
                .iter()
                .map(|link| format!("{} ({})", link.neighbor, link.cost))
                .collect();
            let (origin, sequence) = match &entry.kind {
                Some(kind) => (
                    format!("{} ({kind} {})", entry.origin, entry.id()),
                    format!("{:#x}", entry.sequence),
                ),
                None => (entry.origin.clone(), entry.sequence.to_string()),
            };
            vec![
                router.clone(),
                origin,
                sequence,
                format!("{} s", entry.age_ms / 1000),
                links.join(", "),
            ]
        })
    });
    table(&["router", "origin", ">sequence", ">age", "links (cost)"], rows);
}

pub(super) fn snapshot(snapshot: &pb::Snapshot) {
    if !snapshot.routes.is_empty() {
        routes(&snapshot.routes);
    } else if !snapshot.prefixes.is_empty() {
        prefixes(&snapshot.prefixes);
    } else if snapshot
        .neighbors
        .values()
        .flat_map(|list| &list.neighbors)
        .any(|row| row.interface.is_some())
    {
        ospf_neighbors(&snapshot.neighbors);
    } else if !snapshot.neighbors.is_empty() {
        let rows = snapshot.neighbors.iter().flat_map(|(router, list)| {
            list.neighbors.iter().map(|port| {
                let name = or_dash(port.name.clone());
                let state = word(port.state()) + if port.host { " (host)" } else { "" };
                vec![
                    router.clone(),
                    port.port.to_string(),
                    name,
                    state,
                    port.cost.to_string(),
                    or_dash(port.rtt_ms.map(ms)),
                ]
            })
        });
        table(
            &["router", ">port", "neighbor", "state", ">cost", ">round trip"],
            rows,
        );
    } else if snapshot
        .lsdb
        .values()
        .any(|database| !database.entries.is_empty())
    {
        lsdb(&snapshot.lsdb);
    } else if !snapshot.lsdb.is_empty() {
        line("this protocol keeps no link-state database");
    } else if !snapshot.counters.is_empty() {
        let rows = snapshot.counters.iter().map(|(router, counters)| {
            let pb::Counters {
                hellos_sent,
                messages_sent,
                retransmissions,
                data_packets_sent,
                computations,
                adjacencies_lost,
                ..
            } = counters;
            let numbers = [
                hellos_sent,
                messages_sent,
                retransmissions,
                data_packets_sent,
                computations,
                adjacencies_lost,
            ]
            .map(u64::to_string);
            let drops: Vec<String> = counters
                .drops
                .iter()
                .map(|(reason, count)| format!("{reason} {count}"))
                .collect();
            [router.clone()]
                .into_iter()
                .chain(numbers)
                .chain([drops.join(", ")])
                .collect()
        });
        table(
            &[
                "router",
                ">hellos",
                ">messages",
                ">resent",
                ">data",
                ">computations",
                ">adjacencies lost",
                "drops",
            ],
            rows,
        );
    } else {
        line("no router has this to show");
    }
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
        .chain(shares.map(|(name, value)| (name, value, "%")));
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
            ("address", router.address.clone()),
            ("kind", router.kind.clone()),
        ]
    };
    let router = |router: &pb::RouterStatus| {
        let always = [
            router.name.clone(),
            word(router.state()),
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

pub(crate) fn sweep(sweep: &Sweep) {
    let stretch = |ratio: Option<f64>| or_dash(ratio.map(|ratio| format!("{ratio:.3}")));
    let rows = sweep.failures.iter().map(|failure| {
        let time = if failure.converged {
            ms(failure.convergence_ms)
        } else {
            "never".into()
        };
        let cut = failure.pairs_cut_off.to_string();
        let changed = failure.routes_changed.to_string();
        vec![
            failure.step.clone(),
            cut,
            changed,
            stretch(failure.mean_stretch),
            stretch(failure.max_stretch),
            time,
        ]
    });
    table(
        &[
            "failure",
            ">pairs cut off",
            ">routes changed",
            ">mean stretch",
            ">max stretch",
            ">convergence",
        ],
        rows,
    );
    line("");
    let success_message = || {
        format!(
            "{} converged under {}, and so did each repair",
            counted(sweep.failures.len(), "failure"),
            sweep.protocol
        )
    };
    super::verdict(sweep.ok, &sweep.problem.clone().unwrap_or_else(success_message));
}

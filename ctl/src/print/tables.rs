//! Routers' state and a sweep, as tables.

use std::collections::BTreeMap;

use routefleet_controller::sweep::Sweep;
use routefleet_proto as pb;
use routefleet_topology::ospf::AreaId;
use routefleet_topology::{Ipv4Net, printable};
use serde::Serialize;

use super::output::{counted, line, ms, table};
use super::{bgp_tables, protection, traffic};

/// Returns a state's name as it appears in JSON output.
pub(super) fn word(state: impl Serialize) -> String {
    serde_json::to_value(state)
        .ok()
        .and_then(|value| value.as_str().map(String::from))
        .unwrap_or_default()
}

pub(super) fn or_dash(value: Option<String>) -> String {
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
                protection::backups(&route.next_hops, &route.backup),
            ]
        })
    });
    table(&["router", "destination", ">cost", "next hops", "backup?"], rows);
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
                route
                    .as_path
                    .as_ref()
                    .map(ToString::to_string)
                    .unwrap_or_default(),
                protection::backups(&route.next_hops, &route.backup),
            ]);
        }
    }
    if rows.is_empty() {
        line("there is no route to any prefix");
    } else {
        table(
            &[
                "router",
                "prefix",
                "kind",
                ">cost",
                "next hops",
                "AS path?",
                "backup?",
            ],
            rows,
        );
    }
}

/// Prints a table whose second column is the area. Where the backbone is the only area, that column is left out.
fn table_with_areas(headings: &[&str], rows: impl Iterator<Item = Vec<String>>) {
    let mut headings = headings.to_vec();
    let mut rows: Vec<Vec<String>> = rows.collect();
    if rows.iter().all(|row| matches!(row[1].as_str(), "0" | "-")) {
        headings.remove(1);
        for row in &mut rows {
            row.remove(1);
        }
    }
    table(&headings, rows);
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
                AreaId(row.area()).to_string(),
                interface,
                name,
                address,
                state,
                or_dash(row.bfd_state.clone()),
                role,
                own_role,
                row.cost.to_string(),
                row.problem().into(),
            ]
        })
    });
    table_with_areas(
        &[
            "router",
            "area",
            "interface",
            "neighbor",
            "address",
            "state",
            "BFD?",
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
                or_dash(entry.area.map(|area| AreaId(area).to_string())),
                origin,
                sequence,
                format!("{} s", entry.age_ms / 1000),
                links.join(", "),
            ]
        })
    });
    table_with_areas(
        &["router", "area", "origin", ">sequence", ">age", "links (cost)"],
        rows,
    );
}

pub(super) fn snapshot(snapshot: &pb::Snapshot) {
    if !snapshot.routes.is_empty() {
        routes(&snapshot.routes);
    } else if !snapshot.prefixes.is_empty() {
        prefixes(&snapshot.prefixes);
    } else if !snapshot.paths.is_empty() {
        bgp_tables::paths(&snapshot.paths);
    } else if snapshot
        .neighbors
        .values()
        .flat_map(|list| &list.neighbors)
        .any(|row| row.bgp_state.is_some())
    {
        let mut of_ospf = snapshot.neighbors.clone();
        for list in of_ospf.values_mut() {
            list.neighbors.retain(|row| row.bgp_state.is_none());
        }
        bgp_tables::sessions(&snapshot.neighbors);
        if of_ospf.values().any(|list| !list.neighbors.is_empty()) {
            line("");
            ospf_neighbors(&of_ospf);
        }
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
                    or_dash(port.bfd_state.clone()),
                    port.cost.to_string(),
                    or_dash(port.rtt_ms.map(ms)),
                ]
            })
        });
        table(
            &[
                "router",
                ">port",
                "neighbor",
                "state",
                "BFD?",
                ">cost",
                ">round trip",
            ],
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
            or_dash(failure.traffic.map(|traffic| traffic.lost.to_string())),
            or_dash(
                failure
                    .traffic
                    .and_then(|traffic| traffic.looped)
                    .map(|looped| looped.to_string()),
            ),
            or_dash(failure.worst_load.as_ref().map(traffic::link_load)),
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
            ">packets lost?",
            ">looped?",
            "worst load?",
        ],
        rows,
    );
    line("");
    if let Some(coverage) = &sweep.protection {
        line(printable(&protection::coverage(coverage)));
    }
    let success_message = || {
        format!(
            "{} converged under {}, and so did each repair",
            counted(sweep.failures.len(), "failure"),
            sweep.protocol
        )
    };
    super::verdict(sweep.ok, &sweep.problem.clone().unwrap_or_else(success_message));
}

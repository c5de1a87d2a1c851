//! BGP's sessions and paths, as tables.

use std::collections::BTreeMap;

use routefleet_proto as pb;

use super::output::{line, table};

fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

pub(super) fn sessions(routers: &BTreeMap<String, pb::Neighbors>) {
    let mut rows = Vec::new();
    for (router, list) in routers {
        for session in list.neighbors.iter().filter(|row| row.bgp_state.is_some()) {
            rows.push(vec![
                router.clone(),
                session.name().into(),
                session.address().into(),
                or_dash(session.as_number),
                session.bgp_state().into(),
                or_dash(session.bfd_state.as_ref()),
                or_dash(session.prefixes_received),
                session.problem().into(),
            ]);
        }
    }
    table(
        &[
            "router",
            "neighbor",
            "address",
            ">AS",
            "state",
            "BFD?",
            ">prefixes",
            "problem",
        ],
        rows,
    );
}

pub(super) fn paths(routers: &BTreeMap<String, pb::PathTable>) {
    let mut rows = Vec::new();
    for (router, table) in routers {
        for path in &table.paths {
            let numbers = path.as_path.clone();
            let outcome = match (&path.lost_by, path.local_pref) {
                (None, _) => "chosen".into(),
                (Some(rule), Some(_)) => format!("lost by {rule}"),
                (Some(reason), None) => format!("refused: {reason}"),
            };
            rows.push(vec![
                router.clone(),
                path.prefix.clone(),
                or_dash(path.neighbor.as_ref()),
                or_dash(path.next_hop.as_ref()),
                pb::AsPath { numbers }.to_string(),
                or_dash(path.local_pref),
                or_dash(path.med),
                path.communities.join(" "),
                outcome,
            ]);
        }
    }
    if rows.is_empty() {
        return line("there is no path to any prefix");
    }
    let headings = [
        "router",
        "prefix",
        "from",
        "next hop",
        "AS path",
        ">local pref",
        ">MED",
        "communities",
        "outcome",
    ];
    table(&headings, rows);
}

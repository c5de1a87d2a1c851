//! The result of `why`.

use routefleet_proto as pb;
use routefleet_topology::ospf::AreaId;
use routefleet_topology::printable;

use super::output::{line, table};
use super::tables::or_dash;

fn as_path(path: &Option<pb::AsPath>) -> String {
    let numbers = path.iter().flat_map(|path| &path.numbers);
    numbers.map(u32::to_string).collect::<Vec<_>>().join(" ")
}

pub(super) fn explanation(explanation: &pb::Explanation) {
    line(printable(&explanation.summary));
    if !explanation.hops.is_empty() {
        line("");
        let rows = explanation.hops.iter().map(|hop| {
            vec![
                hop.router.clone(),
                hop.route.clone(),
                or_dash(hop.kind.clone()),
                hop.cost.to_string(),
                as_path(&hop.as_path),
                hop.next_hops.join(", "),
                or_dash(hop.link_cost.map(|cost| cost.to_string())),
                or_dash(hop.area.map(|area| AreaId(area).to_string())),
            ]
        });
        table(
            &[
                "router",
                "route to",
                "kind?",
                ">cost",
                "AS path?",
                "next hops?",
                ">link cost?",
                "area?",
            ],
            rows,
        );
    }
    if !explanation.alternatives.is_empty() {
        line("");
        let rows = explanation.alternatives.iter().map(|other| {
            vec![
                other.next_hop.clone(),
                or_dash(other.cost.map(|cost| cost.to_string())),
                other.path.join(" -> "),
                as_path(&other.as_path),
                other.reason.clone(),
            ]
        });
        table(&["not through", ">cost?", "path?", "AS path?", "because"], rows);
    }
    if !explanation.reasons.is_empty() {
        line("");
    }
    for reason in &explanation.reasons {
        line(printable(reason));
    }
}

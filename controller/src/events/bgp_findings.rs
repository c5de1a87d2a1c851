//! Tells an event of a BGP lab what it has led to: a hijack, a leak, or another stable state than before.

use std::collections::BTreeSet;

use routefleet_proto as pb;
use routefleet_topology::Network;
use routefleet_topology::step::{BgpChange, Step};
use routefleet_verify::BgpPath;
use routefleet_verify::bgp::{self, OtherStableState, describe_path};

use crate::fleet::Fleet;

const MAX_LISTED: usize = 10;

/// As in "65001, 65002 and 3 more".
fn list(ases: &BTreeSet<u32>) -> String {
    let listed: Vec<String> = ases.iter().take(MAX_LISTED).map(u32::to_string).collect();
    match ases.len() - listed.len() {
        0 => listed.join(", "),
        more => format!("{} and {more} more", listed.join(", ")),
    }
}

fn describe_drawn(ases: &BTreeSet<u32>) -> String {
    match ases.len() {
        0 => "drew no AS".into(),
        1 => format!("drew AS {}", list(ases)),
        count => format!("drew {count} ASes: {}", list(ases)),
    }
}

/// Does nothing unless the event's step is a hijack or a leak.
pub(super) fn add_drawn_ases(event: &mut pb::Event, fleet: &Fleet) -> Option<()> {
    let network = fleet.network();
    let (drawn, note) = match Step::read(&event.step).ok()? {
        Step::Announce { router, prefix, .. } => {
            let drawn = bgp::drawn_by_hijack(fleet.lab_state(), network.id(&router)?, prefix)?;
            let note = format!(
                "this hijacks a prefix of AS {}, and {}",
                list(&drawn.victims),
                describe_drawn(&drawn.ases)
            );
            (drawn, note)
        }
        Step::Bgp {
            change: BgpChange::Leak { router, stop: false },
            ..
        } => {
            let drawn = bgp::drawn_by_leak(fleet.lab_state(), network.id(&router)?)?;
            let note = format!("this leak {}", describe_drawn(&drawn.ases));
            (drawn, note)
        }
        _ => return None,
    };
    event.drawn_ases = drawn.ases.into_iter().collect();
    event.notes.push(note);
    Some(())
}

pub(super) fn add_other_stable_state(event: &mut pb::Event, other: &OtherStableState, network: &Network) {
    let describe = |path: &Option<BgpPath>| {
        path.as_ref()
            .map_or("no route".into(), |path| describe_path(&path.as_path))
    };
    event.other_stable_state = true;
    event.notes.push(format!(
        "the lab is as it was after `{}`, but has settled in another stable state",
        other.earlier_step
    ));
    for difference in other.differences.iter().take(MAX_LISTED) {
        event.notes.push(format!(
            "{} to {}: has {}, and had {}",
            network.name(difference.router),
            network.destination_name(difference.destination),
            describe(&difference.now),
            describe(&difference.before)
        ));
    }
    if other.differences.len() > MAX_LISTED {
        event.notes.push(format!(
            "and {} more routes differ",
            other.differences.len() - MAX_LISTED
        ));
    }
}

use std::fs;

use routefleet_routing::PROTOCOLS;
use routefleet_topology::{Network, NodeState};

use super::*;
use crate::fleet::Fleet;
use crate::journal::{Checkpoint, Journal};
use crate::runtime::Simulator;
use crate::session::{self, OpenEventsAtEnd, State};

const VERSION_1: &str = include_str!("../../../tests/fixtures/journal-v1.jsonl");

fn open(text: &[u8]) -> Result<Checkpoint, crate::Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    Journal::open(file.path().into()).map(|(_, checkpoint)| checkpoint)
}

#[test]
fn a_journal_of_version_1_opens_whole() {
    let Checkpoint {
        network,
        history,
        unfinished,
        settings,
        next_event,
        ..
    } = open(VERSION_1.as_bytes()).unwrap();
    let steps: Vec<&str> = history.iter().map(|event| &*event.step).collect();
    assert_eq!(
        steps,
        [
            "start",
            "link fail A B --one-way",
            "link set B C --cost 7 --delay 5ms --loss 1%",
            "router C died (signal: 9 (SIGKILL))"
        ]
    );
    assert_eq!(
        (&*unfinished[0].step, unfinished[0].starts, next_event),
        ("router start C", network.id("C"), 5)
    );
    let wires: Vec<_> = network
        .links()
        .map(|(_, wire)| (wire.blocked, wire.costs[0].0, wire.impairment.loss.0))
        .collect();
    assert_eq!(
        wires[..2],
        [([true, false], 1000, 0), ([false, false], 7000, 10_000)]
    );
    assert_eq!((network.hosts().count(), settings.timers.0.len()), (1, 1));
}

#[test]
fn a_journal_of_version_1_with_ospf_workers_and_an_outage_opens_whole() {
    let Checkpoint {
        network,
        history,
        unfinished,
        settings,
        ..
    } = open(include_bytes!("../../../tests/fixtures/journal-v1-workers.jsonl")).unwrap();
    assert_eq!(
        (history.len(), unfinished.len(), settings.workers),
        (4, 0, Some(2))
    );
    assert_eq!(
        (
            network.running().count(),
            network
                .routers()
                .map(|router| network.node(router).incarnation)
                .sum::<u32>()
        ),
        (4, 6)
    );
    let wires: Vec<_> = network
        .links()
        .map(|(_, wire)| (wire.segment, wire.failed))
        .collect();
    assert_eq!(
        wires,
        [(Some(0), false), (Some(0), false), (Some(0), false), (None, true)]
    );
    assert_eq!(
        (
            network.metric_unit().unwrap().0,
            network
                .routers()
                .filter_map(|router| network.node(router).position)
                .count()
        ),
        (500, 2)
    );
}

#[test]
fn a_journal_cut_anywhere_keeps_every_whole_line() {
    let ends: Vec<usize> = VERSION_1.match_indices('\n').map(|(end, _)| end + 1).collect();
    for length in ends[0]..VERSION_1.len() {
        let whole = *ends.iter().rfind(|end| **end <= length).unwrap();
        let [torn, intact] = [length, whole]
            .map(|length| serde_json::to_string(&open(&VERSION_1.as_bytes()[..length]).unwrap()).unwrap());
        assert_eq!(torn, intact);
    }
}

#[test]
fn a_damaged_or_newer_journal_is_refused_with_its_line() {
    let message = |text: String| open(text.as_bytes()).err().unwrap().to_string();
    assert!(message(VERSION_1.replacen("\"version\":1", "\"version\":2", 1)).contains("has version 2"));
    assert!(
        message(VERSION_1.replacen("link fail A B", "link fail A Z", 1))
            .contains(":3: the journal is damaged")
    );
    assert!(
        message(VERSION_1.replacen("\"ends\":[0,1]", "\"ends\":[0,99]", 1))
            .contains(":1: the journal is damaged")
    );
    assert!(message(String::new()).contains(":1: the journal is damaged"));
}

#[test]
fn journal_and_history_stay_bounded_and_lose_no_state() {
    let steps = "  - link fail A B\n  - link restore A B\n".repeat(3000);
    let lab = lab(
        "link-state",
        &format!("links: [[A, B], [B, C]]\nsteps:\n  - router kill C\n{steps}"),
    );
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("journal");
    let mut state = State::new(Fleet::new(
        Box::new(Simulator::new(PROTOCOLS)),
        lab.settings.clone(),
        Network::new(&lab),
    ));
    state.journal = Some(Journal::create(path.clone(), &state.fleet, Default::default()).unwrap());
    session::drive(state, async |session| {
        session::start(session, &|_| {}).await?;
        session::run_plan(session, &lab.steps, OpenEventsAtEnd::AwaitThem, &|_| {})
            .await
            .map_err(|(_, error)| error)
    })
    .unwrap();
    assert!(fs::metadata(&path).unwrap().len() < 1_400_000);
    let (_, checkpoint) = Journal::open(path).unwrap();
    assert_eq!((checkpoint.history.len(), checkpoint.next_event), (1000, 6002));
    assert_eq!(
        checkpoint.network.node(checkpoint.network.id("C").unwrap()).state,
        NodeState::Killed
    );
}

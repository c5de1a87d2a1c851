use std::time::Duration;

use routefleet_topology::write;

use super::faulty::with_faulty_routers;
use super::*;
use crate::chaos::{ChaosOptions, Length, Mix, chaos, search};

fn faults(steps: usize) -> ChaosOptions {
    ChaosOptions {
        length: Length::Steps(steps),
        mix: Mix::default(),
    }
}

#[test]
fn the_judge_rejects_a_wrong_table_and_names_the_route() {
    let report = run(
        &lab("wrong-costs", "links: [[A, B], [B, D], [A, C], [C, D]]"),
        &with_faulty_routers(),
        &(),
    )
    .unwrap();
    assert!(!report.ok && !report.events[0].converged);
    let problems = &report.events[0].problems;
    assert!(
        problems.contains(&"B to A: has cost 1.5 via A, expected cost 1 via A".into()),
        "{problems:?}"
    );
    assert!(
        problems.contains(&"A to D: has cost 2 via C, expected cost 2 via B and C".into()),
        "{problems:?}"
    );
}

#[test]
fn each_faulty_router_is_caught_and_shrunk_to_five_steps_or_fewer() {
    for (protocol, telltale) in [
        ("no-two-way-check", "--one-way"),
        ("no-retransmission", "--loss"),
        ("no-sequence-recovery", "router start"),
    ] {
        let findings = search(
            &lab(protocol, ABILENE),
            &faults(50),
            1..=12,
            &with_faulty_routers(),
            &(),
        )
        .unwrap();
        let reproductions: Vec<_> = findings
            .iter()
            .filter_map(|finding| finding.reproduction.as_ref())
            .collect();
        assert!(!reproductions.is_empty(), "{protocol} was not caught");
        for found in reproductions {
            let mut honest = found.lab.clone();
            honest.settings.protocol = "link-state".into();
            let file = write::yaml(&honest);
            assert!(found.replays && found.lab.steps.len() <= 5, "{protocol}:\n{file}");
            assert!(file.contains(telltale), "{protocol}:\n{file}");
            assert!(
                !run(&lab(protocol, &file), &with_faulty_routers(), &())
                    .unwrap()
                    .ok,
                "{protocol}:\n{file}"
            );
            passes("link-state", &file);
        }
    }
}

#[test]
fn every_protocol_weathers_a_slice_of_seeds() {
    let with_hosts = "hosts: {a: A, d: [C, D]}\nlinks: [[A, B], [A, B, 2], [B, C], [A, C, 3], {ends: [C, D, E]}, {ends: [E, A], name: x}]";
    for (protocol, yaml) in ALL
        .into_iter()
        .flat_map(|protocol| [(protocol, ABILENE), (protocol, with_hosts)])
    {
        let findings = search(
            &lab(protocol, yaml),
            &faults(50),
            1..=20,
            &RunOptions::default(),
            &(),
        )
        .unwrap();
        assert!(
            findings.is_empty(),
            "{protocol}: {}: {}",
            findings[0].seed,
            findings[0].failure
        );
    }
}

#[test]
fn a_schedule_has_the_length_and_the_mix_that_were_asked_for() {
    let run_chaos = |faults: ChaosOptions| {
        chaos(&lab("link-state", ABILENE), &faults, &RunOptions::default(), &())
            .unwrap()
            .0
    };
    let report = run_chaos(ChaosOptions {
        mix: "cost,pause=3".parse().unwrap(),
        ..faults(40)
    });
    assert_eq!(report.events.len(), 41);
    assert!(report.events.iter().any(|event| event.overlapped));
    assert!(report.events[1..].iter().all(|event| {
        ["--cost", "router pause", "router resume"]
            .iter()
            .any(|word| event.step.contains(word))
    }));
    let [short, long] = [5, 100].map(|seconds| {
        run_chaos(ChaosOptions {
            length: Length::Time(Duration::from_secs(seconds)),
            ..faults(0)
        })
        .events
        .len()
    });
    assert!(1 < short && short < long, "{short} {long}");
}

#[test]
fn loss_on_the_open_direction_of_a_one_way_link_is_not_blamed_on_static_routes() {
    let steps = "[link fail B A --one-way, link set A B --loss 60%, expect consistent, expect consistent, expect reachable A B]";
    passes("static", &format!("links: [[A, B]]\nsteps: {steps}"));
}

#[test]
fn probes_that_vanish_unseen_are_awaited_together() {
    let yaml = "links: [[A, B], [B, C], [C, D], [D, E]]\nsteps: [router pause C, expect consistent]";
    let lab = lab("static", yaml);
    let (report, took) = crate::jobs::run::with_lab(&lab, &options(), &(), async |run| {
        let began = run.session.now();
        run.steps(&lab.steps).await?;
        Ok(run.session.now() - began)
    })
    .unwrap();
    // Twelve pairs lead into C, and a probe gets two seconds of virtual time.
    assert!(report.ok && took.as_secs() == 2, "{took:?}");
}

#[test]
fn a_stored_reproduction_of_version_1_replays() {
    let report = passes(
        "link-state",
        include_str!("../../../tests/fixtures/reproduction-v1.yaml"),
    );
    assert_eq!(
        (report.seed, report.events.len(), report.expectations.len()),
        (Some(17), 4, 1)
    );
}

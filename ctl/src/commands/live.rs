//! Commands on a lab that is up.

use std::path::Path;
use std::time::Duration;

use routefleet_controller::{Error, Report};
use routefleet_proto::{self as pb, run_response::Outcome};
use routefleet_topology::step::Step;
use routefleet_topology::{printable, read};
use serde_json::json;

use crate::client::{self, Client};
use crate::globals::{Globals, Verdict};
use crate::print;

pub(crate) fn step(step: &Step, globals: &Globals) -> Verdict {
    let mut result = None;
    match (&globals.node, step.inspection()) {
        (Some(socket), Some((subject, _))) => {
            result = Some(Outcome::Snapshot(client::inspect_node(socket, subject)?));
        }
        _ => Client::of(globals)?.run(
            vec![pb::PlannedStep {
                text: step.to_string(),
                ..Default::default()
            }],
            |outcome| {
                result = Some(outcome);
            },
        )?,
    }
    if globals.json {
        match (&result, step) {
            (Some(Outcome::Event(event)), _) => print::json(event),
            (Some(Outcome::Expectation(expectation)), _) => print::json(expectation),
            (Some(Outcome::Ping(ping)), _) => print::json(ping),
            (Some(Outcome::Journey(journey)), _) => print::json(journey),
            (Some(Outcome::Snapshot(snapshot)), Step::Why(_)) => print::json(&snapshot.why),
            (Some(Outcome::Snapshot(snapshot)), Step::Ping { .. }) => print::json(&snapshot.reachability),
            (Some(Outcome::Snapshot(snapshot)), Step::Routes(_)) => print::json(&snapshot.routes),
            (Some(Outcome::Snapshot(snapshot)), Step::Prefixes { all: true, .. }) => {
                print::json(&snapshot.paths)
            }
            (Some(Outcome::Snapshot(snapshot)), Step::Prefixes { .. }) => print::json(&snapshot.prefixes),
            (Some(Outcome::Snapshot(snapshot)), Step::Neighbors(_)) => print::json(&snapshot.neighbors),
            (Some(Outcome::Snapshot(snapshot)), Step::Lsdb(_)) => print::json(&snapshot.lsdb),
            (Some(Outcome::Snapshot(snapshot)), _) => print::json(&snapshot.counters),
            (None, _) => print::json(&json!({"step": step.to_string()})),
        }
    } else if let Some(result) = &result {
        print::outcome(result);
    }
    Ok(match result {
        Some(Outcome::Event(event)) => event.converged || event.pending,
        Some(Outcome::Expectation(expectation)) => expectation.ok,
        Some(Outcome::Ping(ping)) => ping.received > 0,
        Some(Outcome::Journey(journey)) => journey.delivered,
        Some(Outcome::Snapshot(pb::Snapshot {
            reachability: Some(matrix),
            ..
        })) => matrix.received == matrix.sent,
        Some(Outcome::Snapshot(snapshot)) => {
            // In text mode, `print::outcome` has already warned of the routers that did not answer.
            if globals.json {
                print::unanswered(&snapshot);
            }
            snapshot.unanswered.is_empty()
        }
        None => true,
    })
}

pub(crate) fn script(file: &Path, globals: &Globals) -> Verdict {
    let steps = read::script_from_file(file).map_err(|error| Error::Input(error.to_string()))?;
    let mut client = Client::of(globals)?;
    let mut report = Report::new(&client.status);
    let planned = steps.into_iter().map(|(step, place)| pb::PlannedStep {
        text: step.to_string(),
        at_ns: None,
        place,
    });
    client.run_script(planned.collect(), |outcome| {
        if !globals.json {
            print::outcome(&outcome);
        }
        report.add(outcome);
    })?;
    if globals.json {
        print::json(&report);
    } else {
        print::report_summary(&report);
    }
    Ok(report.ok)
}

pub(crate) fn status(globals: &Globals) -> Verdict {
    let status = Client::of(globals)?.status;
    if globals.json {
        print::json(&status);
    } else {
        print::status::status(&status);
    }
    Ok(true)
}

/// Returns the lines of `now` that follow its overlap with `before`. A log grows at its end, and loses lines at its
/// beginning when it is rotated.
fn new_lines<'a>(before: &[String], now: &'a [String]) -> &'a [String] {
    let is_overlap =
        |length: &usize| before.last() == now.get(length - 1) && before.ends_with(&now[..*length]);
    let longest_possible = now.len().min(before.len());
    let overlap = (1..=longest_possible).rfind(is_overlap).unwrap_or(0);
    &now[overlap..]
}

pub(crate) fn logs(router: &str, follow: bool, globals: &Globals) -> Verdict {
    const FOLLOW_INTERVAL: Duration = Duration::from_millis(200);
    let mut client = Client::of(globals)?;
    let mut shown = Vec::new();
    let mut is_first = true;
    loop {
        let log = match client.call(async |api| {
            api.get_logs(pb::GetLogsRequest {
                router: router.into(),
            })
            .await
        }) {
            Ok(log) => log,
            Err(_) if !is_first && client.is_going_down(globals) => return Ok(true),
            Err(error) => return Err(error),
        };
        let lines = new_lines(&shown, &log.lines);
        if !globals.json {
            for line in lines {
                print::line(printable(line));
            }
        } else if is_first || !lines.is_empty() {
            print::json(&pb::GetLogsResponse {
                router: router.into(),
                lines: lines.into(),
            });
        }
        if !follow || !print::is_stdout_open() {
            return Ok(true);
        }
        shown = log.lines;
        is_first = false;
        std::thread::sleep(FOLLOW_INTERVAL);
    }
}

pub(crate) fn events(follow: bool, globals: &Globals) -> Verdict {
    let mut client = Client::of(globals)?;
    let mut all = Vec::new();
    let ended = client.events(follow, |event| {
        match (globals.json, follow) {
            (true, true) => print::json(&event),
            (true, false) => all.push(event),
            (false, _) => print::numbered_event(&event),
        }
        print::is_stdout_open()
    });
    if globals.json && !follow && ended.is_ok() {
        print::json(&json!({"events": all}));
    }
    match ended {
        Ok(()) => Ok(true),
        Err(_) if follow && client.is_going_down(globals) => Ok(true),
        Err(error) => Err(error),
    }
}

pub(crate) fn trace(event: Option<u64>, globals: &Globals) -> Verdict {
    let trace = Client::of(globals)?.call(async |api| api.get_trace(pb::GetTraceRequest { event }).await)?;
    if globals.json {
        print::json(&trace);
    } else {
        print::waterfall::trace(&trace);
    }
    Ok(true)
}

#[test]
fn only_the_lines_after_the_overlap_are_new() {
    let lines = |text: &str| -> Vec<String> { text.chars().map(String::from).collect() };
    for (before, now, new) in [
        ("", "ab", "ab"),
        ("ab", "ab", ""),
        ("ab", "abb", "b"),
        ("abc", "bcd", "d"),
        ("ab", "cd", "cd"),
        ("ab", "", ""),
    ] {
        assert_eq!(new_lines(&lines(before), &lines(now)), lines(new));
    }
}

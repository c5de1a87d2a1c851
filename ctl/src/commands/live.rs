//! Commands on a lab that is up.

use std::path::Path;

use routefleet_controller::home::Home;
use routefleet_controller::{Error, Report, inspect_request};
use routefleet_proto::{self as pb, run_response::Outcome};
use routefleet_topology::step::Step;
use routefleet_topology::{printable, read};
use serde_json::json;

use crate::Verdict;
use crate::cli::Globals;
use crate::client::{self, Client};
use crate::print;

pub(crate) fn step(step: &Step, globals: &Globals) -> Verdict {
    let mut result = None;
    match (&globals.node, step.inspection()) {
        (Some(socket), Some((subject, _))) => {
            result = Some(Outcome::Snapshot(client::inspect_node(socket, inspect_request(subject))?))
        }
        _ => Client::of(globals)?
            .run(vec![pb::PlannedStep { text: step.to_string(), ..Default::default() }], |outcome| {
                result = Some(outcome)
            })?,
    }
    if globals.json {
        match (&result, step) {
            (Some(Outcome::Event(event)), _) => print::json(event),
            (Some(Outcome::Expectation(expectation)), _) => print::json(expectation),
            (Some(Outcome::Ping(ping)), _) => print::json(ping),
            (Some(Outcome::Journey(journey)), _) => print::json(journey),
            (Some(Outcome::Snapshot(snapshot)), Step::Routes(_)) => print::json(&snapshot.routes),
            (Some(Outcome::Snapshot(snapshot)), Step::Neighbors(_)) => print::json(&snapshot.neighbors),
            (Some(Outcome::Snapshot(snapshot)), Step::Lsdb(_)) => print::json(&snapshot.lsdb),
            (Some(Outcome::Snapshot(snapshot)), _) => print::json(&snapshot.counters),
            (None, _) => print::json(&json!({"step": step.to_string()})),
        }
    } else {
        result.iter().for_each(print::outcome);
    }
    Ok(match result {
        Some(Outcome::Event(event)) => event.converged || event.pending,
        Some(Outcome::Expectation(expectation)) => expectation.ok,
        Some(Outcome::Ping(ping)) => ping.received > 0,
        Some(Outcome::Journey(journey)) => journey.delivered,
        Some(Outcome::Snapshot(snapshot)) => {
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
    let planned =
        steps.into_iter().map(|(step, place)| pb::PlannedStep { text: step.to_string(), at_ns: None, place });
    client.run_script(planned.collect(), |outcome| {
        if !globals.json {
            print::outcome(&outcome);
        }
        report.add(outcome);
    })?;
    print::report(&report, globals.json, !globals.json);
    Ok(report.ok)
}

pub(crate) fn status(globals: &Globals) -> Verdict {
    let status = Client::of(globals)?.status;
    if globals.json {
        print::json(&status)
    } else {
        print::tables::status(&status)
    }
    Ok(true)
}

pub(crate) fn logs(router: String, globals: &Globals) -> Verdict {
    let log = Client::of(globals)?.call(async |api| api.get_logs(pb::GetLogsRequest { router }).await)?;
    if globals.json {
        print::json(&log)
    } else {
        log.lines.iter().for_each(|line| print::line(printable(line)))
    }
    Ok(true)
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
    // Following ends well when the lab goes down.
    let is_down = || {
        globals.controller.is_none()
            && Home::locate().and_then(|home| home.find(Some(&client.status.lab))).is_err()
    };
    ended.or_else(|error| if follow && is_down() { Ok(()) } else { Err(error) }).map(|()| true)
}

pub(crate) fn trace(event: Option<u64>, globals: &Globals) -> Verdict {
    let trace = Client::of(globals)?.call(async |api| api.get_trace(pb::GetTraceRequest { event }).await)?;
    if globals.json {
        print::json(&trace)
    } else {
        print::waterfall::trace(&trace)
    }
    Ok(true)
}

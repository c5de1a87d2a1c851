//! `apply` and `save`.

use std::path::Path;

use clap::Args;
use routefleet_controller::Report;
use routefleet_proto::{self as pb, apply_response, run_response::Outcome};
use routefleet_topology::{Lab, printable, write};
use serde::Serialize;

use super::files::deliver;
use crate::client::Client;
use crate::globals::{Globals, Verdict};
use crate::print::{self, counted};
use crate::source::LabArgs;

#[derive(Args)]
pub(crate) struct ApplyArgs {
    /// Only list the changes
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    lab: LabArgs,
}

#[derive(Serialize)]
struct ApplyReport {
    #[serde(flatten)]
    report: Report,
    #[serde(flatten)]
    changes: pb::Changes,
}

pub(crate) fn apply(args: &ApplyArgs, globals: &Globals) -> Verdict {
    let request = pb::ApplyRequest {
        dry_run: args.dry_run,
        ..request_for(&args.lab.load(None)?, &args.lab)
    };
    send(Client::of(globals)?, request, globals.json)
}

/// `lab` has been loaded with `flags`.
pub(super) fn request_for(lab: &Lab, flags: &LabArgs) -> pb::ApplyRequest {
    pb::ApplyRequest {
        lab: write::yaml(lab),
        dry_run: false,
        allow_commands: lab.settings.command_folder.is_some(),
        overridden: flags.overrides.keys(),
    }
}

/// Sends the request, and prints what comes of it.
pub(super) fn send(mut client: Client, request: pb::ApplyRequest, as_json: bool) -> Verdict {
    let dry_run = request.dry_run;
    let mut report = Report::new(&client.status);
    let mut changes = pb::Changes::default();
    let mut responses = client.call(async |api| api.apply(request).await)?;
    while let Some(response) = client.next(&mut responses)? {
        match response.outcome {
            Some(apply_response::Outcome::Changes(planned)) => changes = planned,
            Some(apply_response::Outcome::Event(event)) => {
                let outcome = Outcome::Event(event);
                if !as_json {
                    print::outcome(&outcome);
                }
                report.add(outcome);
            }
            None => {}
        }
    }
    for note in &changes.notes {
        print::warning(note);
    }
    let ok = report.ok;
    if as_json {
        print::json(&ApplyReport { report, changes });
    } else if changes.changes.is_empty() {
        print::line(format!("{} matches the file already", printable(&report.name)));
    } else if dry_run {
        for change in &changes.changes {
            print::line(printable(change));
        }
        print::note(&format!(
            "{} would be made",
            counted(changes.changes.len(), "change")
        ));
    } else {
        print::report_summary(&report);
    }
    Ok(ok)
}

pub(crate) fn save(out: Option<&Path>, globals: &Globals) -> Verdict {
    let lab = Client::of(globals)?.call(async |api| api.get_lab(pb::GetLabRequest {}).await)?;
    for note in &lab.notes {
        print::warning(note);
    }
    deliver(&lab.text, out.filter(|path| *path != Path::new("-")), globals)
}

//! `apply` and `save`.

use std::path::Path;

use clap::Args;
use routefleet_controller::{ApplyReport, Error};
use routefleet_proto::{self as pb, apply_response, run_response::Outcome};
use routefleet_topology::{Lab, printable, write};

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

pub(crate) fn apply(args: &ApplyArgs, globals: &Globals) -> Verdict {
    let lab = args.lab.load(None)?;
    if !lab.steps.is_empty() && !globals.json {
        print::note("apply does not run the file's steps");
    }
    let request = pb::ApplyRequest {
        dry_run: args.dry_run,
        ..request_for(&lab, &args.lab)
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
    let mut result = ApplyReport::new(&client.status);
    let mut responses = client.call(async |api| api.apply(request).await)?;
    while let Some(response) = client.next(&mut responses)? {
        if let Some(apply_response::Outcome::Event(event)) = &response.outcome
            && !as_json
        {
            print::outcome(&Outcome::Event(event.clone()));
        }
        result.add(response);
    }
    let pb::Changes { changes, notes } = &result.planned;
    for note in notes {
        print::warning(note);
    }
    if as_json {
        print::json(&result);
    } else if changes.is_empty() {
        print::line(format!(
            "{} matches the file already",
            printable(&result.report.name)
        ));
    } else if dry_run {
        for change in changes {
            print::line(printable(change));
        }
        print::note(&format!("{} would be made", counted(changes.len(), "change")));
    } else {
        print::report_summary(&result.report);
    }
    Ok(result.report.ok)
}

pub(crate) fn save(out: Option<&Path>, force: bool, globals: &Globals) -> Verdict {
    let out = out.filter(|path| *path != Path::new("-"));
    if let Some(path) = out.filter(|path| path.is_file() && !force) {
        return Err(Error::Input(format!(
            "{} exists already, and would lose its comments and steps; name another file, or add --force",
            path.display()
        )));
    }
    let lab = Client::of(globals)?.call(async |api| api.get_lab(pb::GetLabRequest {}).await)?;
    for note in &lab.notes {
        print::warning(note);
    }
    deliver(&lab.text, out, globals)
}

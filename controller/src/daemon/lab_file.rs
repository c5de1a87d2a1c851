//! `apply` and `save`: from a lab file to the running lab, and back.

use routefleet_proto::{self as pb, apply_response::Outcome};
use routefleet_topology::{Edit, EditPlan, Lab, read, write};
use tokio::sync::mpsc;

use crate::error::Error;
use crate::export::WaitingResults;
use crate::fleet::{Fleet, check_size};
use crate::jobs::run::read_options;
use crate::session::{self, Session};
use crate::start_settings::{ROUTER_COMMAND, StartSettings, TRAFFIC};

fn read_lab(request: &pb::ApplyRequest) -> Result<Lab, Error> {
    let options = read::Options {
        format: Some(read::Format::Yaml),
        ..read_options()
    };
    let loaded = read::lab_from_bytes("lab", request.lab.as_bytes(), &options).map_err(Error::input)?;
    Ok(loaded.lab)
}

/// Gives the lab the running lab's settings, and whatever else the flags of its start have replaced.
fn keep_what_flags_replaced(
    lab: &mut Lab,
    fleet: &Fleet,
    start: &StartSettings,
    request: &pb::ApplyRequest,
) -> Result<(), Error> {
    let network = fleet.network();
    let running = start.as_written(fleet.settings());
    start.check_unchanged(&running, &lab.settings, &request.overridden)?;
    lab.settings = running;
    if start.is_overridden(TRAFFIC, &request.overridden) {
        lab.traffic = network.named_flows().map(|(_, flow)| flow).collect();
        let has_both_ends = |names: [&String; 2]| {
            names
                .iter()
                .all(|name| lab.routers.iter().any(|router| router.name == **name))
        };
        lab.traffic.retain(|flow| has_both_ends([&flow.from, &flow.to]));
    }
    if let Some(model) = network
        .routers()
        .next()
        .filter(|_| start.is_overridden(ROUTER_COMMAND, &request.overridden))
    {
        for router in &mut lab.routers {
            router.command = network.node(model).command.clone();
        }
    }
    Ok(())
}

fn plan(fleet: &Fleet, start: &StartSettings, request: &pb::ApplyRequest) -> Result<EditPlan, Error> {
    let mut lab = read_lab(request)?;
    keep_what_flags_replaced(&mut lab, fleet, start, request)?;
    let wanted = lab.validate().map_err(Error::input)?;
    let plan = fleet
        .network()
        .edits_towards(&lab, &wanted, fleet.truth().starting_network())
        .map_err(Error::input)?;
    check_size(&plan.result)?;
    // A lab that was started without --allow-commands runs no command at all.
    let would_run_commands = fleet.settings().command_folder.is_some();
    let is_allowed = request.allow_commands || start.is_overridden(ROUTER_COMMAND, &request.overridden);
    for edit in plan.edits.iter().filter(|_| would_run_commands && !is_allowed) {
        if let Edit::Revision(_, revision) = edit
            && let Some(name) = revision.node_with_new_commands()
        {
            return Err(Error::Input(format!(
                "`{name}` would run commands that the file names; if you trust this file, add --allow-commands"
            )));
        }
    }
    Ok(plan)
}

/// A caller that has hung up needs no reply, so failures to send one are ignored.
pub(super) async fn apply(
    session: &Session,
    start: &StartSettings,
    request: pb::ApplyRequest,
    caller: mpsc::UnboundedSender<Result<Outcome, Error>>,
) {
    // No step may come between the comparison and the last edit.
    let lock = session.lock_for_change().await;
    let planned = plan(&session.state().fleet, start, &request);
    let plan = match planned {
        Ok(plan) => plan,
        Err(error) => return drop(caller.send(Err(error))),
    };
    let _ = caller.send(Ok(Outcome::Changes(pb::Changes {
        changes: plan.edits.iter().map(Edit::to_string).collect(),
        notes: plan.notes,
    })));
    if request.dry_run {
        return;
    }
    let events = WaitingResults::default();
    let add_event = |event| {
        events.push(event);
        session.note_change();
    };
    let edit_all = async {
        let outcome = session::carry_out_edits(session, lock, &plan.edits, &add_event).await;
        session.until(None, |_| events.is_empty()).await;
        outcome
    };
    let forward_events = async {
        loop {
            let _ = caller.send(Ok(Outcome::Event(session::next_result(session, &events).await)));
        }
    };
    let outcome =
        tokio::select! { biased; outcome = edit_all => outcome, outcome = forward_events => outcome };
    if let Err(error) = outcome {
        let _ = caller.send(Err(error));
    }
}

pub(super) fn save(name: &str, fleet: &Fleet, start: &StartSettings) -> pb::GetLabResponse {
    let (lab, notes) = fleet.network().to_lab(name, start.as_written(fleet.settings()));
    pb::GetLabResponse {
        text: write::yaml(&lab),
        notes,
    }
}

//! Starts a lab, or adopts one whose controller died.

use std::time::Duration;

use routefleet_proto as pb;
use routefleet_topology::{NodeId, NodeState};

use super::converge::prove;
use super::polling::{ANSWER_TIMEOUT, hear_from_all};
use super::state::State;
use super::traffic::start_flows;
use super::waiting::Session;
use crate::error::Error;
use crate::events::EventHandle;
use crate::fleet::Fleet;
use crate::interrupt;
use crate::journal::UnfinishedEvent;
use crate::runtime::Signal;

/// How long a resumed controller waits for its first worker. The controller may have a new address: its workers need 8
/// s to abandon the old one, and a cluster's DNS may keep returning the old one for 30 s.
const FIRST_WORKER_TIMEOUT: Duration = Duration::from_secs(45);

pub(crate) async fn gather_workers(session: &Session) {
    session
        .until(None, |state| state.fleet.runtime().missing_workers() == 0)
        .await;
}

fn start_routers(state: &mut State, progress: &dyn Fn(usize)) -> Result<EventHandle, Error> {
    state.note_start();
    let id = state.events.take_id();
    let event = state.open_event(
        pb::Event {
            id,
            step: "start".into(),
            ..Default::default()
        },
        None,
    );
    let routers: Vec<NodeId> = state.fleet.network().processes().collect();
    for (index, router) in routers.into_iter().enumerate() {
        interrupt::check()?;
        state.fleet.start(router)?;
        progress(index + 1);
    }
    state.fleet.open_link_streams(id);
    Ok(event)
}

/// Starts every router, and waits for the verdict. `progress` is called with the number of routers started so far.
pub(crate) async fn start(session: &Session, progress: &dyn Fn(usize)) -> Result<pb::Event, Error> {
    gather_workers(session).await;
    let event = start_routers(&mut session.state_mut(), progress)?;
    let is_over = |state: &State| state.has_failed_start() || !event.borrow().pending;
    let has_had_a_death = |state: &State| state.events.pending().count() > 1;
    session
        .until(None, |state| {
            is_over(state) || has_had_a_death(state) || state.fleet.link_streams_are_open()
        })
        .await;
    session.state_mut().fleet.bring_ports_up(event.borrow().id);
    session.until(None, is_over).await;
    session.state_mut().check_starts()?;
    start_flows(session).await;
    Ok(event.borrow().clone())
}

/// Waits for the workers to register again. The routers of a worker that does not register in time count as dead.
async fn await_returning_workers(session: &Session) {
    let missing = |state: &State| state.fleet.runtime().missing_workers();
    let missing_at_first = missing(&session.state());
    session
        .until(Some(session.now() + FIRST_WORKER_TIMEOUT), |state| {
            missing_at_first == 0 || missing(state) < missing_at_first
        })
        .await;
    session
        .until(Some(session.now() + ANSWER_TIMEOUT), |state| missing(state) == 0)
        .await;
}

/// Brings each router into the state that the journal records for it. Returns the routers that should be alive but are
/// not.
fn adopt_routers(fleet: &mut Fleet, unfinished: &[UnfinishedEvent]) -> Result<Vec<NodeId>, Error> {
    // Simulated routers ended with their controller. If the lab's start is unfinished, routers may never have been
    // spawned.
    let restarts_all = fleet.truth().runtime_capabilities().has_virtual_clock
        || unfinished.iter().any(|event| event.id == 0);
    let mut missing = Vec::new();
    for router in fleet.network().ids() {
        let wanted = fleet.network().node(router).state;
        let needs_process = wanted.has_process() || fleet.network().takes_commands(router);
        let is_alive = (wanted != NodeState::Host || needs_process) && fleet.runtime_mut().adopt(router);
        let was_starting = unfinished.last().is_some_and(|last| last.starts == Some(router));
        match (is_alive, needs_process) {
            (true, false) => fleet.runtime_mut().signal(router, Signal::Kill),
            (false, true) if restarts_all || was_starting || wanted == NodeState::Host => {
                match fleet.restart(router) {
                    Err(_) if fleet.runtime().worker(router).is_some() => missing.push(router),
                    started => started?,
                }
            }
            (false, true) => missing.push(router),
            _ => {}
        }
        fleet.runtime_mut().signal(
            router,
            if wanted == NodeState::Paused {
                Signal::Pause
            } else {
                Signal::Resume
            },
        );
    }
    Ok(missing)
}

fn take_over(state: &mut State, unfinished: Vec<UnfinishedEvent>) -> Result<(), Error> {
    state.note_adoption();
    let missing = adopt_routers(&mut state.fleet, &unfinished)?;
    for event in unfinished {
        state.open_event(event.into_event(), None);
    }
    if let Some(journal) = &mut state.journal {
        journal.compact(&state.fleet, &state.events);
    }
    if state.fleet.truth().runtime_capabilities().has_workers {
        state.note_outage("workers were lost while no controller ran", missing);
        state.note_return("workers came back");
    } else {
        for router in missing {
            state.note_death(router, "while no controller ran");
        }
    }
    state.forget_failed_start();
    state.start_flows();
    state.fleet.configure(state.fleet.network().ids(), None, None);
    Ok(())
}

/// Takes over the routers of a lab whose controller died, and reopens the events that it left unfinished.
pub(crate) async fn adopt(session: &Session, unfinished: Vec<UnfinishedEvent>) -> Result<(), Error> {
    await_returning_workers(session).await;
    take_over(&mut session.state_mut(), unfinished)?;
    if session
        .state()
        .fleet
        .truth()
        .runtime_capabilities()
        .has_virtual_clock
    {
        // Simulated routers died with their controller, so the lab is not ready until their tables have converged
        // again.
        let deadline = session.now() + session.state().fleet.truth().timeout();
        let _ = prove(session, deadline).await;
    }
    hear_from_all(session, session.now() + ANSWER_TIMEOUT).await;
    Ok(())
}

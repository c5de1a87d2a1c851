//! Proves that routing has converged.
//!
//! Reports arrive late and in any order, so a fleet that looks settled and correct may not be. The proof therefore asks
//! every router for a second report. If no router has taken up work between its two reports, then all were idle at the
//! moment of asking. An update in flight keeps its sender busy, so no update was in flight.

use routefleet_routing::Time;

use super::floods::check_floods;
use super::polling::hear_from_all;
use super::state::State;
use super::traffic::await_packets;
use super::waiting::Session;
use crate::events::EventsToClose;
use crate::fleet::judge;

/// Waits for convergence. The error lists the problems that remained at the deadline, or the floods that went wrong.
pub(super) async fn prove(session: &Session, deadline: Time) -> Result<(), Vec<String>> {
    let version = || session.state().fleet.version();
    let mut examined_version = None;
    let mut undelivered = Vec::new();
    loop {
        let wake_at = session
            .state()
            .fleet
            .truth()
            .poll_interval()
            .map_or(deadline, |gap| deadline.min(session.now() + gap));
        let may_have_converged = |State { fleet, .. }: &State| {
            judge::never_settles(fleet)
                || (examined_version != Some(fleet.version()) && judge::looks_settled(fleet))
        };
        if !session.until(Some(wake_at), may_have_converged).await {
            if wake_at == deadline {
                break;
            }
            hear_from_all(session, deadline).await;
            continue;
        }
        if judge::never_settles(&session.state().fleet) {
            // The other routers of the cycle may not have reported their turns yet.
            hear_from_all(session, deadline).await;
            break;
        }
        examined_version = Some(version());
        let tables_are_right = judge::tables_are_right(&session.state().fleet);
        if (tables_are_right || judge::is_rest_final(&session.state().fleet))
            && hear_from_all(session, deadline).await
            && examined_version == Some(version())
        {
            if !tables_are_right {
                break;
            }
            if !session.state().fleet.network().protocol().keeps_tables {
                undelivered = check_floods(session).await;
            }
            if examined_version == Some(version()) {
                return if undelivered.is_empty() {
                    Ok(())
                } else {
                    Err(undelivered)
                };
            }
        }
        if session.now() >= deadline {
            break;
        }
    }
    Err(judge::problems(&session.state().fleet))
}

/// Like `prove`, and then waits for the packets of flows. If routing stirs meanwhile, the proof starts again.
async fn prove_and_await_packets(session: &Session, deadline: Time) -> Result<(), Vec<String>> {
    loop {
        let verdict = prove(session, deadline).await;
        if !session.state().events.has_flows() {
            return verdict;
        }
        let version = session.state().fleet.version();
        let newest_event = session.state().events.newest_id();
        await_packets(session).await;
        let state = session.state();
        if state.events.newest_id() == newest_event && (verdict.is_err() || state.fleet.version() == version)
        {
            return verdict;
        }
    }
}

/// Judges events for as long as the lab runs.
pub(super) async fn judge_events(session: &Session) {
    loop {
        session
            .until(None, |state| state.events.deadline().is_some())
            .await;
        let deadline = |state: &State| state.events.deadline();
        let Some(earliest_deadline) = deadline(&session.state()) else {
            continue;
        };
        // A new event may change the earliest deadline, and then the proof starts again.
        let verdict = tokio::select! {
            biased;
            _ = session.until(None, |state| deadline(state) != Some(earliest_deadline)) => continue,
            verdict = prove_and_await_packets(session, earliest_deadline) => verdict,
        };
        let problems = verdict
            .err()
            .unwrap_or_else(|| judge::failed_programs(&session.state().fleet));
        // A verdict before the deadline is final for every open event: more waiting would not mend a wrongly delivered
        // flood, an endless oscillation or a failed program.
        let conclusive = session.now() < earliest_deadline;
        let which = if conclusive || problems.is_empty() {
            EventsToClose::All
        } else {
            EventsToClose::Overdue
        };
        session.state_mut().close_events(&problems, which);
    }
}

/// Waits until no event is open.
pub(crate) async fn settle(session: &Session) {
    session
        .until(None, |state| state.events.deadline().is_none())
        .await;
}

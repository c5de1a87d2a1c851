//! Proves that routing has converged.
//!
//! Reports arrive late and in any order, so a fleet that looks settled and right may not be. The proof takes a
//! second wave: every router is asked to report again. If none has taken up work between its two reports, then
//! all were idle at the moment of asking. An update in flight keeps its sender busy, so there was none.

use routefleet_routing::Time;

use super::floods::check_floods;
use super::polling::hear_from_all;
use super::state::State;
use super::waiting::Session;
use crate::fleet::judge;

/// Waits for convergence. The error says what stood in its way at the deadline.
pub(super) async fn prove(session: &Session, deadline: Time) -> Result<(), Vec<String>> {
    let version = || session.state().fleet.version();
    let mut examined = None;
    let mut undelivered = Vec::new();
    loop {
        let pause = session
            .state()
            .fleet
            .truth()
            .poll_interval()
            .map_or(deadline, |gap| deadline.min(session.now() + gap));
        let may_be_over =
            |State { fleet, .. }: &State| examined != Some(fleet.version()) && judge::looks_settled(fleet);
        if !session.until(Some(pause), may_be_over).await {
            if pause == deadline {
                break;
            }
            hear_from_all(session, deadline).await;
            continue;
        }
        examined = Some(version());
        if judge::tables_are_right(&session.state().fleet)
            && hear_from_all(session, deadline).await
            && examined == Some(version())
        {
            if !session.state().fleet.network().protocol().keeps_tables {
                undelivered = check_floods(session).await;
            }
            if examined == Some(version()) {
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

/// Judges events for as long as the lab runs.
pub(super) async fn judge_events(session: &Session) {
    loop {
        session
            .until(None, |state| state.events.deadline().is_some())
            .await;
        let deadline = |state: &State| state.events.deadline();
        let Some(first) = deadline(&session.state()) else {
            continue;
        };
        // A new event may bring a nearer deadline, and then the proof starts over.
        let verdict = tokio::select! {
            biased;
            _ = session.until(None, |state| deadline(state) != Some(first)) => continue,
            verdict = prove(session, first) => verdict,
        };
        let problems = verdict
            .err()
            .unwrap_or_else(|| judge::failed_programs(&session.state().fleet));
        // Wrong deliveries are found before the deadline, and no waiting mends them.
        let conclusive = session.now() < first;
        session
            .state_mut()
            .close_events(&problems, conclusive || problems.is_empty());
    }
}

/// Waits until no event is open.
pub(crate) async fn settle(session: &Session) {
    session
        .until(None, |state| state.events.deadline().is_none())
        .await;
}

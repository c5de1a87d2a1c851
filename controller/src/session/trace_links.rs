//! Adds trace links to results as the collector accepts the traces.

use super::state::State;
use super::waiting::Session;
use crate::export::{Traced, WaitingResults};

/// Waits for the next result that is ready to be shown.
pub(crate) async fn next_result<T: Traced>(session: &Session, results: &WaitingResults<T>) -> T {
    loop {
        session
            .until(None, |state| results.has_ready(state.exporter.as_ref()))
            .await;
        if let Some(result) = results.pop_ready(session.state_mut().exporter.as_ref()) {
            return result;
        }
    }
}

/// Waits, for a second at most, until the events in the history have their links.
pub(crate) async fn await_links(session: &Session) {
    let Some(trace_id) = session
        .state()
        .events
        .history()
        .back()
        .and_then(|event| event.trace_id.clone())
    else {
        return;
    };
    let is_sending = |state: &State| {
        state
            .exporter
            .as_ref()
            .is_some_and(|exporter| exporter.is_sending(&trace_id))
    };
    session.until(None, |state| !is_sending(state)).await;
}

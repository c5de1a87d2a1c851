//! Gives results the links to their traces, as the collector takes those.

use std::task::Context;

use super::{Session, State};
use crate::export::{Traced, WaitingResults};

impl State {
    /// Brings the history and the journal up to date with what has become of the events' traces.
    pub(super) fn take_news_of_traces(&mut self, context: &mut Context) {
        let Some(exporter) = &mut self.exporter else { return };
        while let Some(trace_id) = exporter.poll_news(context) {
            let event = self.events.amend(&trace_id, |event| exporter.add_link(event));
            if let (Some(event), Some(journal)) = (event, &mut self.journal)
                && !exporter.is_late(&trace_id)
            {
                journal.note_event(event);
            }
        }
    }
}

impl Session {
    /// Waits for the next result that is ready to be shown.
    pub(crate) async fn next_result<T: Traced>(&self, results: &WaitingResults<T>) -> T {
        loop {
            self.until(None, |state| results.has_ready(state.exporter.as_ref())).await;
            if let Some(result) = results.pop_ready(self.state_mut().exporter.as_ref()) {
                return result;
            }
        }
    }

    /// Waits, for a second at most, until the events in the history have their links.
    pub(crate) async fn await_links(&self) {
        let Some(trace_id) = self.state().events.history.back().and_then(|event| event.trace_id.clone())
        else {
            return;
        };
        let is_sending =
            |state: &State| state.exporter.as_ref().is_some_and(|exporter| exporter.is_sending(&trace_id));
        self.until(None, |state| !is_sending(state)).await;
    }
}

//! Holds results back until it is known whether their traces reached the collector.

use std::cell::RefCell;
use std::collections::VecDeque;

use super::exporter::Exporter;
use super::traced::Traced;

/// A queue of results. Only their readers wait for the collector; the steps that produce them do not.
pub(crate) struct WaitingResults<T>(RefCell<VecDeque<T>>);

impl<T> Default for WaitingResults<T> {
    fn default() -> Self {
        WaitingResults(RefCell::default())
    }
}

impl<T: Traced> WaitingResults<T> {
    pub(crate) fn push(&self, result: T) {
        self.0.borrow_mut().push_back(result);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.borrow().is_empty()
    }

    pub(crate) fn any(&self, is_wanted: impl Fn(&T) -> bool) -> bool {
        self.0.borrow().iter().any(is_wanted)
    }

    pub(crate) fn has_ready(&self, exporter: Option<&Exporter>) -> bool {
        let is_sending = |first: &T| exporter.is_some_and(|exporter| exporter.is_sending(first.trace_id()));
        self.0.borrow().front().is_some_and(|first| !is_sending(first))
    }

    /// Removes the first result and adds its link. `None` if the queue is empty, or that result's trace is still being
    /// sent.
    pub(crate) fn pop_ready(&self, exporter: Option<&Exporter>) -> Option<T> {
        if !self.has_ready(exporter) {
            return None;
        }
        let mut result = self.0.borrow_mut().pop_front()?;
        if let Some(exporter) = exporter {
            exporter.add_link(&mut result);
        }
        Some(result)
    }
}

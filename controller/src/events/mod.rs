//! The events of a lab: those still open, and the history of those that were judged.
//!
//! Events may overlap. Spans name their event, but messages and table changes cannot, so these count for the
//! newest open one; all that are open converge together.

mod causes;
mod history;
mod open_event;

pub(crate) use self::history::{Events, JudgedEvent, MAX_HISTORY, UnaskedEvents};
pub(crate) use self::open_event::EventHandle;

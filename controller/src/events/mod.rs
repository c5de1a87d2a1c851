//! The events of a lab: those still open, and the history of those that were judged.
//!
//! Events may overlap. A span names its event, but messages and table changes do not, so they are attributed to the
//! newest open event. All open events converge together.

mod bgp_findings;
mod causes;
mod flow_packets;
mod history;
mod last_changes;
mod open_event;
mod traffic;

pub(crate) use self::history::{Events, EventsToClose, JudgedEvent, MAX_HISTORY, UnaskedEvents};
pub(crate) use self::last_changes::LastChange;
pub(crate) use self::open_event::EventHandle;

//! The results that can have a trace.

use routefleet_proto::{self as pb, run_response::Outcome};

pub(crate) enum TraceLink {
    Url(String),
    /// There is no link, for this reason.
    Missing(String),
}

/// A result that may have a trace.
pub(crate) trait Traced {
    /// Empty if the result has no trace.
    fn trace_id(&self) -> &str;

    fn set_link(&mut self, link: TraceLink);
}

macro_rules! impl_traced {
    ($($message:ty),*) => {$(
        impl Traced for $message {
            fn trace_id(&self) -> &str {
                self.trace_id.as_deref().unwrap_or_default()
            }

            fn set_link(&mut self, link: TraceLink) {
                self.trace_url = None;
                self.trace_problem = None;
                match link {
                    TraceLink::Url(url) => self.trace_url = Some(url),
                    TraceLink::Missing(reason) => self.trace_problem = Some(reason),
                }
            }
        }
    )*};
}

impl_traced!(pb::Event, pb::Ping, pb::Journey);

impl Traced for Outcome {
    fn trace_id(&self) -> &str {
        match self {
            Outcome::Event(event) => event.trace_id(),
            Outcome::Ping(ping) => ping.trace_id(),
            Outcome::Journey(journey) => journey.trace_id(),
            Outcome::Expectation(_) | Outcome::Snapshot(_) => "",
        }
    }

    fn set_link(&mut self, link: TraceLink) {
        match self {
            Outcome::Event(event) => event.set_link(link),
            Outcome::Ping(ping) => ping.set_link(link),
            Outcome::Journey(journey) => journey.set_link(link),
            Outcome::Expectation(_) | Outcome::Snapshot(_) => {}
        }
    }
}

//! Sends each event and probe to an OTLP collector as one trace, from a thread of its own.
//!
//! Routers record spans and report them to the controller, which exports whole trees. So a router never waits
//! for a collector, and no span goes out without its parent. A result gets the link to its trace only when the
//! collector has accepted the whole trace.
//!
//! | module | job |
//! |---|---|
//! | `collector`, `environment` | the collector's settings, and the flag and variables that set them |
//! | `spans`, `replay`, `request` | from an event to an OTLP request |
//! | `sender`, `client`, `tls` | the queue with its retries, and one request on the wire |
//! | `exporter` | the delivery status of each trace |
//! | `results` | results that wait for their links |

mod client;
mod collector;
mod environment;
mod exporter;
mod replay;
mod request;
mod results;
mod sender;
mod spans;
mod tls;
mod traced;

pub use self::collector::Collector;
pub(crate) use self::exporter::Exporter;
pub(crate) use self::results::WaitingResults;
pub(crate) use self::traced::Traced;

//! A router with everything around it that needs no I/O: commands, carrier, impairments and reports.

mod impair;
mod ports;
mod reporting;
mod router;

#[cfg(target_os = "linux")]
pub(crate) use self::impair::Impairer;
pub(crate) use self::reporting::{REPORT_RETRY, TRAFFIC_REPORT_INTERVAL};
pub use self::router::Protocols;
pub(crate) use self::router::RouterInstance;

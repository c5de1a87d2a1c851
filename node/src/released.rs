//! What earlier releases exported, and has since been replaced.

#![allow(deprecated)]

use std::time::SystemTime;

use routefleet_proto::ManageResponse;
use routefleet_routing::Time;

use crate::log::Log;
use crate::router_set::RouterSet;

#[doc(hidden)]
#[deprecated(note = "use `RouterSet`")]
pub type Rack = RouterSet;

#[doc(hidden)]
#[deprecated(note = "use `RouterOutput`")]
pub struct Turn {
    pub router: u32,
    pub report: Option<Box<ManageResponse>>,
    pub log: Vec<String>,
}

impl RouterSet {
    #[doc(hidden)]
    #[deprecated(note = "use `run_next`")]
    pub fn step(&mut self, clock: impl Fn() -> Time, may_report: bool) -> Option<Turn> {
        let output = self.run_next(clock, may_report)?;
        Some(Turn {
            router: output.router,
            report: output.report,
            log: output.log.into_iter().map(|record| record.message).collect(),
        })
    }
}

impl Log {
    #[doc(hidden)]
    #[deprecated(note = "use `append`, or a `tracing` event")]
    pub fn write(&self, lines: &[String]) {
        let stamp = humantime::format_rfc3339_micros(SystemTime::now());
        for line in lines {
            self.append(&format!("{stamp} {line}"));
        }
    }
}

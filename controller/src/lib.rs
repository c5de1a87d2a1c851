//! Owns a lab: starts its routers, applies steps, and judges each convergence.
//!
//! | module | job |
//! |---|---|
//! | `runtime` | how routers run: as processes, inside workers, or in a simulation |
//! | `fleet` | the true network, the routers' configuration and reports, and the checks of those reports |
//! | `events` | the history, with each event's critical path and impact |
//! | `session` | steps, probes and the proof of convergence, written once for every runtime |
//! | `jobs` | run, compare, sweep and chaos, which start a lab, use it and stop it |
//! | `daemon`, `services`, `journal`, `folders` | a lab that stays up, and outlives its controller |
//! | `web` | the map in the browser, live or saved |
//! | `export` | spans to an OTLP collector |
//! | `program`, `flags`, `stderr` | the program `routefleet-controller`, and what it shares with ctl |

pub mod daemon;
mod error;
mod events;
mod export;
pub mod flags;
mod fleet;
pub mod folders;
pub mod interrupt;
mod jobs;
mod journal;
pub mod program;
mod released;
mod runtime;
mod services;
mod session;
mod start_settings;
pub mod stderr;
#[cfg(test)]
mod tests;
pub mod web;

pub use error::Error;
pub use export::Collector;
pub use fleet::{OWN_CONFIGURATIONS, check_size, to_containerlab};
pub use jobs::report::{ApplyReport, Report};
pub use jobs::run::{Observer, RunOptions, read_options, run};
pub use jobs::{chaos, compare, sweep};
pub use released::home;
pub use session::{inspect_request, keep_subject};

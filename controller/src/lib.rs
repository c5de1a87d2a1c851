//! Owns a lab: starts its routers, applies steps, and judges each convergence.
//!
//! | module | job |
//! |---|---|
//! | `runtime` | what a router is: a process, or a part of a simulation |
//! | `fleet` | the true network, what the routers have reported, and the judge's comparison of the two |
//! | `events` | the history, with each event's critical path and impact |
//! | `session` | steps, probes and the proof of convergence, written once for every runtime |
//! | `run`, `compare`, `sweep`, `chaos` | jobs that start a lab, use it and stop it |
//! | `daemon`, `journal`, `home` | a lab that stays up, and outlives its controller |
//! | `web` | the map in the browser, live or saved |
//! | `export` | spans to an OTLP collector |

pub mod chaos;
pub mod compare;
pub mod daemon;
mod error;
mod events;
mod export;
mod fleet;
pub mod home;
pub mod interrupt;
mod journal;
mod run;
mod runtime;
mod session;
pub mod sweep;
#[cfg(test)]
mod tests;
pub mod web;

pub use error::Error;
pub use export::Collector;
pub use fleet::check_size;
pub use run::{Observer, Report, RunOptions, read_options, run};
pub use session::inspect_request;

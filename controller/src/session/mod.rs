//! A running lab, and the operations on it.
//!
//! Steps, probes and the judge are `async` functions that wait on conditions with deadlines. They share one thread:
//! [`drive`] polls them all and then lets the runtime run. So any number of them can run concurrently, in a
//! deterministic order, on a real clock or a virtual one.
//!
//! | module | job |
//! |---|---|
//! | `state`, `awaited` | the state of a running lab, and how it changes when a router reports or exits |
//! | `waiting`, `tasks`, `driver` | [`Session`], the shared state that tasks wait on, and the loop that polls them |
//! | `start`, `inject` | starting or adopting a lab, and steps that change it |
//! | `polling`, `converge`, `floods` | the proof of convergence |
//! | `probe`, `ping`, `ping_all`, `inspect`, `why`, `capture`, `traffic` | steps that send packets, or read routers |
//! | `expect`, `consistency` | the `expect` steps |
//! | `run_steps`, `trace_links` | running a list of steps, and delivering their results |

mod awaited;
mod capture;
mod commands;
mod consistency;
mod converge;
mod driver;
mod expect;
mod floods;
mod inject;
mod inspect;
mod ping;
mod ping_all;
mod polling;
mod probe;
mod run_steps;
mod start;
mod state;
mod tasks;
mod trace_links;
mod traffic;
mod waiting;
mod why;

pub(crate) use self::capture::capture;
pub(crate) use self::commands::prepare_for_command;
pub(crate) use self::converge::settle;
pub(crate) use self::driver::drive;
pub(crate) use self::inject::carry_out_edits;
pub(crate) use self::inspect::inspect;
pub use self::inspect::{inspect_request, keep_subject};
pub(crate) use self::ping::{round_trips, summarize};
pub(crate) use self::polling::drain_data;
pub(crate) use self::run_steps::{OpenEventsAtEnd, ResultSink, run_plan};
pub(crate) use self::start::{adopt, gather_workers, start};
pub(crate) use self::state::State;
pub(crate) use self::tasks::Tasks;
pub(crate) use self::trace_links::{await_links, next_result};
pub(crate) use self::waiting::Session;

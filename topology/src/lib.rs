//! Labs: what they hold, the steps that change them, the files they come from, and their right tables.
//!
//! | module | job |
//! |---|---|
//! | `lab`, `settings`, `units` | a lab as it was written |
//! | `step` | the one vocabulary of files, scripts and ctl |
//! | `network` | the true state of a lab as steps change it |
//! | `oracle` | the right tables for a network |
//! | `read`, `problem` | files in, with errors that name the place |
//! | `write`, `generate` | files out |

pub mod generate;
mod lab;
mod network;
mod oracle;
mod problem;
pub mod read;
mod settings;
pub mod step;
mod units;
pub mod write;

pub use lab::{Impairment, Lab, Link, PlannedStep, Position, Router, check_name};
pub use network::{Effect, LinkId, Network, Node, NodeId, NodeState, Wire};
pub use oracle::Oracle;
pub use problem::{Diagnostic, did_you_mean, printable};
pub use settings::{LoopAvoidance, Metric, RouterKind, RuntimeKind, Settings, Timer, Timers};
pub use units::{Cost, Probability, format_duration, parse_duration};

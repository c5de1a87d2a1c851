//! Runs a router.
//!
//! | module | job |
//! |---|---|
//! | `station` | a router with its ports, impairments and reports; no I/O, so the simulator runs it too |
//! | `impair` | delay, jitter, loss, duplication and reordering, below the protocol |
//! | `driver` | the loop that feeds a station from real streams and a real clock |
//! | `link` | one gRPC stream per link, with its queues and its redialling |
//! | `service` | the gRPC services of a node |
//! | `program` | flags and start-up of `routefleet-node` |
//! | `rpc`, `clock`, `log`, `pid_lock` | plumbing that the controller shares |

pub mod clock;
mod driver;
mod impair;
mod link;
pub mod log;
pub mod pid_lock;
mod program;
pub mod rpc;
mod service;
mod station;

pub use program::{NodeArgs, main, run};
pub use station::{Protocols, Station};

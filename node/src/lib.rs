//! Runs a router.
//!
//! | module | job |
//! |---|---|
//! | `station` | a router with its ports, impairments and reports; no I/O, so the simulator runs it too |
//! | `impair` | delay, jitter, loss, duplication and reordering, below the protocol |
//! | `driver` | the loop that feeds a station from real streams and a real clock |
//! | `link` | one gRPC stream per link, with its queues and its redialling |
//! | `rack`, `worker` | many stations in one thread, and the process that runs a rack for a controller |
//! | `guest` | a user's routing program, as a child process |
//! | `kernel` | OSPF on raw sockets, and a router in a network namespace |
//! | `service` | the gRPC services of a node |
//! | `program`, `ospf_args` | flags and start-up of `routefleet-node` |
//! | `rpc`, `tls`, `clock`, `log`, `pid_lock`, `programs` | plumbing that the controller shares |

pub mod clock;
mod driver;
mod guest;
mod impair;
#[cfg(target_os = "linux")]
mod kernel;
#[cfg(not(target_os = "linux"))]
#[path = "kernel/elsewhere.rs"]
mod kernel;
mod link;
pub mod log;
mod ospf_args;
pub mod pid_lock;
mod program;
pub mod programs;
mod rack;
pub mod rpc;
mod service;
mod station;
pub mod tls;
mod worker;

pub use guest::{allow_commands, commands_are_allowed};
pub use kernel::check_namespaces;
pub use program::{NodeArgs, exit_code, run};
pub use rack::{Rack, Turn};
pub use station::Protocols;

//! Runs routers. This is the program `routefleet-node`, and the simulator uses its core.
//!
//! | module | job |
//! |---|---|
//! | `instance` | one router with its ports, impairments and reports; no I/O |
//! | `router_set` | many instances in one thread, with the links between them; no I/O |
//! | `event_loop` | the one loop that drives routers on a real clock |
//! | `transport` | how packets reach a neighbour: gRPC, raw sockets, TCP, Redis or XMPP |
//! | `process`, `worker` | what the loop drives in a lab: one router, or many |
//! | `kernel`, `console` | what else it drives: OSPF and BGP on Linux's own stack, or a router that is run by hand |
//! | `user_program` | a user's routing program, as a child process |
//! | `program`, `host_args`, `ospf_args`, `bgp_args`, `namespace_args`, `ospf_messages` | flags and start-up |
//! | `logging`, `log` | levels and formats, and a log file of bounded size |
//! | `rpc`, `tls`, `clock`, `pid_lock`, `programs` | plumbing that the controller shares |

mod bgp_args;
pub mod clock;
mod console;
mod event_loop;
mod host_args;
mod instance;
#[cfg(target_os = "linux")]
mod kernel;
#[cfg(not(target_os = "linux"))]
#[path = "kernel/elsewhere.rs"]
mod kernel;
pub mod log;
pub mod logging;
mod namespace_args;
mod ospf_args;
pub mod ospf_messages;
pub mod pid_lock;
mod process;
mod program;
pub mod programs;
mod released;
mod router_set;
pub mod rpc;
pub mod tls;
mod transport;
mod user_program;
mod worker;

pub use instance::Protocols;
pub use kernel::{address_commands, check_namespaces, frr_configuration, has_namespace_privileges};
pub use program::{NodeArgs, exit_code, main, run};
pub use released::*;
pub use router_set::{RouterOutput, RouterSet};
pub use user_program::{allow_commands, commands_are_allowed};

/// The file in a lab's folder that the programs in its namespaces see as `/etc/hosts`.
pub const HOSTS_FILE: &str = "hosts";

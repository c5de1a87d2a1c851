//! Routing protocols as pure state machines: no socket, no clock, no unseeded randomness.
//!
//! A [`Router`] takes inputs (`handle_*`, each with the time), does its work in [`Router::poll`], and
//! yields frames, table changes and spans. The node and the simulator drive the same code.
//!
//! | module | job |
//! |---|---|
//! | `protocols` | the list of protocols, and a file or folder for each |
//! | `protocol`, `config`, `ospf_config`, `bgp_config`, `view` | what a protocol implements, is told, and shows to users |
//! | `context`, `transmit`, `trace`, `log` | what a protocol writes to |
//! | `destinations`, `fib`, `path_attributes`, `link_addresses`, `data_plane`, `next_hop` | the one forwarding table, and the packets that follow it |
//! | `fast_reroute` | backups, and convergence without loops |
//! | `flows` | numbered packets at a steady rate, and what becomes of them |
//! | `neighbors`, `liveness` | hellos, the two-way check, reliable delivery and measured costs |
//! | `bfd` | fast detection of a silent neighbour, for any protocol |
//! | `fields`, `ipv4`, `kernel_tcp` | what the protocols that run over IP share |
//! | `spf`, `backoff` | shortest paths, and when to compute them |
//! | `sharing` | one copy of each advertisement for all the routers of a thread |
//! | `wire`, `adapter`, `router` | the edge, where protobuf messages become this crate's types and back |

mod adapter;
mod backoff;
mod bfd;
mod bgp_config;
mod config;
mod context;
mod data_packet;
mod data_plane;
mod destinations;
mod fast_reroute;
mod fib;
mod fields;
mod flows;
mod ipv4;
mod kernel_tcp;
mod link_addresses;
mod liveness;
mod log;
mod neighbors;
mod next_hop;
mod ospf_config;
mod path_attributes;
mod protocol;
mod protocols;
mod rejection;
mod released;
mod router;
mod sharing;
mod spf;
#[cfg(test)]
mod tests;
mod trace;
mod transmit;
mod units;
mod view;
mod wire;

pub use adapter::{Delivery, Port, Protocol, Registration};
pub use bfd::{BFD_PORT, BfdDatagram};
pub use context::Context;
pub use fib::{Gateway, IpRoutes};
pub use flows::Flows;
pub use kernel_tcp::{BGP_PORT, ConnectionId, TcpEvent, TcpRequest};
pub use log::{LogLevel, LogRecord};
pub use protocols::{ExternalProgram, LSA_KINDS, PROTOCOLS, Program, lsa_type_name, registration};
pub use released::*;
pub use router::Router;
pub use transmit::{Priority, Transmit};
pub use units::{Cost, PortId, Time};

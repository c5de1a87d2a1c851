//! Routing protocols as pure state machines: no socket, no clock, no unseeded randomness.
//!
//! A [`Router`] takes inputs (`handle_*`, each with the time), does its work in [`Router::poll`], and
//! yields frames, table changes and spans. The node and the simulator drive the same code.
//!
//! | module | job |
//! |---|---|
//! | `protocol` | the [`Protocol`] interface and the list of protocols |
//! | `link_state`, `distance_vector`, `static_routes`, `flooding`, `ospf` | one protocol each |
//! | `guest` | a user's own program in place of a protocol |
//! | `neighbors`, `liveness` | hellos, the two-way check, reliable delivery and measured costs |
//! | `spf`, `backoff` | shortest paths, and when to compute them |
//! | `context`, `names`, `table`, `trace` | what a protocol writes to |
//! | `forwarding` | the data plane |
//! | `router` | a protocol and the data plane behind one face |

mod backoff;
mod context;
mod distance_vector;
mod flooding;
mod forwarding;
mod guest;
mod link_state;
mod liveness;
mod names;
mod neighbors;
mod ospf;
mod protocol;
mod rejection;
mod router;
mod spf;
mod static_routes;
mod table;
#[cfg(test)]
mod tests;
mod trace;
mod units;

pub use context::{Context, Priority, Transmit};
pub use guest::{Guest, Program};
pub use ospf::LSA_KINDS;
pub use protocol::{Delivery, Gateway, IpRoutes, PROTOCOLS, Port, Protocol, Registration, registration};
pub use router::Router;
pub use units::{Cost, PortId, Time};

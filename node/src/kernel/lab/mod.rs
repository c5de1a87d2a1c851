//! A process of the netns runtime. It sets up its namespace's interfaces, runs the built-in router or a daemon there, and
//! reports the kernel's routing table.
//!
//! | module | job |
//! |---|---|
//! | `router` | commands from the controller, and when to report |
//! | `links`, `wiring`, `impairment`, `held_prefixes` | the interfaces, and what is on them |
//! | `startup`, `script` | the start-up lines of a device |
//! | `software`, `daemon`, `edits` | the routing software, and changes that a user makes to it |
//! | `table`, `report`, `rest`, `tcp_queues` | what is reported |
//! | `probe`, `traffic`, `capture` | packets that the controller asks for |

mod capture;
mod daemon;
mod edits;
mod held_prefixes;
mod impairment;
mod links;
mod probe;
mod report;
mod rest;
mod router;
mod script;
mod software;
mod startup;
mod table;
mod tcp_queues;
mod traffic;
mod wiring;

pub use self::daemon::{address_commands, check_namespaces, frr_configuration};
pub(crate) use self::router::NamespaceRouter;

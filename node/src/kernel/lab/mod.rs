//! A router process of the netns runtime. It sets up its namespace's interfaces, runs the built-in router or a daemon
//! there, and reports the kernel's routing table.

mod capture;
mod daemon;
mod held_prefixes;
mod probe;
mod report;
mod router;
mod table;
mod tcp_queues;
mod traffic;
mod wiring;

pub use self::daemon::check_namespaces;
pub(crate) use self::router::NamespaceRouter;

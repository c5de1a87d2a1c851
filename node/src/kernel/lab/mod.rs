//! The process that is a router of the netns runtime. It wires its namespace, runs this program's OSPF or a daemon
//! in it, and reports the kernel's table.

mod capture;
mod daemon;
mod probe;
mod report;
mod router;
mod table;
mod wiring;

pub use self::daemon::check_namespaces;
pub(crate) use self::router::NamespaceRouter;
pub(crate) use self::wiring::enter_new_namespace;

//! OSPF and BGP on Linux's own network stack.
//!
//! | module | job |
//! |---|---|
//! | `system`, `netlink`, `devices`, `routes` | reading and changing the kernel's interfaces and routes |
//! | `routing_process` | the built-in router, on the kernel's interfaces |
//! | `standalone`, `standalone_bgp` | OSPF or BGP on a real network, with no controller |
//! | `namespaces` | what keeps a lab's routers apart from each other and from the host |
//! | `lab` | the built-in router, FRR or BIRD in a namespace of a lab |

mod devices;
mod lab;
mod namespaces;
mod netlink;
mod routes;
mod routing_process;
mod standalone;
mod standalone_bgp;
mod system;

pub(crate) use self::lab::NamespaceRouter;
pub use self::lab::{address_commands, check_namespaces, frr_configuration};
pub use self::namespaces::has_namespace_privileges;
pub(crate) use self::namespaces::{enter_new_namespace, run_command};
pub(crate) use self::standalone::StandaloneRouter;
pub(crate) use self::standalone_bgp::StandaloneBgp;

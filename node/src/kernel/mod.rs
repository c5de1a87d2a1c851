//! OSPF on Linux's own network stack.
//!
//! | module | job |
//! |---|---|
//! | `system`, `netlink`, `devices`, `routes` | reading and changing the kernel's interfaces and routes |
//! | `ospf` | the built-in OSPF, on the kernel's interfaces |
//! | `standalone` | the built-in OSPF on a real network, with no controller |
//! | `lab` | the built-in OSPF, FRR or BIRD in a namespace of a lab |

mod devices;
mod lab;
mod netlink;
mod ospf;
mod routes;
mod standalone;
mod system;

pub use self::lab::check_namespaces;
pub(crate) use self::lab::{NamespaceRouter, enter_new_namespace};
pub(crate) use self::standalone::StandaloneRouter;

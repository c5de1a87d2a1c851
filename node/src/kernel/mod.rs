//! OSPF on Linux's own network stack.
//!
//! | module | job |
//! |---|---|
//! | `system`, `netlink`, `devices`, `routes` | reading and changing the kernel's interfaces and routes |
//! | `ospf` | this program's OSPF, on the kernel's interfaces |
//! | `standalone` | that on a real network, with no controller |
//! | `lab` | that, FRR or BIRD in a namespace of a lab |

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

//! How packets get from a router to its neighbours. Each transport is a file or a folder here.
//!
//! | module | job |
//! |---|---|
//! | `input` | what transports hand to a router's event loop |
//! | `grpc`, `services` | one gRPC stream for each link of a lab, and the services of a node |
//! | `raw_socket` | OSPF on an interface of the kernel |
//! | `tcp` | BGP on the kernel's TCP |
//! | `bfd_socket` | BFD on the kernel's UDP |
//! | `peer`, `named_link` | the links of a router that is run by hand |
//! | `json`, `redis`, `xmpp` | those links, where they lead through a class's server |

#[cfg(target_os = "linux")]
pub(crate) mod bfd_socket;
pub(crate) mod grpc;
pub(crate) mod input;
pub(crate) mod json;
pub(crate) mod named_link;
pub(crate) mod peer;
#[cfg(target_os = "linux")]
pub(crate) mod raw_socket;
pub(crate) mod redis;
pub(crate) mod send_queues;
pub(crate) mod services;
#[cfg(target_os = "linux")]
pub(crate) mod tcp;
pub(crate) mod xmpp;

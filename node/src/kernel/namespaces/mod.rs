//! The namespaces that keep a lab's routers apart from each other and from the host.
//!
//! | module | job |
//! |---|---|
//! | `user` | the privileges that an ordinary user gets in a user namespace of the lab's own |
//! | `network` | a router's network stack |
//! | `files`, `programs` | the files, hostname and process ids of the programs that run in a router |
//! | `command` | how such a program is started, from inside the router or from outside |

mod command;
mod files;
mod network;
mod programs;
mod user;

pub(super) use self::command::read_only_command;
pub(crate) use self::command::run_command;
pub(crate) use self::network::enter_new_namespace;
pub(super) use self::programs::ProgramNamespaces;
pub use self::user::has_namespace_privileges;
pub(super) use self::user::namespace_of;

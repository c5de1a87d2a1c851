//! OSPF on Linux's own network stack.
//!
//! | module | job |
//! |---|---|
//! | `netlink`, `devices`, `routes` | reading and changing the kernel's interfaces and routes |
//! | `speaker` | this program's OSPF on raw sockets |
//! | `alone` | a speaker on a real network |
//! | `lab` | a speaker, FRR or BIRD in a namespace of a lab |

mod alone;
mod devices;
mod lab;
mod netlink;
mod routes;
mod speaker;

use std::io;
use std::os::fd::OwnedFd;

use rustix::thread::{CapabilitySet, capabilities};
use tokio::sync::mpsc;

pub(crate) use self::alone::run as run_alone;
pub use self::lab::check_namespaces;
pub(crate) use self::lab::{enter_new_namespace, run as run_in_lab};
use crate::driver::{Input, Inputs};

type Channel = (Inputs, mpsc::Receiver<Input>);

/// Names those of the `needed` privileges that this process lacks.
fn require(needed: CapabilitySet) -> io::Result<()> {
    let missing = needed - capabilities(None)?.effective;
    let purposes = [
        (CapabilitySet::NET_RAW, "CAP_NET_RAW (for raw sockets)"),
        (CapabilitySet::NET_ADMIN, "CAP_NET_ADMIN (to change routes and links)"),
        (CapabilitySet::SYS_ADMIN, "CAP_SYS_ADMIN (to make namespaces)"),
    ];
    let names: Vec<&str> = purposes
        .iter()
        .filter(|(privilege, _)| missing.contains(*privilege))
        .map(|(_, name)| *name)
        .collect();
    if names.is_empty() {
        Ok(())
    } else {
        Err(io::Error::other(format!("it lacks {}; run it as root", names.join(" and "))))
    }
}

/// Lets the event loop watch a non-blocking datagram socket of any family.
fn watched(socket: impl Into<OwnedFd>) -> io::Result<tokio::net::UdpSocket> {
    tokio::net::UdpSocket::from_std(socket.into().into())
}

/// For `map_err`: says what could not be done.
fn cannot<E: Into<io::Error>>(action: impl std::fmt::Display) -> impl FnOnce(E) -> io::Error {
    move |cause| io::Error::other(format!("cannot {action}: {}", cause.into()))
}

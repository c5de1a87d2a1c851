//! The privileges that this process has, and errors that say what the system refused.

use std::io;

use rustix::thread::{CapabilitySet, capabilities};

/// Fails if this process lacks any of the `needed` capabilities, and names the missing ones.
pub(super) fn require(needed: CapabilitySet) -> io::Result<()> {
    let missing = needed - capabilities(None)?.effective;
    let purposes = [
        (CapabilitySet::NET_RAW, "CAP_NET_RAW (for raw sockets)"),
        (
            CapabilitySet::NET_ADMIN,
            "CAP_NET_ADMIN (to change routes and links)",
        ),
    ];
    let names: Vec<&str> = purposes
        .iter()
        .filter(|(privilege, _)| missing.contains(*privilege))
        .map(|(_, name)| *name)
        .collect();
    if names.is_empty() {
        Ok(())
    } else {
        Err(io::Error::other(format!(
            "it lacks {}; run it as root",
            names.join(" and ")
        )))
    }
}

/// For `map_err`: says what could not be done.
pub(super) fn cannot<E: Into<io::Error>>(action: impl std::fmt::Display) -> impl FnOnce(E) -> io::Error {
    move |cause| io::Error::other(format!("cannot {action}: {}", cause.into()))
}

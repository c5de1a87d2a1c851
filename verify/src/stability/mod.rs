//! Judges a lab whose routers run on their users' own configurations. Nobody knows its right tables, so the judge
//! follows packets through the tables that the routers have reported.
//!
//! | module | job |
//! |---|---|
//! | `faults` | forwarding loops and black holes |
//! | `journeys` | where the packets for an address go, and which addresses two nodes can talk from |

mod faults;
mod journeys;

pub use self::faults::{forwarding_faults, has_silent_failure};
pub use self::journeys::{Addresses, choose_addresses, delivers, is_forwarding_path};

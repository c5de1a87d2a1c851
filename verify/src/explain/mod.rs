//! Explains a route in words, from the tables that the routers have reported and the true links.
//!
//! | module | job |
//! |---|---|
//! | `walk` | follows one packet from table to table |
//! | `cheapest` | the cheapest paths over the links, whatever the protocol makes of them |
//! | `alternatives` | the other ways out of a router, and why each is not used |
//! | `missing`, `missing_bgp` | why a router has no route |

mod alternatives;
mod cheapest;
mod missing;
mod missing_bgp;
mod walk;

pub use self::alternatives::{Alternative, alternatives};
pub use self::missing::why_missing;
pub use self::walk::{Ending, Hop, Walk};

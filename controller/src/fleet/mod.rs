//! The routers of a lab: what is true of them, what they have been told, and what they have reported.
//!
//! | module | job |
//! |---|---|
//! | `truth` | the true network and settings, and the times and bounds that follow from them |
//! | `configure` | what a router is told |
//! | `control` | which commands a router has been sent, and how far it has got |
//! | `reports`, `addresses` | what a router says, turned into the lab's own names and numbers |
//! | `routers` | [`Fleet`], which joins these to a runtime |
//! | `judge`, `status` | what is read from a fleet |

mod addresses;
mod configure;
mod control;
pub(crate) mod judge;
mod reports;
mod routers;
mod status;
mod truth;

pub(crate) use self::routers::Fleet;
pub use self::status::COMMAND;
pub(crate) use self::status::status;
pub(crate) use self::truth::check_node_count;
pub use self::truth::check_size;

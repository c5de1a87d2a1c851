//! The routers of a lab: their true state, their configuration, and what they have reported.
//!
//! | module | job |
//! |---|---|
//! | `truth` | the true network and settings, and the times and bounds that follow from them |
//! | `configure`, `configure_ospf`, `configure_bgp`, `flows` | a router's settings, ports and flows |
//! | `containerlab` | those configurations as a containerlab topology |
//! | `control` | which commands a router has been sent, and which it has applied |
//! | `reports`, `protection`, `addresses`, `devices` | a router's reports, translated into the lab's own names and numbers |
//! | `routers` | [`Fleet`], which joins these to a runtime |
//! | `judge`, `status`, `load` | the convergence checks, and the status shown to users |

mod addresses;
mod configure;
mod configure_bgp;
mod configure_ospf;
mod containerlab;
mod control;
mod devices;
mod flows;
pub(crate) mod judge;
pub(crate) mod load;
pub(crate) mod protection;
mod reports;
mod routers;
mod status;
mod truth;

pub use self::containerlab::to_containerlab;
pub(crate) use self::flows::FlowSchedule;
pub(crate) use self::routers::{Fleet, ForwardingChanges};
pub use self::status::{COMMAND, OWN_CONFIGURATIONS};
pub(crate) use self::status::{protocol_name, status};
pub use self::truth::check_size;
pub(crate) use self::truth::check_size_with;

//! Computes the correct routes, and checks the routers against them. This crate does no I/O, and uses none of the
//! routers' code.
//!
//! | module | job |
//! |---|---|
//! | `route`, `shared_routes` | a route, and one copy of each that many routers have |
//! | `reported` | the tables and adjacencies that routers have reported, beside the true network |
//! | `oracle` | the right table of each router |
//! | `faults` | the comparison of the two |
//! | `protection`, `backups` | the backups that routers have reported, and the check that they are the best |
//! | `bgp` | oscillations, other stable states, and the ASes that a hijack or a leak draws |
//! | `stability` | loops and black holes, in a lab whose routers run on their users' own configurations |
//! | `round_trip` | the costs that a router may rightly measure |
//! | `paths` | where packets would go by the reported tables |
//! | `delivery` | whether packets should arrive, by the right tables |
//! | `explain` | why a route is as it is, or is missing |
//! | `impact` | which packets would have looped or vanished while the tables changed |
//! | `load` | how the reported tables spread the demands over the links |

pub mod backups;
pub mod bgp;
pub mod delivery;
pub mod explain;
pub mod faults;
pub mod impact;
pub mod load;
pub mod oracle;
mod paths;
pub mod protection;
mod reported;
pub mod round_trip;
mod route;
mod shared_routes;
pub mod stability;

pub use paths::{Paths, Wiring};
pub use reported::{Adjacencies, ByDestination, LabState, ReportedState, RouteChange};
pub use route::{BgpPath, NextHops, Route};
pub use shared_routes::{RouteWithPath, SharedRoutes};

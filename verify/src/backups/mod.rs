//! Checks the routers' backups against the true network, and counts the routes that they protect.
//!
//! Several backups may be equally good, so the judge does not compare a backup with one of its own. It works out how
//! good the best is, and checks that the reported one works and is as good.
//!
//! | module | job |
//! |---|---|
//! | `graph` | the links and distances of one area |
//! | `lost_neighbor` | the alternates and detours that a router has when it loses one neighbour |
//! | `check` | the comparison with what the routers have reported |
//! | `coverage` | which routes are protected |

mod check;
mod coverage;
mod graph;
mod lost_neighbor;

pub use self::check::wrong_backups;
pub use self::coverage::Coverage;

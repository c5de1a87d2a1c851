//! Fast reroute, and convergence without loops, for a protocol whose routers know the network's links.
//!
//! At rest, a router has a backup for each next hop of each route. A route computation begins a transition, during
//! which other routers may still have their old tables. The router then forwards a packet in the ordinary way only to a
//! next hop that the route had before, and steers any other packet along its whole new path. The old next hops had no
//! loop, and a steered packet is not looked up on its way, so no packet loops. When all routers have had time for
//! their computations, the transition ends, and the backups are computed anew.
//!
//! | module | job |
//! |---|---|
//! | `map`, `paths` | the network as the protocol knows it, and the paths through it |
//! | `backups`, `choose` | the backups, and how each is chosen |
//! | `steering` | the routes that are steered during a transition |
//! | `state` | when each of these is computed |

mod backups;
mod choose;
mod map;
mod paths;
mod state;
mod steering;

pub(crate) use self::backups::{Backup, Backups, Way};
pub(crate) use self::map::{Exit, Link, NetworkMap};
pub(crate) use self::paths::PathTree;
pub(crate) use self::state::FastReroute;
pub(crate) use self::steering::Steering;

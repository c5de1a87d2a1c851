//! Many routers in one thread, with no I/O. The simulator drives a set on a virtual clock, and a worker on a real one.

mod links;
mod queued_frame;
mod scheduler;

pub use self::scheduler::{RouterOutput, RouterSet};

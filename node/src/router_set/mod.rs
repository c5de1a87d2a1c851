//! Many routers in one process, with no I/O. The simulator drives a set on a virtual clock, and a worker on a real one.

mod by_port;
mod links;
mod queued_frame;
mod scheduled_router;
mod scheduler;

pub use self::scheduled_router::RouterOutput;
pub use self::scheduler::RouterSet;

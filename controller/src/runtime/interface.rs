//! The interface that every runtime implements.

use std::sync::Arc;
use std::task::Wake;
use std::thread::Thread;
use std::time::Duration;

use routefleet_proto::{ManageRequest, ManageResponse};
use routefleet_routing::Time;
use routefleet_topology::NodeId;
use tokio::sync::Notify;

use crate::error::Error;

/// How long a packet between two processes of one machine may wait for the processor.
pub(super) const LOCAL_LATENCY: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signal {
    Kill,
    Stop,
    Pause,
    Resume,
}

pub(crate) enum Notice {
    Report(NodeId, Box<ManageResponse>),
    /// The router exited without being told to. The text says how.
    Exited(NodeId, String),
    /// The worker in this slot was lost, and these routers with it.
    WorkerLeft(u32, Vec<NodeId>),
    WorkerJoined(u32),
    /// The runtime cannot go on.
    Failed(Error),
}

/// The router's command queue is full, so the command was not sent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct QueueFull;

pub(crate) trait Runtime {
    fn now(&self) -> Time;

    /// How many worker slots are empty. The routers of an empty slot cannot be started.
    fn missing_workers(&self) -> usize {
        0
    }

    /// Whether a dead router can be restarted, because a worker has filled its slot again.
    fn can_revive(&self, _router: NodeId) -> bool {
        false
    }

    fn worker(&self, _router: NodeId) -> Option<u32> {
        None
    }

    /// Starts a router with empty memory. It does nothing until it is configured.
    fn start(&mut self, router: NodeId, name: &str) -> Result<(), Error>;

    /// Takes over a router that an earlier controller started. Returns whether the router is still alive.
    fn adopt(&mut self, _router: NodeId) -> bool {
        false
    }

    /// After `Kill` or `Stop`, the router yields no more notices. After `Stop`, it may take a while to exit.
    fn signal(&mut self, router: NodeId, signal: Signal);

    /// Whether some router is still in the course of exiting.
    fn is_stopping(&self) -> bool {
        false
    }

    /// The address that the router's neighbours connect to.
    fn address(&self, router: NodeId) -> String;

    /// Sets the text of `/etc/hosts` for the programs that run in the routers.
    fn publish_hostnames(&mut self, _hosts_file: String) {}

    /// A command that is accepted reaches the router, in order, unless the router ends first.
    fn send(&mut self, router: NodeId, request: ManageRequest) -> Result<(), QueueFull>;

    /// The most that the runtime itself adds to a link's delay, on machines that are not overloaded.
    fn link_latency(&self) -> Duration;

    /// Lets the routers run until there is a notice to return, the deadline passes, or `waker` is woken.
    fn wait(&mut self, deadline: Option<Time>, waker: &ThreadWaker) -> Vec<Notice>;

    fn pid(&self, _router: NodeId) -> Option<u32> {
        None
    }

    fn log(&self, router: NodeId) -> Vec<String>;
}

/// Wakes the thread that waits in a runtime.
pub(crate) struct ThreadWaker {
    pub(super) notify: Notify,
    thread: Thread,
}

impl ThreadWaker {
    pub(crate) fn for_this_thread() -> Arc<ThreadWaker> {
        Arc::new(ThreadWaker {
            notify: Notify::new(),
            thread: std::thread::current(),
        })
    }
}

impl Wake for ThreadWaker {
    fn wake(self: Arc<Self>) {
        self.notify.notify_one();
        self.thread.unpark();
    }
}

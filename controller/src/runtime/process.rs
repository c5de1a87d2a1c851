//! Each router is an OS process, reached over a Unix socket.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Child;
use std::time::{Duration, Instant};

use routefleet_node::{clock, log, pid_lock, rpc};
use routefleet_proto::node_service_client::NodeServiceClient;
use routefleet_proto::{ManageRequest, ManageResponse};
use routefleet_routing::Time;
use routefleet_topology::{Network, NodeId, RouterKind};
use rustix::process::{self as os, Pid, Resource, Rlimit};
use tokio::sync::mpsc::{self, error::TrySendError};
use tokio::task::JoinHandle;
use tokio_stream::wrappers::ReceiverStream;

use super::child::{self, Lifetime};
use super::interface::{LOCAL_LATENCY, Notice, QueueFull, Runtime, Signal, ThreadWaker};
use crate::error::Error;
use crate::folders::{LabFolder, SWITCH};

/// While a router leaves this many commands unread, it gets no more.
const COMMAND_QUEUE: usize = 16_384;
const REPORT_QUEUE: usize = 256;
const STOP_TIMEOUT: Duration = Duration::from_secs(2);
const SWITCH_TIMEOUT: Duration = Duration::from_secs(20);
const END_POLL_INTERVAL: Duration = Duration::from_millis(1);
/// The file descriptors that a process needs besides one for each router or link.
const SPARE_FILES: u64 = 48;

struct Process {
    /// `None` if the process was adopted from an earlier controller.
    child: Option<Child>,
    lock: PathBuf,
    pid: Pid,
    commands: mpsc::Sender<ManageRequest>,
    stream: JoinHandle<()>,
}

impl Process {
    /// Whether `pid` is still this router's process. A child's pid cannot be reused until the child is reaped, and an
    /// adopted router's pid is valid while it holds its lock.
    fn is_alive(&mut self) -> bool {
        match &mut self.child {
            Some(child) => matches!(child.try_wait(), Ok(None)),
            None => pid_lock::holder(&self.lock) == Some(self.pid),
        }
    }

    fn send(&mut self, signal: os::Signal) {
        if self.is_alive() {
            // The process may have exited since the check.
            let _ = os::kill_process(self.pid, signal);
        }
    }

    /// Signals the router and its child processes, such as FRR or BIRD. The router is stopped first: it then cannot
    /// reap a child, so no child's pid can be reused meanwhile.
    fn send_with_daemons(&mut self, signal: os::Signal) {
        self.send(os::Signal::STOP);
        if self.is_alive() {
            let children =
                std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", self.pid)).unwrap_or_default();
            let pids = children
                .split_whitespace()
                .filter_map(|pid| Pid::from_raw(pid.parse().ok()?));
            for pid in pids {
                let _ = os::kill_process(pid, signal);
            }
        }
        self.send(signal);
    }

    fn wait_for_end(&mut self) {
        let deadline = Instant::now() + STOP_TIMEOUT;
        while self.is_alive() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_micros(500));
        }
    }

    /// Kills the process if it is still alive, waits for it, and describes how it ended.
    fn finish(mut self) -> String {
        self.stream.abort();
        self.send(os::Signal::KILL);
        match self.child.as_mut().map(Child::wait) {
            Some(Ok(status)) => status.to_string(),
            _ => {
                self.wait_for_end();
                "its process ended".into()
            }
        }
    }
}

/// A process that has been told to end, or whose stream has closed.
struct EndingProcess {
    process: Process,
    /// When the process is killed, if it has not exited by then.
    deadline: Time,
    cause: EndCause,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum EndCause {
    /// The controller stopped or killed the router.
    Requested,
    /// The router's stream closed by itself, so its exit is reported as a death.
    Unexpected,
}

/// A report, or `None` for the end of the stream, with the process that it is from.
type Message = (NodeId, Pid, Option<Box<ManageResponse>>);

pub(crate) struct Processes {
    folder: LabFolder,
    sockets: PathBuf,
    lifetime: Lifetime,
    /// Each process makes a network namespace of its own.
    has_namespaces: bool,
    /// They do so in a user namespace, which the switch makes and holds.
    has_user_namespace: bool,
    hosts_file: String,
    processes: BTreeMap<NodeId, Process>,
    ending: BTreeMap<NodeId, EndingProcess>,
    messages: (mpsc::Sender<Message>, mpsc::Receiver<Message>),
    tokio: tokio::runtime::Runtime,
}

/// Raises the limit on open files, which the routers inherit.
fn raise_open_file_limit(network: &Network) -> Result<(), Error> {
    let busiest = network
        .routers()
        .map(|router| network.links_of(router).count())
        .max()
        .unwrap_or(0);
    let needed = network.routers().count().max(busiest) as u64 + SPARE_FILES;
    let Rlimit { maximum, current } = os::getrlimit(Resource::Nofile);
    // macOS refuses an unlimited soft limit, so fall back to smaller values if the maximum is refused.
    for wanted in [maximum, Some(needed * 2), Some(needed)] {
        let is_higher = wanted.is_none_or(|limit| Some(limit) > current);
        if is_higher
            && os::setrlimit(
                Resource::Nofile,
                Rlimit {
                    current: wanted,
                    maximum,
                },
            )
            .is_ok()
        {
            break;
        }
    }
    match os::getrlimit(Resource::Nofile).current {
        Some(limit) if limit < needed => Err(Error::Environment(format!(
            "this lab needs {needed} open files, but the hard limit is {limit}; raise it (`ulimit -Hn`), or use --runtime sim"
        ))),
        _ => Ok(()),
    }
}

impl Processes {
    pub(crate) fn new(folder: LabFolder, lifetime: Lifetime, network: &Network) -> Result<Self, Error> {
        raise_open_file_limit(network)?;
        Ok(Processes {
            sockets: folder.prepare_sockets()?,
            folder,
            lifetime,
            has_namespaces: false,
            has_user_namespace: false,
            hosts_file: String::new(),
            processes: BTreeMap::new(),
            ending: BTreeMap::new(),
            messages: mpsc::channel(REPORT_QUEUE),
            tokio: rpc::runtime().map_err(Error::cannot("start the controller's event loop"))?,
        })
    }

    pub(crate) fn in_namespaces(mut self, network: &Network) -> Result<Self, Error> {
        let uses = |kind| network.routers().any(|router| network.node(router).kind == kind);
        routefleet_node::check_namespaces(uses(RouterKind::Frr), uses(RouterKind::Bird))
            .map_err(Error::cannot("use the netns runtime"))?;
        self.has_namespaces = true;
        self.has_user_namespace = !routefleet_node::has_namespace_privileges();
        let has_segments = network.links().any(|(_, wire)| wire.segment.is_some());
        if (has_segments || self.has_user_namespace) && !self.adopt(SWITCH) {
            self.start(SWITCH, "switch")?;
            self.await_switch()?;
        }
        Ok(self)
    }

    /// Waits until the switch holds its lock, which it takes when it has its namespaces.
    fn await_switch(&mut self) -> Result<(), Error> {
        let deadline = Instant::now() + SWITCH_TIMEOUT;
        while pid_lock::holder(&self.folder.router_lock(SWITCH)).is_none() {
            if Instant::now() > deadline || !self.processes.get_mut(&SWITCH).is_some_and(Process::is_alive) {
                let last_words = self.log(SWITCH).pop().unwrap_or_default();
                let cause = last_words
                    .split_once("cannot run: ")
                    .map_or(&*last_words, |(_, cause)| cause);
                return Err(Error::cannot("use the netns runtime")(cause));
            }
            std::thread::sleep(END_POLL_INTERVAL);
        }
        Ok(())
    }

    fn socket(&self, router: NodeId) -> PathBuf {
        self.sockets.join(router.0.to_string())
    }

    /// Gives a router time to exit, without blocking the controller.
    fn mark_as_ending(&mut self, router: NodeId, cause: EndCause) {
        if let Some(process) = self.processes.remove(&router) {
            self.ending.insert(
                router,
                EndingProcess {
                    process,
                    deadline: clock::now() + STOP_TIMEOUT,
                    cause,
                },
            );
        }
    }

    /// Reaps the processes that have ended, and kills those whose time is up.
    fn collect_ended(&mut self) -> Vec<Notice> {
        let now = clock::now();
        let mut notices = Vec::new();
        let is_over =
            |_: &NodeId, ending: &mut EndingProcess| !ending.process.is_alive() || ending.deadline <= now;
        for (router, ending) in self.ending.extract_if(.., is_over) {
            let how = ending.process.finish();
            if ending.cause == EndCause::Unexpected {
                notices.push(Notice::Exited(router, how));
            }
        }
        notices
    }

    fn attach(&mut self, router: NodeId, pid: Pid, child: Option<Child>) {
        let (commands, queue) = mpsc::channel(COMMAND_QUEUE);
        let socket = self.socket(router);
        let messages = self.messages.0.clone();
        let stream = self.tokio.spawn(async move {
            let relay = async {
                let client = NodeServiceClient::new(rpc::connect(&socket).await.ok()?);
                let mut client = client.max_decoding_message_size(rpc::MAX_CONTROL_BYTES);
                let mut reports = client.manage(ReceiverStream::new(queue)).await.ok()?.into_inner();
                while let Some(report) = reports.message().await.ok()? {
                    messages.send((router, pid, Some(Box::new(report)))).await.ok()?;
                }
                Some(())
            };
            relay.await;
            let _ = messages.send((router, pid, None)).await;
        });
        self.processes.insert(
            router,
            Process {
                child,
                lock: self.folder.router_lock(router),
                pid,
                commands,
                stream,
            },
        );
    }
}

impl Runtime for Processes {
    fn now(&self) -> Time {
        clock::now()
    }

    fn start(&mut self, router: NodeId, name: &str) -> Result<(), Error> {
        // The router's previous process may still hold the lock and the socket.
        if let Some(ending) = self.ending.remove(&router) {
            ending.process.finish();
        }
        let mut command = child::command(self.lifetime)?;
        command.arg(format!("--label={name}"));
        if self.has_namespaces {
            command.arg("--namespace");
        }
        if self.has_user_namespace && router == SWITCH {
            command.arg("--new-user-namespace");
        } else if self.has_user_namespace {
            command
                .arg("--user-namespace-of")
                .arg(self.folder.router_lock(SWITCH));
        }
        let files = [
            self.socket(router),
            self.folder.router_lock(router),
            self.folder.router_log(router),
        ];
        let child = child::spawn(command, files, &format!("router `{name}`"))?;
        self.attach(router, Pid::from_child(&child), Some(child));
        Ok(())
    }

    fn adopt(&mut self, router: NodeId) -> bool {
        // A router that was spawned a moment ago has its socket, but may not have taken its lock yet.
        let deadline = Instant::now() + STOP_TIMEOUT;
        loop {
            if let Some(pid) = pid_lock::holder(&self.folder.router_lock(router)) {
                self.attach(router, pid, None);
                return true;
            }
            if std::os::unix::net::UnixStream::connect(self.socket(router)).is_err()
                || Instant::now() > deadline
            {
                return false;
            }
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    fn signal(&mut self, router: NodeId, signal: Signal) {
        if let (Some(ending), Signal::Kill | Signal::Stop) = (self.ending.get_mut(&router), signal) {
            ending.cause = EndCause::Requested;
        }
        let Some(process) = self.processes.get_mut(&router) else {
            return;
        };
        match signal {
            Signal::Pause => process.send_with_daemons(os::Signal::STOP),
            Signal::Resume => process.send_with_daemons(os::Signal::CONT),
            Signal::Kill => drop(self.processes.remove(&router).map(Process::finish)),
            Signal::Stop => {
                process.send(os::Signal::TERM);
                process.send_with_daemons(os::Signal::CONT);
                self.mark_as_ending(router, EndCause::Requested);
            }
        }
    }

    fn is_stopping(&self) -> bool {
        !self.ending.is_empty()
    }

    fn address(&self, router: NodeId) -> String {
        // With namespaces, a neighbour finds the namespace for its veth pair through the process that holds the lock.
        let path = if self.has_namespaces {
            self.folder.router_lock(router)
        } else {
            self.socket(router)
        };
        path.to_string_lossy().into()
    }

    fn publish_hostnames(&mut self, hosts_file: String) {
        // The file is written in place, because the routers have it mounted.
        if hosts_file != self.hosts_file {
            match std::fs::write(self.folder.hosts_file(), &hosts_file) {
                Ok(()) => self.hosts_file = hosts_file,
                Err(error) => tracing::warn!(%error, "cannot write the lab's hostnames"),
            }
        }
    }

    fn send(&mut self, router: NodeId, request: ManageRequest) -> Result<(), QueueFull> {
        let Some(process) = self.processes.get(&router) else {
            return Ok(());
        };
        match process.commands.try_send(request) {
            Err(TrySendError::Full(_)) => Err(QueueFull),
            // A closed stream is not an error here: `wait` reports it as the router's exit.
            _ => Ok(()),
        }
    }

    fn link_latency(&self) -> Duration {
        LOCAL_LATENCY
    }

    fn wait(&mut self, deadline: Option<Time>, waker: &ThreadWaker) -> Vec<Notice> {
        let next_poll = self.is_stopping().then(|| clock::now() + END_POLL_INTERVAL);
        let wake_at = [deadline, next_poll].into_iter().flatten().min();
        let mut messages = Vec::new();
        self.tokio.block_on(async {
            tokio::task::yield_now().await;
            tokio::select! {
                biased;
                _ = self.messages.1.recv_many(&mut messages, REPORT_QUEUE) => {}
                () = waker.notify.notified() => {}
                () = clock::sleep_until(wake_at) => {}
            }
        });
        let mut notices = Vec::new();
        for (router, pid, report) in messages {
            let is_current = self
                .processes
                .get(&router)
                .is_some_and(|process| process.pid == pid);
            match report {
                _ if !is_current || router == SWITCH => {}
                Some(report) => notices.push(Notice::Report(router, report)),
                // A process's streams close shortly before its exit status is available.
                None => self.mark_as_ending(router, EndCause::Unexpected),
            }
        }
        notices.extend(self.collect_ended());
        notices
    }

    fn pid(&self, router: NodeId) -> Option<u32> {
        self.processes
            .get(&router)
            .map(|process| process.pid.as_raw_pid() as u32)
    }

    fn log(&self, router: NodeId) -> Vec<String> {
        log::read(&self.folder.router_log(router))
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        if self.lifetime == Lifetime::UntilDown && std::thread::panicking() {
            return;
        }
        for ending in std::mem::take(&mut self.ending).into_values() {
            ending.process.finish();
        }
        // Stop all routers before killing any, or the survivors would reroute around each one that dies.
        for signal in [os::Signal::STOP, os::Signal::KILL] {
            for process in self.processes.values_mut() {
                process.send(signal);
            }
        }
        for process in std::mem::take(&mut self.processes).into_values() {
            drop(process.finish());
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;
    use std::process::{Command, Stdio};

    use super::*;

    #[test]
    fn a_router_that_ignores_sigterm_does_not_hold_the_controller_up_and_is_killed_in_the_end() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = LabFolder::at(scratch.path());
        let mut runtime = Processes::new(folder, Lifetime::WithController, &Network::default()).unwrap();
        let mut stubborn = Command::new("sh");
        stubborn
            .args(["-c", "trap '' TERM; echo; exec sleep 60"])
            .stdout(Stdio::piped());
        let mut child = stubborn.spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let pid = Pid::from_child(&child);
        runtime.attach(NodeId(0), pid, Some(child));

        runtime.signal(NodeId(0), Signal::Stop);
        assert!(os::test_kill_process(pid).is_ok() && runtime.is_stopping());
        let deadline = clock::now() + Duration::from_secs(30);
        while runtime.is_stopping() && clock::now() < deadline {
            assert!(
                runtime
                    .wait(Some(deadline), &ThreadWaker::for_this_thread())
                    .is_empty()
            );
        }
        assert!(os::test_kill_process(pid).is_err());
    }
}

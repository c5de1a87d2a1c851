//! Runs routers in a few worker processes, local or remote, which register with the controller.
//!
//! A lab has a fixed number of slots, each with its routers. Any worker can fill any slot, and a surplus worker waits
//! as a spare.

mod local;
mod placement;
mod registry;

use std::collections::BTreeMap;
use std::time::Duration;

use routefleet_node::{clock, rpc};
use routefleet_proto::{self as pb, ManageRequest, order::Action};
use routefleet_routing::Time;
use routefleet_topology::NodeId;
use tokio::sync::mpsc;

use self::local::LocalWorkers;
pub(crate) use self::placement::Placement;
pub(crate) use self::registry::WorkerRegistry;
use self::registry::{WorkerMessage, WorkerMessages};
use super::child::Lifetime;
use super::interface::{LOCAL_LATENCY, Notice, QueueFull, Runtime, Signal, ThreadWaker};
use super::logs::RouterLogs;
use crate::error::Error;
use crate::folders::LabFolder;

/// How soon to check again on a worker that is starting, or has a backlog of commands.
const RETRY: Duration = Duration::from_millis(20);
/// While a worker leaves this many commands unread, its routers get no more commands.
const MAX_WAITING_COMMANDS: usize = 200_000;
/// How long a packet between workers on different machines may take.
const REMOTE_LATENCY: Duration = Duration::from_millis(150);
/// How long a resumed controller reserves each slot for its previous worker.
const RESERVATION: Duration = Duration::from_secs(4);
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(2);

struct Worker {
    /// `None` if the worker is a spare.
    slot: Option<u32>,
    greeting: pb::Greeting,
    stream: mpsc::Sender<pb::RegisterResponse>,
    waiting: Vec<pb::Order>,
}

impl Worker {
    fn command(&mut self, router: u32, action: Action) {
        self.waiting.push(pb::Order {
            router,
            action: Some(action),
        });
    }

    /// Sends as many waiting commands as the stream has room for. Returns whether any are left.
    fn flush(&mut self) -> bool {
        while !self.waiting.is_empty()
            && let Ok(permit) = self.stream.try_reserve()
        {
            permit.send(pb::RegisterResponse {
                clock: None,
                orders: rpc::take_batch(&mut self.waiting),
            });
        }
        !self.waiting.is_empty()
    }
}

pub(crate) struct Workers {
    placement: Placement,
    local: Option<LocalWorkers>,
    messages: WorkerMessages,
    /// The registered workers, by registration number.
    workers: BTreeMap<u64, Worker>,
    /// The registration number of the worker in each slot.
    slots: Vec<Option<u64>>,
    /// True until the first operation on a router. Until then, a worker may keep the routers that it ran for the
    /// previous controller.
    is_gathering: bool,
    is_resuming: bool,
    /// Until this time, an empty slot is reserved for the worker that had it under the previous controller.
    reserved_until: Option<Time>,
    logs: RouterLogs,
    tokio: tokio::runtime::Runtime,
}

impl Workers {
    pub(crate) fn remote(
        placement: Placement,
        messages: WorkerMessages,
        is_resuming: bool,
    ) -> Result<Self, Error> {
        let slots = vec![None; placement.workers as usize];
        let tokio = rpc::runtime().map_err(Error::cannot("start the controller's event loop"))?;
        Ok(Workers {
            placement,
            local: None,
            messages,
            workers: BTreeMap::new(),
            slots,
            is_gathering: true,
            is_resuming,
            reserved_until: is_resuming.then(|| clock::now() + RESERVATION),
            logs: RouterLogs::default(),
            tokio,
        })
    }

    pub(super) fn local(placement: Placement, folder: &LabFolder, lifetime: Lifetime) -> Result<Self, Error> {
        let (local, messages) = LocalWorkers::start(placement.workers, folder, lifetime)?;
        let is_resuming = false;
        let mut workers = Workers::remote(placement, messages, is_resuming)?;
        workers.local = Some(local);
        Ok(workers)
    }

    fn registration_of(&self, router: NodeId) -> Option<u64> {
        *self.slots.get(self.placement.slot(router) as usize)?
    }

    /// The worker that runs `router`. The first call ends the gathering phase, and tells all workers to start
    /// reporting.
    fn worker_of(&mut self, router: NodeId) -> Option<&mut Worker> {
        if std::mem::take(&mut self.is_gathering) {
            self.announce_slots();
            for worker in self.workers.values_mut() {
                worker.command(0, Action::Attach(true));
            }
        }
        self.registration_of(router)
            .and_then(|number| self.workers.get_mut(&number))
    }

    fn empty_slots(&self) -> impl Iterator<Item = u32> + use<> {
        (0..)
            .zip(self.slots.clone())
            .filter_map(|(slot, worker)| worker.is_none().then_some(slot))
    }

    /// Fills the empty slots, and tells every worker which worker has which.
    fn assign_slots(&mut self, notices: &mut Vec<Notice>) {
        for (&number, worker) in self
            .workers
            .iter_mut()
            .filter(|(_, worker)| worker.slot.is_none())
        {
            // A worker of release 0.1.0 does not name its lab.
            let is_of_this_lab = worker.greeting.lab_instance == self.placement.lab_instance
                || (worker.greeting.lab_instance == 0 && self.is_resuming);
            let may_choose = is_of_this_lab || self.reserved_until.is_none();
            let wanted = worker
                .greeting
                .slot
                .filter(|slot| may_choose && self.slots.get(*slot as usize) == Some(&None));
            let first_empty = || {
                if self.reserved_until.is_some() {
                    return None;
                }
                self.slots
                    .iter()
                    .position(Option::is_none)
                    .map(|slot| slot as u32)
            };
            worker.slot = wanted.or_else(first_empty);
            let keeps_its_routers = wanted.is_some() && is_of_this_lab && self.is_gathering;
            if !keeps_its_routers {
                worker.greeting.lives.clear();
                worker.command(0, Action::Kill(pb::Kill { all: true }));
            }
            if let Some(slot) = worker.slot {
                self.slots[slot as usize] = Some(number);
                if !self.is_gathering {
                    worker.command(0, Action::Attach(true));
                }
                notices.push(Notice::WorkerJoined(slot));
            }
        }
        self.announce_slots();
    }

    fn announce_slots(&mut self) {
        let seat = |number: &Option<u64>| {
            let greeting = number.and_then(|number| Some(&self.workers.get(&number)?.greeting));
            greeting
                .map(|greeting| pb::Seat {
                    address: greeting.address.clone(),
                    instance: greeting.instance,
                })
                .unwrap_or_default()
        };
        let lab_instance = self.placement.lab_instance;
        // A worker that has not registered yet may still be routing. So no seats are announced while gathering, which
        // makes the other workers keep their trunks (worker-to-worker streams) to it.
        let seats: Vec<pb::Seat> = if self.is_gathering {
            Vec::new()
        } else {
            self.slots.iter().map(seat).collect()
        };
        for worker in self.workers.values_mut() {
            worker.command(
                0,
                Action::Seating(pb::Seating {
                    slot: worker.slot,
                    seats: seats.clone(),
                    lab_instance,
                }),
            );
        }
    }

    fn handle(&mut self, number: u64, message: WorkerMessage, notices: &mut Vec<Notice>) {
        match message {
            WorkerMessage::Joined(greeting, stream) => {
                self.workers.insert(
                    number,
                    Worker {
                        slot: None,
                        greeting,
                        stream,
                        waiting: Vec::new(),
                    },
                );
                self.assign_slots(notices);
            }
            WorkerMessage::Reports(reports) => {
                let Some(worker) = self.workers.get(&number) else {
                    return;
                };
                for report in reports {
                    let is_from_current_start =
                        worker.greeting.lives.get(&report.router) == Some(&report.life);
                    if !is_from_current_start {
                        continue;
                    }
                    let router = NodeId(report.router);
                    self.logs.add(router, report.log.into_iter());
                    if let Some(report) = report.report {
                        notices.push(Notice::Report(router, Box::new(report)));
                    }
                }
            }
            WorkerMessage::Left => {
                let Some(Worker {
                    slot: Some(slot),
                    greeting,
                    ..
                }) = self.workers.remove(&number)
                else {
                    return;
                };
                self.slots[slot as usize] = None;
                notices.push(Notice::WorkerLeft(
                    slot,
                    greeting.lives.into_keys().map(NodeId).collect(),
                ));
                if let Some(local) = &mut self.local
                    && let Err(error) = local.spawn(slot)
                {
                    notices.push(Notice::Failed(error));
                }
                self.assign_slots(notices);
            }
        }
    }
}

impl Runtime for Workers {
    fn now(&self) -> Time {
        clock::now()
    }

    fn missing_workers(&self) -> usize {
        self.empty_slots().count()
    }

    fn can_revive(&self, router: NodeId) -> bool {
        self.registration_of(router).is_some()
    }

    fn worker(&self, router: NodeId) -> Option<u32> {
        Some(self.placement.slot(router))
    }

    fn start(&mut self, router: NodeId, name: &str) -> Result<(), Error> {
        let absent = || {
            Error::Environment(format!(
                "the worker of router `{name}` is absent; the router starts when one registers"
            ))
        };
        let worker = self.worker_of(router).ok_or_else(absent)?;
        let start_id = clock::fresh_seed();
        worker.greeting.lives.insert(router.0, start_id);
        worker.command(router.0, Action::Start(start_id));
        Ok(())
    }

    fn adopt(&mut self, router: NodeId) -> bool {
        self.worker_of(router)
            .is_some_and(|worker| worker.greeting.lives.contains_key(&router.0))
    }

    fn signal(&mut self, router: NodeId, signal: Signal) {
        let Some(worker) = self.worker_of(router) else {
            return;
        };
        match signal {
            Signal::Pause | Signal::Resume => {
                worker.command(router.0, Action::Pause(signal == Signal::Pause));
            }
            Signal::Kill | Signal::Stop => {
                worker.greeting.lives.remove(&router.0);
                worker.command(router.0, Action::Kill(pb::Kill { all: false }));
            }
        }
    }

    fn address(&self, router: NodeId) -> String {
        format!("{}/{}", self.placement.slot(router), router.0)
    }

    fn send(&mut self, router: NodeId, request: ManageRequest) -> Result<(), QueueFull> {
        match self.worker_of(router) {
            Some(worker) if worker.waiting.len() >= MAX_WAITING_COMMANDS => return Err(QueueFull),
            Some(worker) => worker.command(router.0, Action::Manage(request)),
            None => {}
        }
        Ok(())
    }

    fn link_latency(&self) -> Duration {
        if self.local.is_some() {
            LOCAL_LATENCY
        } else {
            REMOTE_LATENCY
        }
    }

    fn wait(&mut self, deadline: Option<Time>, waker: &ThreadWaker) -> Vec<Notice> {
        let mut has_backlog = false;
        for worker in self.workers.values_mut() {
            has_backlog |= worker.flush();
        }
        let local_worker_is_starting = self.local.is_some() && self.missing_workers() > 0;
        let retry = (has_backlog || local_worker_is_starting).then(|| clock::now() + RETRY);
        let mut messages = Vec::new();
        let mut notices = Vec::new();
        self.tokio.block_on(async {
            tokio::select! {
                biased;
                1.. = self.messages.0.recv_many(&mut messages, 16) => {}
                () = waker.notify.notified() => {}
                () = clock::sleep_until([deadline, retry, self.reserved_until].into_iter().flatten().min()) => {}
            }
        });
        for (number, message) in messages {
            self.handle(number, message, &mut notices);
        }
        if self.reserved_until.take_if(|end| *end <= clock::now()).is_some() {
            self.assign_slots(&mut notices);
        }
        for slot in self.empty_slots() {
            if let Some(local) = &mut self.local
                && let Err(error) = local.check(slot)
            {
                notices.push(Notice::Failed(error));
                break;
            }
        }
        notices
    }

    fn pid(&self, router: NodeId) -> Option<u32> {
        let greeting = &self.workers.get(&self.registration_of(router)?)?.greeting;
        greeting.lives.contains_key(&router.0).then_some(greeting.pid)
    }

    fn log(&self, router: NodeId) -> Vec<String> {
        self.logs.lines(router)
    }
}

impl Drop for Workers {
    /// Tells remote workers to kill their routers. The workers themselves keep running.
    fn drop(&mut self) {
        if self.local.is_some() || std::thread::panicking() {
            return;
        }
        for worker in self.workers.values_mut() {
            worker.waiting.clear();
            worker.command(0, Action::Kill(pb::Kill { all: true }));
            worker.flush();
        }
        let end = clock::now() + SHUTDOWN_TIMEOUT;
        let has_unsent_commands = |worker: &Worker| {
            !worker.stream.is_closed() && worker.stream.capacity() < worker.stream.max_capacity()
        };
        while clock::now() < end && self.workers.values().any(has_unsent_commands) {
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

//! Routers in a few worker processes, which register with the controller: on this machine, or anywhere.
//!
//! A lab has a fixed number of slots, each with its routers. Any worker can fill any slot, and one too many waits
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

/// How soon to look again at a worker that is starting, or is behind with its commands.
const RETRY: Duration = Duration::from_millis(20);
/// While a worker leaves this many commands unread, its routers get no more commands.
const MAX_WAITING_COMMANDS: usize = 200_000;
/// How long a packet between workers on different machines may take.
const REMOTE_LATENCY: Duration = Duration::from_millis(150);
const RESERVATION: Duration = Duration::from_secs(4);
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(2);

struct Worker {
    /// `None`: a spare.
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

    /// Returns whether any command is left waiting.
    fn flush(&mut self) -> bool {
        while let Some(place) = self
            .stream
            .try_reserve()
            .ok()
            .filter(|_| !self.waiting.is_empty())
        {
            place.send(pb::RegisterResponse {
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
    /// By the number of their registration.
    workers: BTreeMap<u64, Worker>,
    /// The registration in each slot.
    slots: Vec<Option<u64>>,
    /// Until the lab's first command, a worker may bring the routers that it ran for the last controller.
    is_gathering: bool,
    is_resuming: bool,
    /// Until then, a empty slot is kept for the worker that had it under the last controller.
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
        let mut workers = Workers::remote(placement, messages, false)?;
        workers.local = Some(local);
        Ok(workers)
    }

    fn registration_of(&self, router: NodeId) -> Option<u64> {
        *self.slots.get(self.placement.slot(router) as usize)?
    }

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
                self.slots
                    .iter()
                    .position(Option::is_none)
                    .filter(|_| self.reserved_until.is_none())
                    .map(|slot| slot as u32)
            };
            worker.slot = wanted.or_else(first_empty);
            if wanted.is_none() || !is_of_this_lab || !self.is_gathering {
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
        // A worker that has not called yet may well be routing, so its trunks must not be given up.
        let seats: Vec<pb::Seat> = self
            .slots
            .iter()
            .filter(|_| !self.is_gathering)
            .map(seat)
            .collect();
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
                for report in reports
                    .into_iter()
                    .filter(|report| worker.greeting.lives.get(&report.router) == Some(&report.life))
                {
                    let router = NodeId(report.router);
                    self.logs.add(router, report.log.into_iter());
                    notices.extend(
                        report
                            .report
                            .map(|report| Notice::Report(router, Box::new(report))),
                    );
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
                notices.extend(
                    self.local
                        .as_mut()
                        .and_then(|local| local.spawn(slot).err())
                        .map(Notice::Failed),
                );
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
        let process_id = clock::fresh_seed();
        worker.greeting.lives.insert(router.0, process_id);
        worker.command(router.0, Action::Start(process_id));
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
        let behind = self
            .workers
            .values_mut()
            .map(Worker::flush)
            .filter(|is_behind| *is_behind)
            .count();
        let retry = (behind > 0 || (self.local.is_some() && self.missing_workers() > 0))
            .then(|| clock::now() + RETRY);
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
        self.logs.of(router)
    }
}

impl Drop for Workers {
    /// Workers elsewhere go on, without routers.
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
        while clock::now() < end
            && self.workers.values().any(|worker| {
                !worker.stream.is_closed() && worker.stream.capacity() < worker.stream.max_capacity()
            })
        {
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

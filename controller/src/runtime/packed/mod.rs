//! Routers in a few worker processes, which register with the controller: on this machine, or anywhere.
//!
//! A lab has a fixed number of slots, each with its routers. Any worker can fill any slot, and one too many waits
//! as a spare.

mod hub;
mod local;
mod placement;

use std::collections::BTreeMap;
use std::time::Duration;

use routefleet_node::{clock, rpc};
use routefleet_proto::{self as pb, ManageRequest, order::Action};
use routefleet_routing::Time;
use routefleet_topology::NodeId;
use tokio::sync::mpsc;

pub(crate) use self::hub::Hub;
use self::hub::{Arrival, Arrivals};
use self::local::Local;
pub(crate) use self::placement::Placement;
use super::{Bell, LOCAL_LATENCY, Lifetime, Logs, Notice, QueueFull, Runtime, Signal};
use crate::error::Error;
use crate::home::Folder;

/// How soon to look again at a worker that is starting, or is behind with its orders.
const RETRY: Duration = Duration::from_millis(20);
/// While a worker leaves this many orders unread, its routers get no more commands.
const MAX_WAITING_ORDERS: usize = 200_000;
/// How long a packet between workers on different machines may take.
const REMOTE_LATENCY: Duration = Duration::from_millis(150);
const RESERVATION: Duration = Duration::from_secs(4);
const FAREWELL_PATIENCE: Duration = Duration::from_secs(2);

struct Worker {
    /// `None`: a spare.
    slot: Option<u32>,
    greeting: pb::Greeting,
    stream: mpsc::Sender<pb::RegisterResponse>,
    waiting: Vec<pb::Order>,
}

impl Worker {
    fn order(&mut self, router: u32, action: Action) {
        self.waiting.push(pb::Order { router, action: Some(action) });
    }

    /// Returns whether any order is left waiting.
    fn flush(&mut self) -> bool {
        while let Some(place) = self.stream.try_reserve().ok().filter(|_| !self.waiting.is_empty()) {
            place.send(pb::RegisterResponse { clock: None, orders: rpc::take_batch(&mut self.waiting) });
        }
        !self.waiting.is_empty()
    }
}

pub(crate) struct Workers {
    placement: Placement,
    local: Option<Local>,
    arrivals: Arrivals,
    /// By the number of their registration.
    workers: BTreeMap<u64, Worker>,
    /// The registration in each slot.
    seats: Vec<Option<u64>>,
    /// Until the lab's first order, a worker may bring the routers that it ran for the last controller.
    is_gathering: bool,
    is_resuming: bool,
    /// Until then, a vacant slot is kept for the worker that had it under the last controller.
    reserved_until: Option<Time>,
    logs: Logs,
    tokio: tokio::runtime::Runtime,
}

impl Workers {
    pub(crate) fn remote(placement: Placement, arrivals: Arrivals, is_resuming: bool) -> Result<Self, Error> {
        let (seats, tokio) = (
            vec![None; placement.workers as usize],
            rpc::runtime().map_err(Error::cannot("start the controller's event loop"))?,
        );
        Ok(Workers {
            placement,
            local: None,
            arrivals,
            workers: BTreeMap::new(),
            seats,
            is_gathering: true,
            is_resuming,
            reserved_until: is_resuming.then(|| clock::now() + RESERVATION),
            logs: Logs::default(),
            tokio,
        })
    }

    pub(super) fn local(placement: Placement, folder: &Folder, lifetime: Lifetime) -> Result<Self, Error> {
        let (local, arrivals) = Local::start(placement.workers, folder, lifetime)?;
        let mut workers = Workers::remote(placement, arrivals, false)?;
        workers.local = Some(local);
        Ok(workers)
    }

    fn tenant(&self, router: NodeId) -> Option<u64> {
        *self.seats.get(self.placement.slot(router) as usize)?
    }

    fn host(&mut self, router: NodeId) -> Option<&mut Worker> {
        if std::mem::take(&mut self.is_gathering) {
            self.announce_seats();
            self.workers.values_mut().for_each(|worker| worker.order(0, Action::Attach(true)));
        }
        self.tenant(router).and_then(|number| self.workers.get_mut(&number))
    }

    fn vacancies(&self) -> impl Iterator<Item = u32> + use<> {
        (0..).zip(self.seats.clone()).filter_map(|(slot, seat)| seat.is_none().then_some(slot))
    }

    /// Fills the vacant slots, and tells every worker who sits where.
    fn seat_workers(&mut self, notices: &mut Vec<Notice>) {
        for (&number, worker) in self.workers.iter_mut().filter(|(_, worker)| worker.slot.is_none()) {
            // A worker of release 0.1.0 does not name its lab.
            let is_of_this_lab = worker.greeting.lab_instance == self.placement.lab_instance
                || (worker.greeting.lab_instance == 0 && self.is_resuming);
            let may_choose = is_of_this_lab || self.reserved_until.is_none();
            let wished = worker
                .greeting
                .slot
                .filter(|slot| may_choose && self.seats.get(*slot as usize) == Some(&None));
            let first_vacant = || {
                self.seats
                    .iter()
                    .position(Option::is_none)
                    .filter(|_| self.reserved_until.is_none())
                    .map(|slot| slot as u32)
            };
            worker.slot = wished.or_else(first_vacant);
            if wished.is_none() || !is_of_this_lab || !self.is_gathering {
                worker.greeting.lives.clear();
                worker.order(0, Action::Kill(pb::Kill { all: true }));
            }
            if let Some(slot) = worker.slot {
                self.seats[slot as usize] = Some(number);
                (!self.is_gathering).then(|| worker.order(0, Action::Attach(true)));
                notices.push(Notice::WorkerJoined(slot));
            }
        }
        self.announce_seats();
    }

    fn announce_seats(&mut self) {
        let seat = |number: &Option<u64>| {
            let greeting = number.and_then(|number| Some(&self.workers.get(&number)?.greeting));
            greeting
                .map(|greeting| pb::Seat { address: greeting.address.clone(), instance: greeting.instance })
                .unwrap_or_default()
        };
        let lab_instance = self.placement.lab_instance;
        // A worker that has not called yet may well be routing, so its trunks must not be given up.
        let seats: Vec<pb::Seat> = self.seats.iter().filter(|_| !self.is_gathering).map(seat).collect();
        self.workers.values_mut().for_each(|worker| {
            worker.order(
                0,
                Action::Seating(pb::Seating { slot: worker.slot, seats: seats.clone(), lab_instance }),
            )
        });
    }

    fn handle(&mut self, number: u64, arrival: Arrival, notices: &mut Vec<Notice>) {
        match arrival {
            Arrival::Joined(greeting, stream) => {
                self.workers.insert(number, Worker { slot: None, greeting, stream, waiting: Vec::new() });
                self.seat_workers(notices);
            }
            Arrival::Reports(reports) => {
                let Some(worker) = self.workers.get(&number) else { return };
                for report in reports
                    .into_iter()
                    .filter(|report| worker.greeting.lives.get(&report.router) == Some(&report.life))
                {
                    let router = NodeId(report.router);
                    self.logs.add(router, report.log.into_iter());
                    notices.extend(report.report.map(|report| Notice::Report(router, Box::new(report))));
                }
            }
            Arrival::Left => {
                let Some(Worker { slot: Some(slot), greeting, .. }) = self.workers.remove(&number) else {
                    return;
                };
                self.seats[slot as usize] = None;
                notices.push(Notice::WorkerLeft(slot, greeting.lives.into_keys().map(NodeId).collect()));
                notices.extend(
                    self.local.as_mut().and_then(|local| local.spawn(slot).err()).map(Notice::Failed),
                );
                self.seat_workers(notices);
            }
        }
    }
}

impl Runtime for Workers {
    fn now(&self) -> Time {
        clock::now()
    }

    fn missing_workers(&self) -> usize {
        self.vacancies().count()
    }

    fn can_revive(&self, router: NodeId) -> bool {
        self.tenant(router).is_some()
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
        let (worker, life) = (self.host(router).ok_or_else(absent)?, clock::fresh_seed());
        worker.greeting.lives.insert(router.0, life);
        worker.order(router.0, Action::Start(life));
        Ok(())
    }

    fn adopt(&mut self, router: NodeId) -> bool {
        self.host(router).is_some_and(|worker| worker.greeting.lives.contains_key(&router.0))
    }

    fn signal(&mut self, router: NodeId, signal: Signal) {
        let Some(worker) = self.host(router) else { return };
        match signal {
            Signal::Pause | Signal::Resume => worker.order(router.0, Action::Pause(signal == Signal::Pause)),
            Signal::Kill | Signal::Stop => {
                worker.greeting.lives.remove(&router.0);
                worker.order(router.0, Action::Kill(pb::Kill { all: false }));
            }
        }
    }

    fn address(&self, router: NodeId) -> String {
        format!("{}/{}", self.placement.slot(router), router.0)
    }

    fn send(&mut self, router: NodeId, request: ManageRequest) -> Result<(), QueueFull> {
        match self.host(router) {
            Some(worker) if worker.waiting.len() >= MAX_WAITING_ORDERS => return Err(QueueFull),
            Some(worker) => worker.order(router.0, Action::Manage(request)),
            None => {}
        }
        Ok(())
    }

    fn link_latency(&self) -> Duration {
        if self.local.is_some() { LOCAL_LATENCY } else { REMOTE_LATENCY }
    }

    fn wait(&mut self, deadline: Option<Time>, bell: &Bell) -> Vec<Notice> {
        let behind = self.workers.values_mut().map(Worker::flush).filter(|is_behind| *is_behind).count();
        let retry = (behind > 0 || (self.local.is_some() && self.missing_workers() > 0))
            .then(|| clock::now() + RETRY);
        let (mut arrivals, mut notices) = (Vec::new(), Vec::new());
        self.tokio.block_on(async {
            tokio::select! {
                biased;
                1.. = self.arrivals.0.recv_many(&mut arrivals, 16) => {}
                () = bell.notify.notified() => {}
                () = clock::sleep_until([deadline, retry, self.reserved_until].into_iter().flatten().min()) => {}
            }
        });
        arrivals.into_iter().for_each(|(number, arrival)| self.handle(number, arrival, &mut notices));
        if self.reserved_until.take_if(|end| *end <= clock::now()).is_some() {
            self.seat_workers(&mut notices);
        }
        let mut vacancies = self.vacancies();
        notices.extend(
            self.local
                .as_mut()
                .and_then(|local| vacancies.try_for_each(|slot| local.check(slot)).err())
                .map(Notice::Failed),
        );
        notices
    }

    fn pid(&self, router: NodeId) -> Option<u32> {
        let greeting = &self.workers.get(&self.tenant(router)?)?.greeting;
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
            worker.order(0, Action::Kill(pb::Kill { all: true }));
            worker.flush();
        }
        let end = clock::now() + FAREWELL_PATIENCE;
        while clock::now() < end
            && self.workers.values().any(|worker| {
                !worker.stream.is_closed() && worker.stream.capacity() < worker.stream.max_capacity()
            })
        {
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

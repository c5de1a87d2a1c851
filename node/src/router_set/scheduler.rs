//! Runs the routers of a set in rounds: `advance` delivers what is due, and `run_next` then runs each router that has
//! something to do.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::RangeInclusive;
use std::time::Duration;

use rayon::prelude::*;
use routefleet_proto::{ManageRequest, TrunkItem, manage_request::Command, nanos};
use routefleet_routing::{PortId, Time};

use super::links::{Links, RouterAddress};
use super::scheduled_router::{Input, RouterOutput, Run, ScheduledRouter};
use crate::instance::{Protocols, RouterInstance};

/// The most frames that are queued for a paused router. This models a socket's receive buffer.
const PAUSED_BACKLOG: usize = 1024;

const MIN_TIMERS_TO_PRUNE: usize = 10_000;
/// Fewer routers are not worth sharing out among threads, and the output of more would take much memory.
const BATCH_SIZES: RangeInclusive<usize> = 256..=2048;

pub struct RouterSet {
    protocols: Protocols,
    new_instance: fn(Protocols) -> RouterInstance,
    /// Indexed by router number. `None` for a router that is not running.
    routers: Vec<Option<Box<ScheduledRouter>>>,
    links: Links,
    /// In nanoseconds. Rescheduling a timer leaves a stale entry.
    timers: BinaryHeap<Reverse<(u64, u32)>>,
    /// Routers with something to do in this round.
    ready: BinaryHeap<Reverse<u32>>,
}

impl RouterSet {
    /// Creates a set for a virtual clock, which stands still while a user's program works. Each link has this
    /// `latency`.
    pub fn new(protocols: Protocols, latency: Duration) -> Self {
        RouterSet {
            protocols,
            new_instance: RouterInstance::on_virtual_clock,
            routers: Vec::new(),
            links: Links::new(latency),
            timers: BinaryHeap::new(),
            ready: BinaryHeap::new(),
        }
    }

    pub(crate) fn on_real_clock(protocols: Protocols) -> Self {
        RouterSet {
            new_instance: RouterInstance::new,
            ..RouterSet::new(protocols, Duration::ZERO)
        }
    }

    fn router_mut(&mut self, number: u32) -> Option<&mut ScheduledRouter> {
        self.routers.get_mut(number as usize)?.as_deref_mut()
    }

    fn make_ready(&mut self, number: u32) {
        if let Some(router) = self.router_mut(number)
            && !std::mem::replace(&mut router.is_ready, true)
        {
            self.ready.push(Reverse(number));
        }
    }

    fn queue_input(&mut self, number: u32, input: Input) {
        let Some(router) = self.router_mut(number) else {
            return;
        };
        let is_dropped =
            router.is_paused && router.inputs.len() >= PAUSED_BACKLOG && matches!(input, Input::Frame(..));
        if !is_dropped {
            router.inputs.push(input);
            self.make_ready(number);
        }
    }

    /// Call after anything that may have opened or closed a link.
    fn queue_connection_changes(&mut self) {
        for change in self.links.take_changes() {
            self.queue_input(change.router, Input::Connection(change.port, change.is_open));
        }
    }

    /// Starts a router with no state. It does nothing until it is configured.
    pub fn start(&mut self, now: Time, router: u32) {
        self.kill(router);
        self.routers
            .resize_with(self.routers.len().max(router as usize + 1), || None);
        let mut instance = (self.new_instance)(self.protocols);
        instance.handle_attach(now);
        self.routers[router as usize] = Some(Box::new(ScheduledRouter {
            instance,
            inputs: Vec::new(),
            is_paused: false,
            is_ready: false,
            wake_at: None,
        }));
        self.links.add_router(router);
        self.queue_connection_changes();
    }

    pub fn kill(&mut self, router: u32) {
        if self
            .routers
            .get_mut(router as usize)
            .and_then(Option::take)
            .is_some()
        {
            self.links.remove_router(router);
            self.queue_connection_changes();
        }
    }

    pub fn pause(&mut self, router: u32, paused: bool) {
        if let Some(router) = self.router_mut(router) {
            router.is_paused = paused;
        }
        self.make_ready(router);
    }

    /// Restarts every router's reporting from its full state, for a newly connected controller.
    pub(crate) fn attach(&mut self, now: Time) {
        for number in 0..self.routers.len() as u32 {
            if let Some(router) = self.router_mut(number) {
                router.instance.handle_attach(now);
                self.make_ready(number);
            }
        }
    }

    /// Queues a command for a router. In a `Configure`, a port's `dial` is `ROUTER`, or `SLOT/ROUTER` where `SLOT` is
    /// the slot of that router's worker.
    pub fn command(&mut self, router: u32, request: ManageRequest) {
        if let Some(Command::Configure(configure)) = &request.command {
            let ports = configure
                .ports
                .iter()
                .map(|port| (PortId(port.id), RouterAddress::parse(&port.dial)));
            self.links.set_ports(router, ports.collect());
        }
        self.queue_input(router, Input::Command(Box::new(request)));
        self.queue_connection_changes();
    }

    /// Like `command`, but a router that is not paused applies it at once. So the configurations of a large lab are not
    /// all in memory together.
    pub fn command_at(&mut self, now: Time, router: u32, request: ManageRequest) {
        self.command(router, request);
        if let Some(router) = self.router_mut(router).filter(|router| !router.is_paused) {
            router.handle_inputs(now);
        }
    }

    /// Runs the next router of this round, or returns `None` if the round is over. Unless `may_report` is set, the
    /// router holds its report back.
    pub fn run_next(&mut self, clock: impl Fn() -> Time, may_report: bool) -> Option<RouterOutput> {
        let (number, mut router) = self.take_ready()?;
        let run = router.run(number, clock, may_report);
        Some(self.finish_run(router, run))
    }

    /// Like `run_next` for many routers, on all cores if they are enough. The outcome is the same, since no router sees
    /// another's work before the next round. The list is empty if the round is over.
    pub fn run_many(&mut self, now: Time) -> Vec<RouterOutput> {
        let may_report = true;
        let batch: Vec<_> = std::iter::from_fn(|| self.take_ready())
            .take(*BATCH_SIZES.end())
            .collect();
        let run = |(number, mut router): (u32, Box<ScheduledRouter>)| {
            let run = router.run(number, || now, may_report);
            (router, run)
        };
        let runs: Vec<_> = if BATCH_SIZES.contains(&batch.len()) {
            batch.into_par_iter().with_max_len(32).map(run).collect()
        } else {
            batch.into_iter().map(run).collect()
        };
        runs.into_iter()
            .map(|(router, run)| self.finish_run(router, run))
            .collect()
    }

    /// Takes the next router of this round out of the set, until `finish_run` puts it back.
    fn take_ready(&mut self) -> Option<(u32, Box<ScheduledRouter>)> {
        while let Some(Reverse(number)) = self.ready.pop() {
            let runs =
                |router: &mut Box<ScheduledRouter>| std::mem::take(&mut router.is_ready) && !router.is_paused;
            if let Some(router) = self.routers[number as usize].take_if(runs) {
                return Some((number, router));
            }
        }
        None
    }

    fn finish_run(&mut self, router: Box<ScheduledRouter>, run: Run) -> RouterOutput {
        let number = run.output.router;
        self.routers[number as usize] = Some(router);
        self.timers
            .extend(run.new_timer.map(|time| Reverse((nanos(time), number))));
        for (port, frame) in run.frames {
            self.links.transmit(run.began, number, port, frame);
        }
        run.output
    }

    pub(crate) fn is_in_round(&self) -> bool {
        !self.ready.is_empty()
    }

    /// The time of the next frame arrival or timer.
    pub fn next_instant(&self) -> Option<Time> {
        self.links
            .next_arrival()
            .into_iter()
            .chain(
                self.timers
                    .peek()
                    .map(|Reverse((time, _))| Time::from_nanos(*time)),
            )
            .min()
    }

    /// Begins a round: delivers the frames that have arrived, and marks the routers whose timers are due as ready.
    pub fn advance(&mut self, now: Time) {
        while let Some(arrived) = self.links.take_arrived(now) {
            self.queue_input(arrived.to, Input::Frame(arrived.port, arrived.frame));
        }
        while let Some(&Reverse((time, number))) = self.timers.peek()
            && time <= nanos(now)
        {
            self.timers.pop();
            if let Some(router) = self.router_mut(number)
                && router.wake_at.map(nanos) == Some(time)
            {
                router.wake_at = None;
                self.make_ready(number);
            }
        }
        if self.timers.len() > MIN_TIMERS_TO_PRUNE.max(self.routers.len() * 4) {
            self.remove_stale_timers();
        }
    }

    fn remove_stale_timers(&mut self) {
        let routers = (0..).zip(&self.routers);
        let timers =
            routers.filter_map(|(number, router)| Some(Reverse((nanos(router.as_ref()?.wake_at?), number))));
        self.timers = timers.collect();
    }

    /// Sets the slot of the worker that runs this set.
    pub(crate) fn set_slot(&mut self, slot: Option<u32>) {
        self.links.set_slot(slot);
    }

    /// Marks a trunk as up or down. A trunk that comes up replaces any earlier one to the same slot.
    pub(crate) fn set_trunk(&mut self, slot: u32, is_up: bool) {
        self.links.set_trunk(slot, is_up);
        self.queue_connection_changes();
    }

    pub(crate) fn waiting_for_trunk(&mut self, slot: u32) -> Option<&mut Vec<TrunkItem>> {
        self.links.waiting_for_trunk(slot)
    }

    pub(crate) fn handle_trunk(&mut self, now: Time, slot: u32, item: TrunkItem) {
        self.links.handle_trunk(now, slot, item);
        self.queue_connection_changes();
    }
}

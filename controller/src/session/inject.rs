//! Changes to a lab: its start, its steps, a death that nobody asked for, and its adoption by a new controller.

use std::time::{Duration, SystemTime};

use routefleet_proto as pb;
use routefleet_topology::step::{LinkChange, Step, Waiting};
use routefleet_topology::{Effect, NodeId, NodeState, RuntimeKind};

use super::{ANSWER_PATIENCE, Session, State};
use crate::error::Error;
use crate::events::Ticket;
use crate::fleet::check_size;
use crate::interrupt;
use crate::journal::Unfinished;
use crate::runtime::Signal;

/// How long a step waits for the routers that it concerns to hear of it beforehand.
const ANNOUNCE_PATIENCE: Duration = Duration::from_secs(1);
/// A new controller may have a new address. Its workers need 8 s to give the old one up, and a cluster's DNS may go on
/// giving it out for 30 s.
const FIRST_WORKER_TIMEOUT: Duration = Duration::from_secs(45);

impl State {
    pub(super) fn open_event(&mut self, event: pb::Event, timeout: Option<Duration>) -> Ticket {
        let trace_id = self.exporter.as_ref().map(|exporter| exporter.trace_id_of_event(event.id));
        let timeout = timeout.unwrap_or_else(|| self.fleet.timeout());
        self.events.open(pb::Event { trace_id, ..event }, timeout, &self.fleet)
    }

    pub(super) fn note_death(&mut self, router: NodeId, how: &str) {
        let name = self.fleet.network.name(router).to_owned();
        let mut lines = how.lines().map(String::from);
        let (how, mut problems) = (lines.next().unwrap_or_default(), lines.collect::<Vec<_>>());
        if !self.fleet.has_reported(router) {
            if self.fleet.network.node(router).command.is_empty() {
                problems.extend(self.fleet.runtime.log(router).pop());
            }
            let last_words: String = problems.iter().map(|line| format!("\n  {line}")).collect();
            self.failed_start.get_or_insert(format!("router `{name}` would not start ({how}){last_words}"));
        }
        let (id, step) = (self.events.take_id(), format!("router {name} died ({how})"));
        if let Some(journal) = &mut self.journal {
            journal.note_death(id, &name, &step);
        }
        self.events.interrupt(&self.fleet);
        let effect = self.fleet.network.mark(router, false);
        let tell_all = self.fleet.note_new_truth();
        self.open_event(pb::Event { id, step, unasked: true, problems, ..Default::default() }, None);
        // Only a start can fail.
        let _ = self.fleet.enact(&effect, id, tell_all);
    }

    /// What a step would do, without doing it.
    fn try_out(&self, step: &Step) -> Result<(routefleet_topology::Network, Effect), Error> {
        let mut network = self.fleet.network.clone();
        let effect = network.apply(step).map_err(Error::Input)?;
        check_size(&network).map(|()| (network, effect))
    }
}

impl Session {
    pub(crate) async fn gather_workers(&self) {
        self.until(None, |state| state.fleet.runtime.missing_workers() == 0).await;
    }

    /// Starts every router, and waits for the verdict. `progress` hears how many are up.
    pub(crate) async fn start(&self, progress: &dyn Fn(usize)) -> Result<pb::Event, Error> {
        self.gather_workers().await;
        let routers: Vec<NodeId> = self.state().fleet.network.running().collect();
        let ticket = {
            let mut state = self.state_mut();
            state.has_begun = true;
            let id = state.events.take_id();
            let ticket = state.open_event(pb::Event { id, step: "start".into(), ..Default::default() }, None);
            for (count, router) in routers.iter().enumerate() {
                interrupt::check()?;
                state.fleet.start(*router)?;
                progress(count + 1);
            }
            state.fleet.cabling = true;
            state.fleet.configure(routers.iter().copied(), Some(id), None);
            ticket
        };
        let is_over = |state: &State| state.failed_start.is_some() || !ticket.borrow().pending;
        self.until(None, |state| {
            is_over(state) || state.events.pending().count() > 1 || state.fleet.is_cabled()
        })
        .await;
        self.state_mut().fleet.end_cabling(ticket.borrow().id);
        self.until(None, is_over).await;
        match self.state_mut().failed_start.take() {
            Some(cause) => Err(Error::Environment(cause)),
            None => Ok(ticket.borrow().clone()),
        }
    }

    /// Applies a step that changes the lab. It is in the journal before anything else happens.
    pub(super) async fn inject(&self, step: &Step) -> Result<Ticket, Error> {
        let _turn = self.turn.lock().await;
        let (_, effect) = self.state().try_out(step)?;
        let id = self.state_mut().events.take_id();
        if effect.router.is_some() || matches!(step, Step::Link { change: LinkChange::Remove(_), .. }) {
            // Neighbours notice these by themselves, so they must know beforehand whose trace that belongs to.
            // The answers also bring in every span that a router would take along.
            let present = self.state().fleet.network.ids().filter(|node| effect.nodes.contains(node));
            self.state_mut().fleet.configure(present.clone(), Some(id), Some(&effect.links));
            self.hear_from(present, self.now() + ANNOUNCE_PATIENCE).await;
        }

        let state = &mut *self.state_mut();
        let (network, effect) = state.try_out(step)?;
        let text = step.clone().with_waiting(Waiting::default()).to_string();
        if let Some(journal) = &mut state.journal {
            journal.append_step(id, &text)?;
        }
        state.events.interrupt(&state.fleet);
        state.fleet.network = network;
        let tell_all = state.fleet.note_new_truth();
        let ticket = state.open_event(
            pb::Event { id, step: text, ..Default::default() },
            step.waiting().and_then(|waiting| waiting.timeout),
        );
        state.failed_start = None;
        if let (Err(error), Some((router, _))) = (state.fleet.enact(&effect, id, tell_all), effect.router) {
            state.note_death(router, "it was never spawned");
            return Err(error);
        }
        Ok(ticket)
    }

    /// Routers whose workers do not call in time count as dead.
    async fn await_returning_workers(&self) {
        let missing = |state: &State| state.fleet.runtime.missing_workers();
        let all = missing(&self.state());
        self.until(Some(self.now() + FIRST_WORKER_TIMEOUT), |state| all == 0 || missing(state) < all).await;
        self.until(Some(self.now() + ANSWER_PATIENCE), |state| missing(state) == 0).await;
    }

    /// Takes over the routers of a lab whose controller died, and finishes what that one had begun.
    pub(crate) async fn adopt(&self, unfinished: Vec<Unfinished>, restart_all: bool) -> Result<(), Error> {
        self.await_returning_workers().await;
        let mut missing = Vec::new();
        {
            let state = &mut *self.state_mut();
            state.has_begun = true;
            // Probes of the last controller may still be on their way, and must not be taken for new ones.
            state.last_probe = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
            for router in state.fleet.network.ids() {
                let fleet = &mut state.fleet;
                let wanted = fleet.network.node(router).state;
                let was_starting = unfinished.last().is_some_and(|last| last.starts == Some(router));
                match (wanted != NodeState::Host && fleet.runtime.adopt(router), wanted.has_process()) {
                    (true, false) => fleet.runtime.signal(router, Signal::Kill),
                    (false, true)
                        if restart_all || was_starting || unfinished.iter().any(|event| event.id == 0) =>
                    {
                        fleet.network.reincarnate(router);
                        match fleet.start(router) {
                            Err(_) if fleet.runtime.worker(router).is_some() => missing.push(router),
                            started => started?,
                        }
                    }
                    (false, true) => missing.push(router),
                    _ => {}
                }
                fleet
                    .runtime
                    .signal(router, if wanted == NodeState::Paused { Signal::Pause } else { Signal::Resume });
            }
            for event in unfinished {
                state.open_event(event.into_event(), None);
            }
            if let Some(journal) = &mut state.journal {
                journal.compact(&state.fleet, &state.events);
            }
            if state.fleet.settings.runtime == RuntimeKind::Packed {
                state.note_outage("workers were lost while no controller ran", missing);
                state.note_return("workers came back");
            } else {
                missing.into_iter().for_each(|router| state.note_death(router, "while no controller ran"));
            }
            state.failed_start = None;
            state.fleet.configure(state.fleet.network.ids(), None, None);
        }
        if restart_all {
            // Simulated routers died with their controller; the lab is not back until their tables are.
            let deadline = self.now() + self.state().fleet.timeout();
            let _ = self.prove(deadline).await;
        }
        self.hear_from_all(self.now() + ANSWER_PATIENCE).await;
        Ok(())
    }
}

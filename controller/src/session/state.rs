//! The state of a running lab, and the operations that span its parts: handling a report, a death or the end of an
//! event.

use std::collections::BTreeSet;
use std::task::Context;
use std::time::{Duration, SystemTime};

use routefleet_proto as pb;
use routefleet_topology::step::Waiting;
use routefleet_topology::{Edit, LinkId, NodeId, NodeState};

use super::awaited::Awaited;
use crate::error::Error;
use crate::events::{EventHandle, Events, EventsToClose};
use crate::export::Exporter;
use crate::fleet::Fleet;
use crate::journal::Journal;
use crate::runtime::{Notice, Signal};

type EventListener = Box<dyn FnMut(&pb::Event)>;

pub(crate) struct State {
    pub(crate) fleet: Fleet,
    pub(crate) events: Events,
    pub(crate) journal: Option<Journal>,
    pub(crate) exporter: Option<Exporter>,
    /// Called with each event when it has been judged.
    pub(crate) listener: Option<EventListener>,
    /// The reported fates of probes, by probe number.
    pub(super) probes: Awaited<u64, pb::Sighting>,
    /// The answers to inspections, by router and request serial.
    pub(super) inspections: Awaited<(NodeId, u64), pb::InspectResponse>,
    pub(super) captures: Awaited<u64, pb::CapturedPacket>,
    /// Draws the pairs that are probed.
    pub(super) random: fastrand::Rng,
    last_number: u64,
    data_packets: u64,
    /// The lab has been started or adopted.
    has_begun: bool,
    /// Why a router ended before it ever reported.
    failed_start: Option<Error>,
    /// The last verdict was that the lab has converged.
    was_proved: bool,
    /// A user's command has run inside a router or host.
    has_run_commands: bool,
}

impl State {
    pub(crate) fn new(fleet: Fleet) -> Self {
        State {
            random: fastrand::Rng::with_seed(fleet.settings().seed),
            fleet,
            events: Events::default(),
            journal: None,
            exporter: None,
            listener: None,
            probes: Awaited::new(),
            inspections: Awaited::new(),
            captures: Awaited::new(),
            last_number: 0,
            data_packets: 0,
            has_begun: false,
            failed_start: None,
            was_proved: false,
            has_run_commands: false,
        }
    }

    pub(super) fn note_start(&mut self) {
        self.has_begun = true;
    }

    pub(super) fn note_adoption(&mut self) {
        self.has_begun = true;
        // The previous controller's probes may still be in flight, so number new ones from the clock to avoid
        // collisions.
        self.last_number = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
    }

    /// Lets the lab's flows run, and counts their packets. Returns the routers that send any.
    pub(super) fn start_flows(&mut self) -> BTreeSet<NodeId> {
        let senders = self.fleet.start_flows();
        self.events.note_flows(&self.fleet);
        senders
    }

    /// A number that no other probe, capture or trace of probes has.
    pub(super) fn take_number(&mut self) -> u64 {
        self.last_number += 1;
        self.last_number
    }

    /// How many data packets the routers have sent, those of flows aside.
    pub(crate) fn data_packets(&self) -> u64 {
        self.data_packets
    }

    pub(super) fn has_failed_start(&self) -> bool {
        self.failed_start.is_some()
    }

    pub(super) fn forget_failed_start(&mut self) {
        self.failed_start = None;
    }

    /// Fails if a router has exited before its first report. Each such error is returned only once.
    pub(super) fn check_starts(&mut self) -> Result<(), Error> {
        self.failed_start.take().map_or(Ok(()), Err)
    }

    pub(super) fn note_command(&mut self) {
        self.has_run_commands = true;
    }

    pub(super) fn handle(&mut self, notice: Notice) -> Result<(), Error> {
        match notice {
            Notice::Report(router, report) => self.take_report(router, *report),
            Notice::Exited(router, how) => self.note_death(router, &how),
            Notice::WorkerLeft(slot, routers) => {
                self.note_outage(&format!("worker {slot} was lost"), routers);
            }
            Notice::WorkerJoined(slot) => self.note_return(&format!("worker {slot} came back")),
            Notice::Failed(error) => return Err(error),
        }
        Ok(())
    }

    fn note_failure(&mut self, router: NodeId, report: &pb::ManageResponse) {
        if !self.fleet.network().node(router).state.has_process() {
            return;
        }
        if report.has_rejected_configuration {
            let name = self.fleet.network().name(router);
            let cause = report.failure.replace('\n', "\n  ");
            self.failed_start
                .get_or_insert(Error::Input(format!("router `{name}` would not start: {cause}")));
        }
        self.fleet.runtime_mut().signal(router, Signal::Kill);
        self.note_death(router, &report.failure);
    }

    /// Opens an event if a user has edited a router, or if a table has changed in a lab that was taken to be at rest.
    /// Only a user's command or a lossy link excuses the latter.
    fn note_change_without_step(&mut self, router: NodeId, report: &pb::ManageResponse) {
        let network = self.fleet.network();
        let has_changed_at_rest = network.has_devices()
            && self.events.deadline().is_none()
            && !report.full
            && !report.route_changes.is_empty();
        if !report.was_edited && !has_changed_at_rest {
            return;
        }
        let name = network.name(router);
        let (step, by_hand) = if report.was_edited {
            (format!("the configuration of {name} was edited"), true)
        } else if self.has_run_commands {
            (format!("the table of {name} changed"), true)
        } else if self.was_proved && !self.fleet.truth().has_random_loss() {
            (
                format!("the table of {name} changed after the lab had come to rest"),
                false,
            )
        } else {
            return;
        };
        let id = self.events.take_id();
        self.events.interrupt(&self.fleet);
        self.open_event(
            pb::Event {
                id,
                step,
                unasked: true,
                by_hand,
                late_change: !by_hand,
                ..Default::default()
            },
            None,
        );
    }

    fn take_report(&mut self, router: NodeId, mut report: pb::ManageResponse) {
        if !report.failure.is_empty() {
            self.note_failure(router, &report);
            return;
        }
        self.note_change_without_step(router, &report);
        self.fleet.learn_from(router, &report);
        self.fleet.translate(&mut report);
        let changes = self.fleet.take_report(router, &report);
        self.events
            .take_report(&self.fleet, router, &mut report, &changes);
        self.data_packets += report.data_packets;
        for (number, ports) in self.fleet.captures().filter(|(_, ports)| ports.router == router) {
            for packet in report
                .captured
                .iter()
                .filter(|packet| ports.links.contains(&LinkId(packet.port)))
            {
                self.captures.offer(number, packet.clone());
            }
        }
        for ended in report.sightings {
            if let Some(data) = &ended.data {
                self.probes.offer(data.probe, ended);
            }
        }
        for (serial, answer) in report.inspections {
            self.inspections.offer((router, serial), answer);
        }
    }

    pub(super) fn open_event(&mut self, event: pb::Event, timeout: Option<Duration>) -> EventHandle {
        tracing::debug!(event = event.id, step = event.step, "an event began");
        let trace_id = self
            .exporter
            .as_ref()
            .map(|exporter| exporter.trace_id_of_event(event.id));
        let timeout = timeout.unwrap_or_else(|| self.fleet.truth().timeout());
        self.events
            .open(pb::Event { trace_id, ..event }, timeout, &self.fleet)
    }

    /// Closes open events, and passes each to the journal, the listener and the exporter. They have converged if
    /// `problems` is empty.
    pub(super) fn close_events(&mut self, problems: &[String], which: EventsToClose) {
        self.was_proved = problems.is_empty();
        for judged in self.events.close(&self.fleet, problems, which) {
            let Some(event) = &judged.trace.event else {
                continue;
            };
            tracing::info!(
                event = event.id,
                step = event.step,
                converged = event.converged,
                convergence_ms = event.convergence_ms,
                "an event was judged"
            );
            if let Some(journal) = &mut self.journal {
                journal.note_event(event);
            }
            if let Some(listener) = &mut self.listener {
                listener(event);
            }
            if let Some(exporter) = &mut self.exporter {
                exporter.export_event(judged, &self.fleet);
            }
        }
        if let Some(journal) = &mut self.journal {
            journal.compact_if_large(&self.fleet, &self.events);
        }
    }

    /// Changes the lab, as event `id`. The change is written to the journal before it takes effect.
    pub(super) fn carry_out(&mut self, id: u64, edit: &Edit) -> Result<EventHandle, Error> {
        edit.preview(self.fleet.network()).map_err(Error::input)?;
        let (text, revision, timeout) = match edit {
            Edit::Step(step) => {
                let text = step.clone().with_waiting(Waiting::default()).to_string();
                (text, None, step.waiting().and_then(|waiting| waiting.timeout))
            }
            Edit::Revision(text, revision) => (text.clone(), Some(revision), None),
        };
        if let Some(journal) = &mut self.journal {
            journal.append_step(id, &text, revision)?;
        }
        self.events.interrupt(&self.fleet);
        let effect = match edit {
            Edit::Step(step) => self.fleet.carry_out(step),
            Edit::Revision(_, revision) => self.fleet.revise(revision),
        };
        let effect = effect.map_err(Error::input)?;
        let event = self.open_event(
            pb::Event {
                id,
                step: text,
                ..Default::default()
            },
            timeout,
        );
        self.failed_start = None;
        let enacted = self.fleet.enact(&effect, id);
        if let Err(error) = enacted
            && let Some((router, _)) = effect.router
        {
            self.note_death(router, "it was never spawned");
            return Err(error);
        }
        Ok(event)
    }

    /// Records a router's death as an event. The first line of `how` says how the router ended, and any other lines are
    /// its last output.
    pub(super) fn note_death(&mut self, router: NodeId, how: &str) {
        let name = self.fleet.network().name(router).to_owned();
        let is_host = self.fleet.network().is_host(router);
        let noun = if is_host { "host" } else { "router" };
        let has_reported = self.fleet.has_reported(router);
        let mut lines = how.lines().map(String::from);
        let how = lines.next().unwrap_or_default();
        let mut problems: Vec<String> = lines.collect();
        if !has_reported {
            if self.fleet.network().node(router).command.is_empty() {
                problems.extend(self.fleet.runtime().log(router).pop());
            }
            let last_output: String = problems.iter().map(|line| format!("\n  {line}")).collect();
            self.failed_start.get_or_insert(Error::Environment(format!(
                "{noun} `{name}` would not start ({how}){last_output}"
            )));
        }
        let id = self.events.take_id();
        let step = format!("{noun} {name} died ({how})");
        let event = pb::Event {
            id,
            step: step.clone(),
            unasked: true,
            problems,
            ..Default::default()
        };
        if is_host {
            return self.replace_host(router, event, has_reported);
        }
        if let Some(journal) = &mut self.journal {
            journal.note_death(id, &name, &step);
        }
        self.events.interrupt(&self.fleet);
        let effect = self.fleet.set_alive(&[router], false);
        self.open_event(event, None);
        self.fleet.end(router, Signal::Stop);
        // `enact` can fail only when it starts a router, and this effect starts none.
        let _ = self.fleet.enact(&effect, id);
    }

    /// No step can start a host, so one whose process has ended gets a new one, unless it never got as far as a report.
    fn replace_host(&mut self, host: NodeId, death: pb::Event, has_reported: bool) {
        let id = death.id;
        self.events.interrupt(&self.fleet);
        self.open_event(death, None);
        self.fleet.end(host, Signal::Stop);
        if has_reported && self.fleet.restart(host).is_ok() {
            let routers = self
                .fleet
                .network()
                .links_of(host)
                .map(|(_, wire)| wire.far_end(host));
            let affected: Vec<NodeId> = routers.chain([host]).collect();
            self.fleet.configure(affected, Some(id), None);
        }
    }

    /// Records that a worker was lost, and these routers with it.
    pub(super) fn note_outage(&mut self, cause: &str, mut routers: Vec<NodeId>) {
        let network = self.fleet.network();
        routers.retain(|router| {
            router.index() < network.ids().len() && network.node(*router).state.has_process()
        });
        self.change_together(cause, routers, false);
    }

    /// Starts the routers that had died, and now have a worker again.
    pub(super) fn note_return(&mut self, cause: &str) {
        let network = self.fleet.network();
        let routers = network.routers().filter(|router| {
            network.node(*router).state == NodeState::Died && self.fleet.runtime().can_revive(*router)
        });
        self.change_together(cause, routers.collect(), true);
    }

    /// Records, as one event, that routers died or came back together with their worker.
    fn change_together(&mut self, cause: &str, routers: Vec<NodeId>, alive: bool) {
        if routers.is_empty() || !self.has_begun {
            return;
        }
        let id = self.events.take_id();
        let step = format!(
            "{cause}, with {} router{}",
            routers.len(),
            if routers.len() == 1 { "" } else { "s" }
        );
        if let Some(journal) = &mut self.journal {
            journal.note_outage(id, &step, &routers, alive);
        }
        self.events.interrupt(&self.fleet);
        let effect = self.fleet.set_alive(&routers, alive);
        self.open_event(
            pb::Event {
                id,
                step,
                unasked: true,
                worker_returned: alive,
                ..Default::default()
            },
            None,
        );
        for router in routers {
            self.fleet.forget(router);
            if alive {
                // Starting cannot fail here, because only routers whose worker is registered come back.
                let _ = self.fleet.start(router);
            }
        }
        let _ = self.fleet.enact(&effect, id);
    }

    /// Updates the history and the journal with the delivery status of the events' traces.
    pub(super) fn poll_trace_statuses(&mut self, context: &mut Context) {
        let Some(exporter) = &mut self.exporter else {
            return;
        };
        while let Some(trace_id) = exporter.poll_changed_trace(context) {
            let event = self.events.amend(&trace_id, |event| exporter.add_link(event));
            if let (Some(event), Some(journal)) = (event, &mut self.journal)
                && !exporter.is_late(&trace_id)
            {
                journal.note_event(event);
            }
        }
    }
}

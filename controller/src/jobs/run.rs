//! Starts a lab, runs its steps, and stops it.

use std::cell::RefCell;

use routefleet_node::Protocols;
use routefleet_proto::{self as pb, run_response::Outcome};
use routefleet_routing::PROTOCOLS;
use routefleet_topology::step::{Step, Subject};
use routefleet_topology::{Lab, PlannedStep, read};

use super::report::Report;
use crate::error::Error;
use crate::events::UnaskedEvents;
use crate::export::{Collector, Exporter, Traced, WaitingResults};
use crate::fleet::{Fleet, check_size};
use crate::folders::StateFolder;
use crate::runtime::{self, Lifetime, Placement};
use crate::session::{self, OpenEventsAtEnd, Session, State, Tasks};

const MAX_REPLAYS: usize = 200;

/// Options for reading labs, with the protocols that this build runs.
pub fn read_options() -> read::Options {
    read::Options {
        protocols: PROTOCOLS
            .iter()
            .map(|protocol| (protocol.name, protocol.aliases))
            .collect(),
        ..Default::default()
    }
}

/// Whether a step changes the lab. Only such steps have options for waiting on convergence.
pub(super) fn changes_lab(step: &Step) -> bool {
    step.waiting().is_some()
}

/// Receives a job's progress and results while it runs.
pub trait Observer: Sync {
    /// This many routers have been started.
    fn started(&self, _routers: usize) {}

    fn outcome(&self, _outcome: &Outcome) {}

    /// Repeats a result at the end of the job, if its trace was still being sent when it was passed to `outcome`.
    fn late_trace(&self, _outcome: &Outcome) {}

    /// One more of the job's parts is done: a seed, a failure or a protocol.
    fn advanced(&self) {}

    fn note(&self, _text: &str) {}
}

impl Observer for () {}

#[derive(Clone)]
pub struct RunOptions {
    /// Read the final tables from the routers.
    pub routes: bool,
    /// Read the final routes to prefixes from the routers.
    pub prefixes: bool,
    /// Keep each event's convergence record.
    pub traces: bool,
    /// Keep the data needed to replay the last events.
    pub replays: bool,
    pub collector: Option<Collector>,
    /// The protocols available to simulated routers.
    pub(crate) protocols: Protocols,
}

impl Default for RunOptions {
    fn default() -> Self {
        RunOptions {
            routes: false,
            prefixes: false,
            traces: false,
            replays: false,
            collector: None,
            protocols: PROTOCOLS,
        }
    }
}

/// Results on their way to an observer. Each waits a little for the link to its trace.
struct ObservedResults<'a> {
    observer: &'a dyn Observer,
    waiting: WaitingResults<Outcome>,
    /// Results that were shown before their traces had arrived.
    late: RefCell<Vec<Outcome>>,
}

impl ObservedResults<'_> {
    fn show_ready(&self, exporter: Option<&Exporter>) {
        while let Some(outcome) = self.waiting.pop_ready(exporter) {
            self.observer.outcome(&outcome);
            if exporter.is_some_and(|exporter| exporter.is_late(outcome.trace_id())) {
                self.late.borrow_mut().push(outcome);
            }
        }
    }

    async fn show_as_links_come(&self, session: &Session) {
        loop {
            session
                .until(None, |state| self.waiting.has_ready(state.exporter.as_ref()))
                .await;
            self.show_ready(session.state().exporter.as_ref());
        }
    }

    /// Waits for the last traces, and adds every trace's link to the report.
    fn finish(&self, mut exporter: Exporter, report: &mut Report) {
        exporter.finish();
        self.show_ready(Some(&exporter));
        for mut outcome in self.late.take() {
            exporter.add_link(&mut outcome);
            self.observer.late_trace(&outcome);
        }
        let in_replays = report
            .replays
            .iter_mut()
            .filter_map(|replay| replay.trace.as_mut());
        let in_traces = report
            .traces
            .iter_mut()
            .chain(in_replays)
            .filter_map(|trace| trace.event.as_mut());
        for event in report.events.iter_mut().chain(in_traces) {
            exporter.add_link(event);
        }
        for ping in &mut report.pings {
            exporter.add_link(ping);
        }
        for journey in &mut report.journeys {
            exporter.add_link(journey);
        }
    }
}

/// A lab that has started, and the report that its steps fill.
pub(crate) struct RunningLab<'a> {
    pub(crate) session: &'a Session,
    results: &'a ObservedResults<'a>,
    options: &'a RunOptions,
    report: RefCell<Report>,
    /// Events that no step asked for, and that are not in the report yet.
    unasked: UnaskedEvents,
}

impl RunningLab<'_> {
    fn add(&self, outcome: Outcome) {
        self.results.waiting.push(outcome.clone());
        self.results.show_ready(self.session.state().exporter.as_ref());
        if self.options.traces
            && let Outcome::Event(event) = &outcome
        {
            self.report
                .borrow_mut()
                .traces
                .extend(self.session.state().events.trace(Some(event.id)));
        }
        if self.options.replays
            && let Outcome::Event(event) = &outcome
        {
            let replays = &mut self.report.borrow_mut().replays;
            replays.extend(self.session.state().events.replay(event.id));
            replays.drain(..replays.len().saturating_sub(MAX_REPLAYS));
        }
        self.report.borrow_mut().add(outcome);
    }

    pub(crate) fn is_ok(&self) -> bool {
        self.report.borrow().ok
    }

    pub(crate) fn last_event(&self) -> pb::Event {
        self.report.borrow().events.last().cloned().unwrap_or_default()
    }

    /// Runs steps. A step that is rejected when its turn comes counts as a failed expectation, and the rest are
    /// skipped.
    pub(crate) async fn steps(&self, steps: &[PlannedStep]) -> Result<(), Error> {
        let sink = |outcome| self.add(outcome);
        match session::run_plan(self.session, steps, OpenEventsAtEnd::AwaitThem, &sink).await {
            Err((index, Error::Input(detail))) => {
                self.add(Outcome::Expectation(pb::Expectation {
                    step: steps[index].step.to_string(),
                    detail,
                    ..Default::default()
                }));
            }
            other => other.map_err(|(_, error)| error)?,
        }
        self.add_unasked_events().await;
        Ok(())
    }

    async fn start_and_do<T>(
        &self,
        job: impl AsyncFnOnce(&RunningLab) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.add(Outcome::Event(
            session::start(self.session, &|routers| self.results.observer.started(routers)).await?,
        ));
        self.add_unasked_events().await;
        let result = job(self).await?;
        if self.options.routes {
            let snapshot = self.read_tables(Subject::Routes).await?;
            self.report.borrow_mut().routes = Some(snapshot.routes);
        }
        if self.options.prefixes {
            let snapshot = self.read_tables(Subject::Prefixes).await?;
            self.report.borrow_mut().prefixes = Some(snapshot.prefixes);
        }
        self.add_unasked_events().await;
        Ok(result)
    }

    async fn read_tables(&self, subject: Subject) -> Result<pb::Snapshot, Error> {
        let snapshot = session::inspect(self.session, subject, None).await;
        match snapshot.unanswered.first() {
            Some(router) => Err(Error::Environment(format!(
                "router `{router}` does not answer, so its table cannot be read"
            ))),
            None => Ok(snapshot),
        }
    }

    async fn add_unasked_events(&self) {
        session::settle(self.session).await;
        for handle in self.unasked.take() {
            self.add(Outcome::Event(handle.borrow().clone()));
        }
    }
}

/// Starts a lab, runs `job` on it, and stops the lab whether or not `job` succeeds. Running the lab's own steps is left
/// to `job`.
pub(crate) fn with_lab<T>(
    lab: &Lab,
    options: &RunOptions,
    observer: &dyn Observer,
    job: impl AsyncFnOnce(&RunningLab) -> Result<T, Error>,
) -> Result<(Report, T), Error> {
    let network = lab.validate().map_err(Error::input)?;
    check_size(&network)?;
    runtime::check_protocol(options.protocols, &lab.settings.protocol)?;
    let mut folder = None;
    let results = ObservedResults {
        observer,
        waiting: WaitingResults::default(),
        late: RefCell::default(),
    };
    let run_in_folder = || {
        let create_folder = || {
            let (created, _lock) = folder.insert(StateFolder::create_run()?);
            Ok(created.clone())
        };
        let placement = Placement::new(&network, &lab.settings);
        let runtime = runtime::create(
            lab.settings.runtime,
            create_folder,
            Lifetime::WithController,
            &network,
            placement,
            options.protocols,
        )?;
        let mut state = State::new(Fleet::new(runtime, lab.settings.clone(), network));
        state.exporter = options
            .collector
            .clone()
            .map(|collector| Exporter::for_job(collector, lab, state.fleet.runtime().now()))
            .transpose()?;
        let report = RefCell::new(Report::of_fleet(&lab.name, &state.fleet));
        let unasked = state.events.watch_unasked();
        session::drive(state, async |session| {
            let run = RunningLab {
                session,
                results: &results,
                options,
                report,
                unasked,
            };
            let mut tasks = Tasks::default();
            tasks.add(results.show_as_links_come(session));
            let result = tasks.during(run.start_and_do(job)).await?;
            // The exporter outlives the session, so that the routers need not wait for the collector.
            let exporter = session.state_mut().exporter.take();
            Ok((run.report.into_inner(), result, exporter))
        })
    };
    let ended = run_in_folder();
    let deleted = folder.map_or(Ok(()), |(folder, _lock)| folder.delete());
    if ended.is_err() {
        results.show_ready(None);
    }
    let (mut report, result, exporter) = ended?;
    if let Some(exporter) = exporter {
        results.finish(exporter, &mut report);
    }
    deleted.map(|()| (report, result))
}

pub fn run(lab: &Lab, options: &RunOptions, observer: &dyn Observer) -> Result<Report, Error> {
    with_lab(lab, options, observer, async |run| run.steps(&lab.steps).await).map(|(report, ())| report)
}

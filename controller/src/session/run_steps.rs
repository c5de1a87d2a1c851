//! Runs a list of steps: each in its turn, or at its fixed time.

use std::cell::{Cell, RefCell};

use routefleet_proto::{self as pb, run_response::Outcome};
use routefleet_topology::PlannedStep;
use routefleet_topology::step::Step;

use super::expect::expect;
use super::inject::inject;
use super::inspect::snapshot;
use super::ping::{journey, ping};
use super::ping_all::ping_all;
use super::tasks::Tasks;
use super::waiting::Session;
use super::why::why;
use crate::error::Error;
use crate::events::EventHandle;

/// How many timed steps of one list may read routers at once. Further ones wait their turn.
const MAX_INSPECTIONS: usize = 8;

/// What happens to events that are still open when the last step is done.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OpenEventsAtEnd {
    AwaitThem,
    ReportPending,
}

/// Receives the results of steps.
pub(crate) trait ResultSink {
    fn take(&self, outcome: Outcome);

    /// While this is false, steps that read routers wait. Their results are the only large ones.
    fn has_room(&self) -> bool {
        true
    }
}

impl<F: Fn(Outcome)> ResultSink for F {
    fn take(&self, outcome: Outcome) {
        self(outcome);
    }
}

/// Passes events to the sink in the order of their steps, each when it has been judged.
struct ResultQueue<'a> {
    handles: RefCell<Vec<EventHandle>>,
    sink: &'a dyn ResultSink,
    /// How many steps are reading routers.
    inspections: Cell<usize>,
}

impl ResultQueue<'_> {
    fn has_judged(&self) -> bool {
        self.handles
            .borrow()
            .iter()
            .any(|handle| !handle.borrow().pending)
    }

    fn flush_judged(&self) {
        self.flush_where(|handle| !handle.borrow().pending);
    }

    fn flush_all(&self) {
        self.flush_where(|_| true);
    }

    fn flush_where(&self, is_ready: impl Fn(&EventHandle) -> bool) {
        let ready: Vec<EventHandle> = self
            .handles
            .borrow_mut()
            .extract_if(.., |handle| is_ready(handle))
            .collect();
        for handle in ready {
            self.sink.take(Outcome::Event(handle.borrow().clone()));
        }
    }
}

async fn run_step(session: &Session, step: &Step, results: &ResultQueue<'_>) -> Result<(), Error> {
    if let Some(waiting) = step.waiting() {
        let handle = inject(session, step).await?;
        results.handles.borrow_mut().push(handle.clone());
        session
            .until(None, |_| waiting.no_wait || !handle.borrow().pending)
            .await;
        results.flush_judged();
        return session.state_mut().check_starts();
    }
    session
        .state()
        .fleet
        .network()
        .preview(step)
        .map_err(Error::input)?;
    let outcome = match step {
        Step::Why(pair) => Outcome::Snapshot(pb::Snapshot {
            step: step.to_string(),
            why: Some(why(session, pair).await),
            ..Default::default()
        }),
        Step::Ping { pair, .. } if pair.is_all() => Outcome::Snapshot(pb::Snapshot {
            step: step.to_string(),
            reachability: Some(ping_all(session).await),
            ..Default::default()
        }),
        Step::Ping {
            pair,
            count,
            interval,
        } => Outcome::Ping(ping(session, step, pair, *count, *interval).await),
        Step::Traceroute(pair) => Outcome::Journey(journey(session, step, pair, None).await),
        Step::Send { pair, text } => {
            Outcome::Journey(journey(session, step, pair, Some(text.join(" "))).await)
        }
        Step::Expect(expectation) => Outcome::Expectation(expect(session, step, expectation).await),
        Step::Wait { duration } => {
            session.sleep_until(session.now() + *duration).await;
            return Ok(());
        }
        Step::Link { .. }
        | Step::Router { .. }
        | Step::Area { .. }
        | Step::Bgp { .. }
        | Step::Traffic { .. }
        | Step::Partition { .. }
        | Step::Heal { .. }
        | Step::Announce { .. }
        | Step::Withdraw { .. } => unreachable!("a step that changes the lab has a `waiting`"),
        Step::Routes(_) | Step::Prefixes { .. } | Step::Neighbors(_) | Step::Lsdb(_) | Step::Counters(_) => {
            session
                .until(None, |_| {
                    results.sink.has_room() && results.inspections.get() < MAX_INSPECTIONS
                })
                .await;
            results.inspections.update(|count| count + 1);
            let snapshot = snapshot(session, step).await;
            results.inspections.update(|count| count - 1);
            Outcome::Snapshot(snapshot)
        }
    };
    results.flush_judged();
    results.sink.take(outcome);
    Ok(())
}

/// Runs steps, and gives each result to `sink`. If a step is refused, returns early with its index and the error.
pub(crate) async fn run_plan(
    session: &Session,
    steps: &[PlannedStep],
    ending: OpenEventsAtEnd,
    sink: &dyn ResultSink,
) -> Result<(), (usize, Error)> {
    let origin = session.now();
    let results = ResultQueue {
        handles: RefCell::default(),
        sink,
        inspections: Cell::new(0),
    };
    let done: Vec<Cell<bool>> = vec![Cell::new(false); steps.len()];
    let refusal = RefCell::new(None);
    let run = async |index: usize| {
        if let Err(error) = run_step(session, &steps[index].step, &results).await {
            refusal.borrow_mut().get_or_insert((index, error));
        }
        done[index].set(true);
        session.note_change();
    };
    let is_refused = || refusal.borrow().is_some();

    let mut tasks = Tasks::default();
    tasks.add(async {
        loop {
            session.until(None, |_| results.has_judged()).await;
            results.flush_judged();
        }
    });
    // Run the untimed steps in order. Each waits for every step written before it, timed or not.
    tasks.add(async {
        for (index, planned) in steps.iter().enumerate() {
            if planned.at.is_none() && !is_refused() {
                run(index).await;
            }
            session.until(None, |_| done[index].get()).await;
        }
    });
    tasks.add(async {
        let mut timed: Vec<_> = steps
            .iter()
            .enumerate()
            .filter_map(|(index, planned)| Some((planned.at?, index)))
            .collect();
        timed.sort();
        let mut begun = Tasks::default();
        for (at, index) in timed {
            begun.during(session.sleep_until(origin + at)).await;
            begun.add(run(index));
        }
        begun.during(std::future::pending::<()>()).await;
    });
    let mut done_count = 0;
    let finished = session.until(None, |_| {
        while done.get(done_count).is_some_and(Cell::get) {
            done_count += 1;
        }
        let all_steps_are_done = done_count == done.len();
        let awaits_events = ending == OpenEventsAtEnd::AwaitThem && !results.handles.borrow().is_empty();
        is_refused() || (all_steps_are_done && !awaits_events)
    });
    tasks.during(finished).await;
    results.flush_all();
    refusal.take().map_or(Ok(()), Err)
}

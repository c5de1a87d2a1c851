//! Runs a list of steps: each in its turn, or at its fixed time.

use std::cell::{Cell, RefCell};

use routefleet_proto::run_response::Outcome;
use routefleet_topology::PlannedStep;
use routefleet_topology::step::Step;

use super::expect::expect;
use super::inject::inject;
use super::inspect::snapshot;
use super::ping::{journey, ping};
use super::tasks::Tasks;
use super::waiting::Session;
use crate::error::Error;
use crate::events::EventHandle;

/// Timed steps of one list that read routers at once. Further ones wait their turn.
const MAX_INSPECTIONS: usize = 8;

/// What happens to events that are still open when the last step is done.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OpenEventsAtEnd {
    AwaitThem,
    ReportPending,
}

/// Takes the results of steps.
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

/// Gives out events in the order of their steps, each when it has been judged.
struct ResultQueue<'a> {
    handles: RefCell<Vec<EventHandle>>,
    sink: &'a dyn ResultSink,
    /// Steps that are reading routers.
    inspections: Cell<usize>,
}

impl ResultQueue<'_> {
    fn has_judged(&self) -> bool {
        self.handles
            .borrow()
            .iter()
            .any(|handle| !handle.borrow().pending)
    }

    fn flush(&self, pending_too: bool) {
        let ready: Vec<EventHandle> = self
            .handles
            .borrow_mut()
            .extract_if(.., |handle| pending_too || !handle.borrow().pending)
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
        results.flush(false);
        return session.state_mut().check_starts();
    }
    session
        .state()
        .fleet
        .network()
        .preview(step)
        .map_err(Error::input)?;
    let outcome = match step {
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
        | Step::Partition { .. }
        | Step::Heal { .. }
        | Step::Announce { .. }
        | Step::Withdraw { .. } => unreachable!("a step that changes the lab has a `waiting`"),
        Step::Routes(_) | Step::Prefixes(_) | Step::Neighbors(_) | Step::Lsdb(_) | Step::Counters(_) => {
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
    results.flush(false);
    results.sink.take(outcome);
    Ok(())
}

/// Runs steps, and gives each result to `sink`. It ends early, with the step's index, if one is refused.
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
            results.flush(false);
        }
    });
    // In turn: each waits for every step written before it, timed or not.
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
    let mut waiting = done.iter().peekable();
    let finished = session.until(None, |_| {
        while waiting.next_if(|done| done.get()).is_some() {}
        is_refused()
            || (waiting.peek().is_none()
                && (ending == OpenEventsAtEnd::ReportPending || results.handles.borrow().is_empty()))
    });
    tasks.during(finished).await;
    results.flush(true);
    refusal.take().map_or(Ok(()), Err)
}

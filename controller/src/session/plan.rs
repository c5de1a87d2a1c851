//! Runs a list of steps: each in its turn, or at its fixed time.

use std::cell::{Cell, RefCell};

use routefleet_proto::run_response::Outcome;
use routefleet_topology::PlannedStep;
use routefleet_topology::step::Step;

use super::{Session, Tasks};
use crate::error::Error;
use crate::events::Ticket;

/// Timed steps of one list that read routers at once. Further ones wait their turn.
const MAX_INSPECTIONS: usize = 8;

/// What happens to events that are still open when the last step is done.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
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
struct Outlet<'a> {
    tickets: RefCell<Vec<Ticket>>,
    sink: &'a dyn ResultSink,
    /// Steps that are reading routers.
    inspections: Cell<usize>,
}

impl Outlet<'_> {
    fn has_judged(&self) -> bool {
        self.tickets.borrow().iter().any(|ticket| !ticket.borrow().pending)
    }

    fn flush(&self, pending_too: bool) {
        let ready: Vec<Ticket> = self
            .tickets
            .borrow_mut()
            .extract_if(.., |ticket| pending_too || !ticket.borrow().pending)
            .collect();
        for ticket in ready {
            self.sink.take(Outcome::Event(ticket.borrow().clone()));
        }
    }
}

impl Session {
    async fn run_step(&self, step: &Step, outlet: &Outlet<'_>) -> Result<(), Error> {
        if let Some(waiting) = step.waiting() {
            let ticket = self.inject(step).await?;
            outlet.tickets.borrow_mut().push(ticket.clone());
            self.until(None, |_| waiting.no_wait || !ticket.borrow().pending).await;
            outlet.flush(false);
            let failed_start = self.state_mut().failed_start.take();
            return failed_start.map_or(Ok(()), |cause| Err(Error::Environment(cause)));
        }
        self.state().fleet.network.check(step).map_err(Error::Input)?;
        let outcome = match step {
            Step::Ping { pair, count, interval } => {
                Outcome::Ping(self.ping(step, pair, *count, *interval).await)
            }
            Step::Traceroute(pair) => Outcome::Journey(self.journey(step, pair, None).await),
            Step::Send { pair, text } => {
                Outcome::Journey(self.journey(step, pair, Some(text.join(" "))).await)
            }
            Step::Expect(expectation) => Outcome::Expectation(self.expect(step, expectation).await),
            Step::Wait { duration } => {
                self.sleep_until(self.now() + *duration).await;
                return Ok(());
            }
            _ => {
                self.until(None, |_| outlet.sink.has_room() && outlet.inspections.get() < MAX_INSPECTIONS)
                    .await;
                outlet.inspections.update(|count| count + 1);
                let snapshot = self.snapshot(step).await;
                outlet.inspections.update(|count| count - 1);
                Outcome::Snapshot(snapshot)
            }
        };
        outlet.flush(false);
        outlet.sink.take(outcome);
        Ok(())
    }

    /// Runs steps, and gives each result to `sink`. It ends early, with the step's index, if one is refused.
    pub(crate) async fn run_plan(
        &self,
        steps: &[PlannedStep],
        ending: Ending,
        sink: &dyn ResultSink,
    ) -> Result<(), (usize, Error)> {
        let origin = self.now();
        let outlet = Outlet { tickets: RefCell::default(), sink, inspections: Cell::new(0) };
        let done: Vec<Cell<bool>> = vec![Cell::new(false); steps.len()];
        let refusal = RefCell::new(None);
        let run = async |index: usize| {
            if let Err(error) = self.run_step(&steps[index].step, &outlet).await {
                refusal.borrow_mut().get_or_insert((index, error));
            }
            done[index].set(true);
            self.changed.set(true);
        };
        let is_refused = || refusal.borrow().is_some();

        let mut tasks = Tasks::default();
        tasks.add(async {
            loop {
                self.until(None, |_| outlet.has_judged()).await;
                outlet.flush(false);
            }
        });
        // In turn: each waits for every step written before it, timed or not.
        tasks.add(async {
            for (index, planned) in steps.iter().enumerate() {
                if planned.at.is_none() && !is_refused() {
                    run(index).await;
                }
                self.until(None, |_| done[index].get()).await;
            }
        });
        tasks.add(async {
            let mut timed: Vec<_> =
                steps.iter().enumerate().filter_map(|(index, planned)| Some((planned.at?, index))).collect();
            timed.sort();
            let mut begun = Tasks::default();
            for (at, index) in timed {
                begun.during(self.sleep_until(origin + at)).await;
                begun.add(run(index));
            }
            begun.during(std::future::pending::<()>()).await;
        });
        let mut waiting = done.iter().peekable();
        let finished = self.until(None, |_| {
            while waiting.next_if(|done| done.get()).is_some() {}
            is_refused()
                || (waiting.peek().is_none()
                    && (ending == Ending::ReportPending || outlet.tickets.borrow().is_empty()))
        });
        tasks.during(finished).await;
        outlet.flush(true);
        refusal.take().map_or(Ok(()), Err)
    }
}

//! Runs the steps of one `Run` call, no faster than its caller reads their results.

use std::cell::Cell;

use routefleet_proto::run_response::Outcome;
use routefleet_topology::PlannedStep;
use tokio::sync::mpsc;

use crate::error::Error;
use crate::export::WaitingResults;
use crate::session::{self, OpenEventsAtEnd, ResultSink, Session};

/// Steps that read routers wait while the caller has this many bytes of unread snapshots.
const MAX_UNREAD_BYTES: usize = 256 << 10;

pub(super) struct Script {
    pub(super) steps: Vec<PlannedStep>,
    /// The source location of each step, for error messages.
    pub(super) places: Vec<String>,
    pub(super) wants_unasked_events: bool,
    pub(super) caller: mpsc::Sender<Result<Outcome, Error>>,
}

#[derive(Default)]
struct UnreadResults {
    results: WaitingResults<Outcome>,
    snapshot_bytes: Cell<usize>,
}

fn snapshot_bytes(outcome: &Outcome) -> usize {
    if matches!(outcome, Outcome::Snapshot(_)) {
        outcome.encoded_len()
    } else {
        0
    }
}

impl ResultSink for UnreadResults {
    fn take(&self, outcome: Outcome) {
        self.snapshot_bytes
            .update(|bytes| bytes + snapshot_bytes(&outcome));
        self.results.push(outcome);
    }

    fn has_room(&self) -> bool {
        self.snapshot_bytes.get() < MAX_UNREAD_BYTES
    }
}

impl Script {
    pub(super) async fn run(self, session: &Session) {
        let unread = UnreadResults::default();
        let run_steps = async {
            let ended = self.run_steps(session, &unread).await;
            session.until(None, |_| unread.results.is_empty()).await;
            ended
        };
        let ended = tokio::select! {
            biased;
            ended = run_steps => ended,
            () = self.forward_results(session, &unread) => return,
            // Ctrl-C in ctl ends a script. Steps already applied stay in force, and are judged as usual.
            () = self.caller.closed() => return,
        };
        if let Err((index, error)) = ended {
            // A caller that has disconnected needs no reply.
            let _ = self.caller.send(Err(error.at(&self.places[index]))).await;
        }
    }

    async fn run_steps(&self, session: &Session, unread: &UnreadResults) -> Result<(), (usize, Error)> {
        let trial = session.state().fleet.network().try_steps(&self.steps);
        trial.map_err(|refused| (refused.index, Error::input(refused.error)))?;
        let unasked = session.state_mut().events.watch_unasked();
        session::run_plan(session, &self.steps, OpenEventsAtEnd::ReportPending, unread).await?;
        if self.wants_unasked_events {
            for handle in unasked.take() {
                unread.take(Outcome::Event(handle.borrow().clone()));
            }
        }
        Ok(())
    }

    /// Sends each result to the caller when it is ready. Returns when the caller has disconnected.
    async fn forward_results(&self, session: &Session, unread: &UnreadResults) {
        while let Ok(permit) = self.caller.reserve().await {
            let outcome = session::next_result(session, &unread.results).await;
            unread
                .snapshot_bytes
                .update(|bytes| bytes - snapshot_bytes(&outcome));
            permit.send(Ok(outcome));
        }
    }
}

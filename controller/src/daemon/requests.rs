//! Answers the API's requests on the controller's own thread. Each runs beside the others.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use routefleet_proto::{self as pb, run_response::Outcome};
use routefleet_topology::PlannedStep;
use routefleet_topology::step::Selector;
use tokio::sync::{broadcast, mpsc, oneshot};

use super::metrics::{self, Totals};
use crate::error::Error;
use crate::session::{Ending, Session, State, Tasks};

/// Events that a follower may fall behind by.
const FOLLOW_QUEUE: usize = 1024;

type Reply<T> = oneshot::Sender<Result<T, Error>>;

pub(super) enum Request {
    /// The results wait in a queue that is bounded by the number of steps.
    Run {
        steps: Vec<PlannedStep>,
        places: Vec<String>,
        results: mpsc::UnboundedSender<Result<Outcome, Error>>,
    },
    Capture(pb::CaptureRequest, mpsc::Sender<Result<pb::CaptureResponse, Error>>),
    Status(Reply<pb::GetStatusResponse>),
    Logs(String, Reply<pb::GetLogsResponse>),
    /// The events that were judged, those that are open, and a feed of those judged from now on.
    Events(Reply<(Vec<pb::Event>, Vec<pb::Event>, broadcast::Receiver<pb::Event>)>),
    Trace(Option<u64>, Reply<pb::GetTraceResponse>),
    Replay(u64, Reply<pb::GetReplayResponse>),
    Metrics(Reply<String>),
}

pub(super) struct Desk {
    name: String,
    metrics_url: Option<String>,
    feed: broadcast::Sender<pb::Event>,
    totals: Rc<RefCell<Totals>>,
}

impl Desk {
    pub(super) fn new(name: String, metrics_url: Option<String>, state: &mut State) -> Self {
        let desk =
            Desk { name, metrics_url, feed: broadcast::Sender::new(FOLLOW_QUEUE), totals: Rc::default() };
        let (feed, totals) = (desk.feed.clone(), desk.totals.clone());
        state.listener = Some(Box::new(move |event| {
            totals.borrow_mut().observe(event);
            // Often nobody follows.
            let _ = feed.send(event.clone());
        }));
        desk
    }

    /// Until the lab can start, a caller is told why. Every ctl command begins by asking for the status.
    pub(super) async fn await_workers(&self, session: &Session, queue: &mut mpsc::Receiver<Request>) {
        let turn_away = async {
            while let Some(request) = queue.recv().await {
                let missing = session.state().fleet.runtime.missing_workers();
                let cause =
                    Error::Environment(format!("the lab is waiting for {missing} more of its workers"));
                match request {
                    Request::Status(reply) => drop(reply.send(Err(cause))),
                    Request::Run { results, .. } => drop(results.send(Err(cause))),
                    _ => {}
                }
            }
        };
        tokio::select! { biased; () = session.gather_workers() => {}, () = turn_away => {} }
    }

    pub(super) async fn serve(&self, session: &Session, mut queue: mpsc::Receiver<Request>) {
        let mut tasks = Tasks::default();
        while let Some(request) = tasks.during(queue.recv()).await {
            tasks.add(self.answer(session, request));
        }
    }

    /// A caller that has hung up needs no answer, so failures to send one are ignored.
    async fn answer(&self, session: &Session, request: Request) {
        match request {
            Request::Run { steps, places, results } => {
                let rehearsal = session.state().fleet.network.rehearse(&steps);
                let plan = async {
                    rehearsal.map_err(|(index, cause)| (index, Error::Input(cause)))?;
                    session
                        .run_plan(&steps, Ending::ReportPending, &|outcome| drop(results.send(Ok(outcome))))
                        .await
                };
                tokio::select! {
                    biased;
                    ended = plan => if let Err((index, error)) = ended {
                        let _ = results.send(Err(error.at(&places[index])));
                    },
                    // Ctrl-C in ctl ends a script. What was applied stays, and is judged as usual.
                    () = results.closed() => {}
                }
            }
            Request::Capture(pb::CaptureRequest { a, b, name, duration_ns }, packets) => {
                // The last place in the queue is kept for saying that it was full.
                let sink = |packet| match packets.capacity() {
                    0 | 1 => Err(Error::Environment("the capture's reader fell too far behind".into())),
                    _ => packets.try_send(Ok(packet)).map_err(|_| Error::Interrupted),
                };
                let link = Selector { a, b, name };
                tokio::select! {
                    biased;
                    ended = session.capture(&link, duration_ns.map(Duration::from_nanos), sink) => {
                        ended.unwrap_or_else(|error| drop(packets.try_send(Err(error))));
                    }
                    () = packets.closed() => {}
                }
            }
            Request::Status(reply) => drop(reply.send(Ok(self.status(&session.state())))),
            Request::Logs(router, reply) => {
                let fleet = &session.state().fleet;
                let lines = fleet
                    .network
                    .id(&router)
                    .filter(|id| !fleet.network.is_host(*id))
                    .map_or_else(|| fleet.network.find_router(&router), Ok);
                let _ = reply.send(
                    lines
                        .map(|id| pb::GetLogsResponse { router, lines: fleet.runtime.log(id) })
                        .map_err(Error::Input),
                );
            }
            Request::Events(reply) => {
                let events = &session.state().events;
                let _ = reply.send(Ok((
                    events.history.iter().cloned().collect(),
                    events.pending().collect(),
                    self.feed.subscribe(),
                )));
            }
            Request::Trace(event, reply) => {
                drop(reply.send(session.state().events.trace(event).map_err(Error::Input)))
            }
            Request::Replay(event, reply) => {
                drop(reply.send(session.state().events.replay(event).map_err(Error::Input)))
            }
            Request::Metrics(reply) => {
                let counters = session
                    .inspect(pb::InspectRequest { counters: true, ..Default::default() }, None)
                    .await
                    .counters;
                let _ = reply.send(Ok(metrics::render(
                    &self.totals.borrow(),
                    &session.state().fleet.status(),
                    &counters,
                )));
            }
        }
    }

    fn status(&self, state: &State) -> pb::GetStatusResponse {
        pb::GetStatusResponse {
            lab: self.name.clone(),
            converged: state.events.deadline().is_none()
                && state.events.history.back().is_some_and(|event| event.converged),
            controller: Some(pb::ControllerStatus {
                pid: std::process::id(),
                metrics_url: self.metrics_url.clone(),
            }),
            ..state.fleet.status()
        }
    }
}

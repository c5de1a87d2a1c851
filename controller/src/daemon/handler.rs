//! Answers API requests on the controller's main thread. Requests are handled concurrently.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use routefleet_proto as pb;
use routefleet_topology::step::{Selector, Subject};
use tokio::sync::{broadcast, mpsc};

use super::lab_file;
use super::metrics::{self, EventMetrics};
use super::requests::Request;
use crate::error::Error;
use crate::export::WaitingResults;
use crate::fleet;
use crate::session::{self, Session, State, Tasks};
use crate::start_settings::StartSettings;

/// How many events a client that follows the feed may leave unread.
const FOLLOW_QUEUE: usize = 1024;

pub(super) struct RequestHandler {
    name: String,
    own_status: pb::ControllerStatus,
    start: StartSettings,
    feed: broadcast::Sender<pb::Event>,
    /// Judged events that have not been put on the feed yet.
    unannounced: Rc<WaitingResults<pb::Event>>,
    totals: Rc<RefCell<EventMetrics>>,
}

impl RequestHandler {
    pub(super) fn new(
        name: String,
        own_status: pb::ControllerStatus,
        start: StartSettings,
        state: &mut State,
    ) -> Self {
        let handler = RequestHandler {
            name,
            own_status,
            start,
            feed: broadcast::Sender::new(FOLLOW_QUEUE),
            unannounced: Rc::default(),
            totals: Rc::default(),
        };
        let unannounced = handler.unannounced.clone();
        let totals = handler.totals.clone();
        state.listener = Some(Box::new(move |event| {
            totals.borrow_mut().observe(event);
            unannounced.push(event.clone());
        }));
        handler
    }

    /// Waits for all workers to register. Meanwhile `Status` and `Run` are refused with the reason, and other requests
    /// are dropped. That is enough, because every ctl command begins by asking for the status.
    pub(super) async fn await_workers(&self, session: &Session, queue: &mut mpsc::Receiver<Request>) {
        let refuse_requests = async {
            while let Some(request) = queue.recv().await {
                let missing = session.state().fleet.runtime().missing_workers();
                let cause =
                    Error::Environment(format!("the lab is waiting for {missing} more of its workers"));
                match request {
                    Request::Status(reply) => drop(reply.send(Err(cause))),
                    Request::Run(script) => drop(script.caller.try_send(Err(cause))),
                    _ => {}
                }
            }
        };
        tokio::select! { biased; () = session::gather_workers(session) => {}, () = refuse_requests => {} }
    }

    pub(super) async fn serve(&self, session: &Session, mut queue: mpsc::Receiver<Request>) {
        let mut tasks = Tasks::default();
        tasks.add(async {
            loop {
                let event = session::next_result(session, &self.unannounced).await;
                // Sending fails only when the feed has no subscribers.
                let _ = self.feed.send(event);
            }
        });
        while let Some(request) = tasks.during(queue.recv()).await {
            tasks.add(self.answer(session, request));
        }
    }

    /// Handles one request. A client that has disconnected needs no reply, so failures to send one are ignored.
    async fn answer(&self, session: &Session, request: Request) {
        match request {
            Request::Run(script) => script.run(session).await,
            Request::Apply(request, caller) => lab_file::apply(session, &self.start, request, caller).await,
            Request::Lab(reply) => {
                let _ = reply.send(Ok(lab_file::save(
                    &self.name,
                    &session.state().fleet,
                    &self.start,
                )));
            }
            Request::Capture(
                pb::CaptureRequest {
                    a,
                    b,
                    name,
                    duration_ns,
                    frames,
                },
                packets,
            ) => {
                // The queue's last slot is reserved for the error that reports an overflow.
                let sink = |packet| match packets.capacity() {
                    0 | 1 => Err(Error::Environment(
                        "the capture's reader fell too far behind".into(),
                    )),
                    _ => packets.try_send(Ok(packet)).map_err(|_| Error::Interrupted),
                };
                let link = Selector { a, b, name };
                tokio::select! {
                    biased;
                    ended = session::capture(session, &link, duration_ns.map(Duration::from_nanos), frames, sink) => {
                        ended.unwrap_or_else(|error| drop(packets.try_send(Err(error))));
                    }
                    () = packets.closed() => {}
                }
            }
            Request::Status(reply) => drop(reply.send(Ok(self.status(&session.state())))),
            Request::Logs(router, reply) => {
                let fleet = &session.state().fleet;
                let network = fleet.network();
                let found = match network.id(&router) {
                    Some(id) if !network.is_host(id) || network.takes_commands(id) => Ok(id),
                    _ => network.lookup_router(&router),
                };
                let response = found.map(|id| pb::GetLogsResponse {
                    router,
                    lines: fleet.runtime().log(id),
                });
                let _ = reply.send(response.map_err(Error::input));
            }
            Request::PrepareCommand(name, reply) => {
                let _ = reply.send(session::prepare_for_command(session, &name).await);
            }
            Request::Events(reply) => {
                session::await_links(session).await;
                let events = &session.state().events;
                let _ = reply.send(Ok(events
                    .history()
                    .iter()
                    .cloned()
                    .chain(events.pending())
                    .collect()));
            }
            Request::FollowEvents(reply) => {
                let state = session.state();
                let history = state.events.history();
                let announced = history
                    .iter()
                    .filter(|event| !self.unannounced.any(|other| other.id == event.id));
                let _ = reply.send(Ok((announced.cloned().collect(), self.feed.subscribe())));
            }
            Request::Trace(event, reply) => {
                session::await_links(session).await;
                let _ = reply.send(session.state().events.trace(event).map_err(Error::input));
            }
            Request::Replay(event, reply) => {
                session::await_links(session).await;
                let _ = reply.send(session.state().events.replay(event).map_err(Error::input));
            }
            Request::Metrics(reply) => {
                let counters = session::inspect(session, Subject::Counters, None).await.counters;
                let _ = reply.send(Ok(metrics::render(
                    &self.totals.borrow(),
                    &fleet::status(&session.state().fleet),
                    &counters,
                )));
            }
        }
    }

    fn status(&self, state: &State) -> pb::GetStatusResponse {
        pb::GetStatusResponse {
            lab: self.name.clone(),
            converged: state.events.deadline().is_none()
                && state.events.history().back().is_some_and(|event| event.converged),
            controller: Some(self.own_status.clone()),
            ..fleet::status(&state.fleet)
        }
    }
}

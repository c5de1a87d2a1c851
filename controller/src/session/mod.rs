//! A running lab, and the things that one can do with it.
//!
//! Steps, probes and the judge are `async` functions that wait on conditions with deadlines. They share one
//! thread, whose executor ([`Session::drive`]) polls them all and then lets the runtime run. So any number of
//! them can be under way, in one definite order, on a real clock or a virtual one.

mod capture;
mod consistency;
mod converge;
mod expect;
mod inject;
mod inspect;
mod links;
mod outage;
mod plan;
mod probe;

use std::cell::{Cell, Ref, RefCell, RefMut};
use std::collections::BTreeMap;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use routefleet_proto as pb;
use routefleet_routing::Time;
use routefleet_topology::NodeId;

pub use self::inspect::inspect_request;
pub(crate) use self::plan::{Ending, ResultSink};
pub(crate) use self::probe::summarize;
use crate::error::Error;
use crate::events::Events;
use crate::export::Exporter;
use crate::fleet::Fleet;
use crate::interrupt;
use crate::journal::Journal;
use crate::runtime::{Bell, Notice, Signal};

/// How long a running router may take to answer the controller.
const ANSWER_PATIENCE: Duration = Duration::from_secs(10);

type Listener = Box<dyn FnMut(&pb::Event)>;

pub(crate) struct State {
    pub(crate) fleet: Fleet,
    pub(crate) events: Events,
    pub(crate) journal: Option<Journal>,
    pub(crate) exporter: Option<Exporter>,
    /// Hears of each event when it has been judged.
    pub(crate) listener: Option<Listener>,
    /// Data packets that routers have sent.
    pub(crate) data_packets: u64,
    last_probe: u64,
    /// What is known of the probes and inspections that somebody waits for.
    sightings: BTreeMap<u64, Vec<pb::Sighting>>,
    inspections: BTreeMap<(NodeId, u64), Option<pb::InspectResponse>>,
    captured: BTreeMap<u64, Vec<pb::CapturedPacket>>,
    /// The lab has been started or adopted.
    has_begun: bool,
    /// Why a router ended before it ever reported.
    failed_start: Option<String>,
    random: fastrand::Rng,
}

impl State {
    pub(crate) fn new(fleet: Fleet) -> Self {
        State {
            random: fastrand::Rng::with_seed(fleet.settings.seed),
            fleet,
            events: Events::default(),
            journal: None,
            exporter: None,
            listener: None,
            data_packets: 0,
            last_probe: 0,
            sightings: BTreeMap::new(),
            inspections: BTreeMap::new(),
            captured: BTreeMap::new(),
            has_begun: false,
            failed_start: None,
        }
    }

    fn absorb(&mut self, router: NodeId, mut report: pb::ManageResponse) {
        if !report.failure.is_empty() {
            if self.fleet.network.node(router).state.has_process() {
                self.fleet.runtime.signal(router, Signal::Kill);
                self.note_death(router, &report.failure);
            }
            return;
        }
        self.fleet.translate(&mut report);
        self.sort_captured(router, &report.captured);
        let changes = self.fleet.absorb(router, &report);
        self.events.absorb(self.fleet.runtime.now(), router, &mut report, &changes, self.fleet.delivery);
        self.data_packets += report.data_packets;
        for sighting in report.sightings {
            if let Some(awaited) = sighting.data.as_ref().and_then(|data| self.sightings.get_mut(&data.probe))
            {
                awaited.push(sighting);
            }
        }
        for (serial, answer) in report.inspections {
            if let Some(awaited) = self.inspections.get_mut(&(router, serial)) {
                *awaited = Some(answer);
            }
        }
    }
}

pub(crate) struct Session {
    state: RefCell<State>,
    /// The state may have changed since the futures were last polled.
    changed: Cell<bool>,
    /// The earliest deadline that any future waits for.
    wake: Cell<Option<Time>>,
    /// Changes are applied one at a time, in the order in which they ask for this.
    turn: tokio::sync::Mutex<()>,
}

/// Futures that run side by side.
#[derive(Default)]
pub(crate) struct Tasks<'a>(Vec<Pin<Box<dyn Future<Output = ()> + 'a>>>);

impl<'a> Tasks<'a> {
    pub(crate) fn add(&mut self, task: impl Future<Output = ()> + 'a) {
        self.0.push(Box::pin(task));
    }

    /// Runs the tasks, oldest first, for as long as `main` takes.
    pub(crate) async fn during<T>(&mut self, main: impl Future<Output = T>) -> T {
        let mut main = pin!(main);
        poll_fn(|context| {
            self.0.retain_mut(|task| task.as_mut().poll(context).is_pending());
            main.as_mut().poll(context)
        })
        .await
    }
}

impl Session {
    /// Runs `job` with the judge beside it. The routers are stopped, and all spans sent, before this returns.
    pub(crate) fn drive<T>(
        state: State,
        job: impl AsyncFnOnce(&Session) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let session = Session {
            state: RefCell::new(state),
            changed: Cell::new(false),
            wake: Cell::new(None),
            turn: Default::default(),
        };
        let bell = Bell::for_this_thread();
        let waker = Waker::from(bell.clone());
        interrupt::wake_on_raise(&waker);
        let mut judge = Tasks::default();
        judge.add(session.judge_events());
        let mut all = pin!(judge.during(job(&session)));
        loop {
            interrupt::check()?;
            let mut context = Context::from_waker(&waker);
            session.state_mut().take_news_of_traces(&mut context);
            session.wake.set(None);
            session.changed.set(false);
            if let Poll::Ready(result) = all.as_mut().poll(&mut context) {
                return result;
            }
            if session.changed.get() {
                continue;
            }
            let mut state = session.state_mut();
            for notice in state.fleet.runtime.wait(session.wake.get(), &bell) {
                match notice {
                    Notice::Report(router, report) => state.absorb(router, *report),
                    Notice::Exited(router, how) => state.note_death(router, &how),
                    Notice::WorkerLeft(slot, routers) => {
                        state.note_outage(&format!("worker {slot} was lost"), routers)
                    }
                    Notice::WorkerJoined(slot) => state.note_return(&format!("worker {slot} came back")),
                    Notice::Failed(error) => return Err(error),
                }
            }
            state.fleet.resend_configurations();
        }
    }

    /// Never hold this across an `await`.
    pub(crate) fn state(&self) -> Ref<'_, State> {
        self.state.borrow()
    }

    pub(crate) fn state_mut(&self) -> RefMut<'_, State> {
        self.changed.set(true);
        self.state.borrow_mut()
    }

    pub(crate) fn now(&self) -> Time {
        self.state().fleet.runtime.now()
    }

    /// Waits until `holds`, and returns true; or until the deadline, and returns false.
    pub(crate) async fn until(&self, deadline: Option<Time>, mut holds: impl FnMut(&State) -> bool) -> bool {
        poll_fn(|_| match deadline {
            _ if holds(&self.state()) => Poll::Ready(true),
            Some(deadline) if deadline <= self.now() => Poll::Ready(false),
            _ => {
                self.wake.set(self.wake.get().into_iter().chain(deadline).min());
                Poll::Pending
            }
        })
        .await
    }

    pub(crate) async fn sleep_until(&self, time: Time) {
        self.until(Some(time), |_| false).await;
    }
}

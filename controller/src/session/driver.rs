//! The event loop of a running lab.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use super::converge::judge_events;
use super::state::State;
use super::tasks::Tasks;
use super::waiting::Session;
use crate::error::Error;
use crate::interrupt;
use crate::runtime::ThreadWaker;

/// Runs `job` concurrently with the judge. The routers are stopped, and all spans sent, before this returns.
pub(crate) fn drive<T>(
    state: State,
    job: impl AsyncFnOnce(&Session) -> Result<T, Error>,
) -> Result<T, Error> {
    let session = Session::new(state);
    let thread_waker = ThreadWaker::for_this_thread();
    let waker = Waker::from(thread_waker.clone());
    interrupt::wake_on_raise(&waker);
    let mut judge = Tasks::default();
    judge.add(judge_events(&session));
    let mut all = pin!(judge.during(job(&session)));
    loop {
        interrupt::check()?;
        let mut context = Context::from_waker(&waker);
        session.state_mut().poll_trace_statuses(&mut context);
        session.begin_polling();
        if let Poll::Ready(result) = all.as_mut().poll(&mut context) {
            return result;
        }
        if session.has_changed() {
            continue;
        }
        let mut state = session.state_mut();
        for notice in state
            .fleet
            .runtime_mut()
            .wait(session.next_deadline(), &thread_waker)
        {
            state.handle(notice)?;
        }
        state.fleet.resend_configurations();
    }
}

//! Lets tasks read and change a lab's state, and wait until a condition on that state is true.

use std::cell::{Cell, Ref, RefCell, RefMut};
use std::future::poll_fn;
use std::task::Poll;

use routefleet_routing::Time;

use super::state::State;

/// The shared state of a running lab. Steps, probes and the judge are tasks on one thread that read it and wait on it.
pub(crate) struct Session {
    state: RefCell<State>,
    /// The state may have changed since the futures were last polled.
    has_changed: Cell<bool>,
    /// The earliest deadline that any future waits for.
    next_deadline: Cell<Option<Time>>,
    change_lock: tokio::sync::Mutex<()>,
}

impl Session {
    pub(super) fn new(state: State) -> Self {
        Session {
            state: RefCell::new(state),
            has_changed: Cell::new(false),
            next_deadline: Cell::new(None),
            change_lock: Default::default(),
        }
    }

    /// Borrows the state. Never hold the borrow across an `await`: another task may need to change the state.
    pub(crate) fn state(&self) -> Ref<'_, State> {
        self.state.borrow()
    }

    pub(crate) fn state_mut(&self) -> RefMut<'_, State> {
        self.note_change();
        self.state.borrow_mut()
    }

    /// Has every future polled again, because a condition that one waits for may have changed.
    pub(crate) fn note_change(&self) {
        self.has_changed.set(true);
    }

    /// Takes the lock that makes steps change the lab one at a time, in the order in which they ask for it.
    pub(crate) async fn lock_for_change(&self) -> tokio::sync::MutexGuard<'_, ()> {
        self.change_lock.lock().await
    }

    pub(crate) fn now(&self) -> Time {
        self.state().fleet.runtime().now()
    }

    /// Waits until `condition` is true, and returns true; or until the deadline passes, and returns false.
    pub(crate) async fn until(
        &self,
        deadline: Option<Time>,
        mut condition: impl FnMut(&State) -> bool,
    ) -> bool {
        poll_fn(|_| {
            if condition(&self.state()) {
                return Poll::Ready(true);
            }
            if let Some(deadline) = deadline {
                if deadline <= self.now() {
                    return Poll::Ready(false);
                }
                let earliest = self
                    .next_deadline
                    .get()
                    .map_or(deadline, |other| other.min(deadline));
                self.next_deadline.set(Some(earliest));
            }
            Poll::Pending
        })
        .await
    }

    pub(crate) async fn sleep_until(&self, time: Time) {
        self.until(Some(time), |_| false).await;
    }

    /// Clears the deadline and the change flag. Call this before polling the futures, which register their deadlines
    /// again.
    pub(super) fn begin_polling(&self) {
        self.next_deadline.set(None);
        self.has_changed.set(false);
    }

    pub(super) fn has_changed(&self) -> bool {
        self.has_changed.get()
    }

    pub(super) fn next_deadline(&self) -> Option<Time> {
        self.next_deadline.get()
    }
}

//! Lets a function read a lab's state, change it, and wait until something holds of it.

use std::cell::{Cell, Ref, RefCell, RefMut};
use std::future::poll_fn;
use std::task::Poll;

use routefleet_routing::Time;

use super::state::State;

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

    /// Never hold this across an `await`.
    pub(crate) fn state(&self) -> Ref<'_, State> {
        self.state.borrow()
    }

    pub(crate) fn state_mut(&self) -> RefMut<'_, State> {
        self.note_change();
        self.state.borrow_mut()
    }

    /// Something that a future may be waiting for has changed, so all are polled again.
    pub(super) fn note_change(&self) {
        self.has_changed.set(true);
    }

    /// Steps change the lab one at a time, in the order in which they ask for this.
    pub(super) async fn lock_for_change(&self) -> tokio::sync::MutexGuard<'_, ()> {
        self.change_lock.lock().await
    }

    pub(crate) fn now(&self) -> Time {
        self.state().fleet.runtime().now()
    }

    /// Waits until `holds`, and returns true; or until the deadline, and returns false.
    pub(crate) async fn until(&self, deadline: Option<Time>, mut holds: impl FnMut(&State) -> bool) -> bool {
        poll_fn(|_| match deadline {
            _ if holds(&self.state()) => Poll::Ready(true),
            Some(deadline) if deadline <= self.now() => Poll::Ready(false),
            _ => {
                self.next_deadline
                    .set(self.next_deadline.get().into_iter().chain(deadline).min());
                Poll::Pending
            }
        })
        .await
    }

    pub(crate) async fn sleep_until(&self, time: Time) {
        self.until(Some(time), |_| false).await;
    }

    /// Call before polling the futures, which then say anew what they wait for.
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

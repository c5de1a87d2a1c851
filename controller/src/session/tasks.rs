//! Runs futures concurrently on one thread, in a deterministic order.

use std::future::poll_fn;
use std::pin::{Pin, pin};

/// A set of futures that run concurrently.
#[derive(Default)]
pub(crate) struct Tasks<'a>(Vec<Pin<Box<dyn Future<Output = ()> + 'a>>>);

impl<'a> Tasks<'a> {
    pub(crate) fn add(&mut self, task: impl Future<Output = ()> + 'a) {
        self.0.push(Box::pin(task));
    }

    /// Polls the tasks, oldest first, and then `main`, until `main` completes.
    pub(crate) async fn during<T>(&mut self, main: impl Future<Output = T>) -> T {
        let mut main = pin!(main);
        poll_fn(|context| {
            self.0.retain_mut(|task| task.as_mut().poll(context).is_pending());
            main.as_mut().poll(context)
        })
        .await
    }
}

//! Runs futures side by side on one thread, in a definite order.

use std::future::poll_fn;
use std::pin::{Pin, pin};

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

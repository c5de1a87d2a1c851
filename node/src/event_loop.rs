//! The one loop that drives routers on a real clock: take a batch of inputs, do the work that is due, and wait.

use std::io;
use std::pin::pin;

use routefleet_routing::Time;
use tokio::sync::mpsc;

use crate::clock;

/// The capacity of the input queue. While it is full the streams are not read, which applies back-pressure.
pub(crate) const INPUT_QUEUE: usize = 256;

/// One or more routers, with the links that they have in this kind of process.
pub(crate) trait RouterHost: Sized {
    type Input;

    /// Handles one input. `work` is called after each batch of inputs.
    async fn handle(&mut self, now: Time, input: Self::Input) -> io::Result<()>;

    /// Does the work that is due, and returns the next deadline.
    async fn work(&mut self, now: Time) -> io::Result<Option<Time>>;

    /// Completes when something other than an input or a deadline may have created work. It must be cancel-safe.
    async fn wait_for_other_work(&mut self) -> io::Result<()> {
        std::future::pending().await
    }

    fn is_finished(&self) -> bool {
        false
    }

    async fn shut_down(self) -> io::Result<()> {
        Ok(())
    }
}

/// Runs until `stop` completes, or the host has finished.
pub(crate) async fn run<H: RouterHost>(
    mut host: H,
    inputs: mpsc::Receiver<H::Input>,
    stop: impl Future,
) -> io::Result<()> {
    let outcome = drive(&mut host, inputs, stop).await;
    // A router that fails still has routes to withdraw.
    let shutdown = host.shut_down().await;
    outcome.and(shutdown)
}

async fn drive<H: RouterHost>(
    host: &mut H,
    mut inputs: mpsc::Receiver<H::Input>,
    stop: impl Future,
) -> io::Result<()> {
    let mut stop = pin!(stop);
    let mut batch = Vec::new();
    loop {
        let now = clock::now();
        for input in batch.drain(..) {
            host.handle(now, input).await?;
        }
        let next_work = host.work(now).await?;
        if host.is_finished() {
            break;
        }
        tokio::select! {
            biased;
            _ = &mut stop => break,
            1.. = inputs.recv_many(&mut batch, INPUT_QUEUE) => {}
            outcome = host.wait_for_other_work() => outcome?,
            () = clock::sleep_until(next_work) => {}
        }
    }
    Ok(())
}

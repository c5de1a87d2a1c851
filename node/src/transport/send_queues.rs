//! The frames that wait for one link's stream, in a queue for each priority.

use std::pin::Pin;
use std::task::{Context, Poll};

use routefleet_proto::{Frame, frame::Payload};
use routefleet_routing::Priority;
use tokio::sync::mpsc;
use tokio_stream::Stream;

/// The capacities of a stream's urgent, routing and data queues, in frames.
const QUEUE_LENGTHS: [usize; 3] = [64, 64, 1024];

/// The sending side of a stream. Dropping it ends the stream.
pub(crate) struct SendQueues([mpsc::Sender<Box<Payload>>; 3]);

impl SendQueues {
    /// Queues a payload, or returns it if its queue is full or the stream has closed.
    pub(crate) fn push(&self, priority: Priority, payload: Payload) -> Option<Payload> {
        self.0[priority as usize]
            .try_send(Box::new(payload))
            .err()
            .map(|refusal| *refusal.into_inner())
    }
}

/// Yields frames from the highest-priority queue that is not empty.
pub(crate) struct OutgoingFrames([mpsc::Receiver<Box<Payload>>; 3]);

impl Stream for OutgoingFrames {
    type Item = Frame;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Frame>> {
        let first_ready = self
            .0
            .iter_mut()
            .map(|queue| queue.poll_recv(context))
            .find(Poll::is_ready);
        first_ready.unwrap_or(Poll::Pending).map(|payload| {
            Some(Frame {
                payload: Some(*payload?),
            })
        })
    }
}

pub(crate) fn queues() -> (SendQueues, OutgoingFrames) {
    let [urgent, routing, data] = QUEUE_LENGTHS.map(mpsc::channel);
    (
        SendQueues([urgent.0, routing.0, data.0]),
        OutgoingFrames([urgent.1, routing.1, data.1]),
    )
}

#[cfg(test)]
mod tests {
    use tokio_stream::StreamExt;

    use super::*;

    #[tokio::test]
    async fn a_hello_passes_a_full_data_queue() {
        let (queues, mut outgoing) = queues();
        let refused = (0..2000)
            .filter_map(|_| queues.push(Priority::Data, Payload::Data(Default::default())))
            .count();
        assert_eq!(refused, 2000 - QUEUE_LENGTHS[2]);
        let hello = Payload::Routing("hello".into());
        assert_eq!(queues.push(Priority::Urgent, hello.clone()), None);
        assert_eq!(outgoing.next().await.unwrap().payload, Some(hello));
    }
}

//! The bytes of one connection, over the router's own TCP or the kernel's.

use super::deadline::Deadline;
use super::local::LocalRouter;
use super::next_hops::send_packet;
use super::tcp::{Addresses, Segment, TcpSocket};
use crate::bgp_config::SessionConfig;
use crate::context::Context;
use crate::kernel_tcp::{ConnectionId, TcpRequest};
use crate::transmit::Priority;

pub(super) enum Stream {
    Own(TcpSocket),
    Kernel { id: ConnectionId, unsent: Vec<u8> },
}

pub(super) fn send_segment(context: &mut Context, session: &SessionConfig, segment: Segment) {
    let priority = if segment.is_only_acknowledgement() {
        Priority::Urgent
    } else {
        Priority::Routing
    };
    let packet = segment.encode(Addresses {
        source: session.local_address,
        destination: session.address,
    });
    send_packet(context, session.port, session.address, priority, packet);
}

impl Stream {
    pub(super) fn connect(context: &mut Context, local: &LocalRouter, session: &SessionConfig) -> Stream {
        if !local.uses_kernel_tcp {
            return Stream::Own(TcpSocket::connect(&mut context.random));
        }
        let id = ConnectionId {
            remote: session.address,
            is_outgoing: true,
            number: context.random.u32(..),
        };
        context
            .tcp_requests
            .push(TcpRequest::Connect(id, session.local_address));
        Stream::in_kernel(id)
    }

    pub(super) fn in_kernel(id: ConnectionId) -> Stream {
        Stream::Kernel {
            id,
            unsent: Vec::new(),
        }
    }

    /// Bytes that are appended here are sent by `transmit`.
    pub(super) fn buffer(&mut self) -> &mut Vec<u8> {
        match self {
            Stream::Own(socket) => socket.buffer(),
            Stream::Kernel { unsent, .. } => unsent,
        }
    }

    /// Keeps the stream from being settled until what has been appended so far has arrived. Of the kernel's streams,
    /// only the router's host can know that.
    pub(super) fn await_acknowledgement(&mut self) {
        if let Stream::Own(socket) = self {
            socket.await_acknowledgement();
        }
    }

    pub(super) fn is_settled(&self) -> bool {
        match self {
            Stream::Own(socket) => socket.is_settled(),
            Stream::Kernel { .. } => true,
        }
    }

    pub(super) fn deadline(&self) -> Deadline {
        match self {
            Stream::Own(socket) => socket.deadline(),
            Stream::Kernel { .. } => Deadline::NEVER,
        }
    }

    pub(super) fn transmit(&mut self, context: &mut Context, local: &LocalRouter, session: &SessionConfig) {
        match self {
            Stream::Own(socket) => {
                if socket.transmit(context.now, local, |segment| {
                    send_segment(context, session, segment)
                }) {
                    context.counters.retransmissions += 1;
                }
            }
            Stream::Kernel { unsent, .. } if unsent.is_empty() => {}
            Stream::Kernel { id, unsent } => context
                .tcp_requests
                .push(TcpRequest::Send(*id, std::mem::take(unsent))),
        }
    }

    pub(super) fn close(mut self, context: &mut Context, local: &LocalRouter, session: &SessionConfig) {
        match self {
            Stream::Own(socket) => socket.close(context.now, local, |segment| {
                send_segment(context, session, segment)
            }),
            Stream::Kernel { id, .. } => {
                self.transmit(context, local, session);
                context.tcp_requests.push(TcpRequest::Close(id));
            }
        }
    }
}

//! Captures the packets that one end of a link sends and receives.

use std::time::{Duration, SystemTime};

use routefleet_proto::{self as pb, nanos};
use routefleet_topology::NodeId;
use routefleet_topology::step::Selector;

use super::polling::{ANSWER_TIMEOUT, hear_from};
use super::waiting::Session;
use crate::error::Error;

/// A running capture, which ends when this value is dropped.
struct ActiveCapture<'a> {
    session: &'a Session,
    number: u64,
    router: NodeId,
}

impl<'a> ActiveCapture<'a> {
    fn begin(session: &'a Session, link: &Selector) -> Result<Self, Error> {
        let state = &mut *session.state_mut();
        let network = state.fleet.network();
        if !network.protocol().speaks_ip {
            return Err(Error::Input(format!(
                "only OSPF and BGP packets can be captured, and this lab runs {}",
                state.fleet.settings().protocol
            )));
        }
        let (router, links) = network.near_end_and_links(link).map_err(Error::input)?;
        if !network.takes_commands(router) {
            network
                .lookup_router(network.name(router))
                .map_err(Error::input)?;
        }
        let number = state.take_number();
        state.captures.begin(number);
        state.fleet.begin_capture(number, router, links);
        Ok(ActiveCapture {
            session,
            number,
            router,
        })
    }

    fn take_packets(&self) -> Vec<pb::CapturedPacket> {
        let captures = &mut self.session.state_mut().captures;
        let packets = captures.end(self.number);
        captures.begin(self.number);
        packets
    }
}

impl Drop for ActiveCapture<'_> {
    fn drop(&mut self) {
        let state = &mut *self.session.state_mut();
        state.captures.end(self.number);
        state.fleet.end_capture(self.number);
    }
}

/// The offset from the lab's clock to Unix time. Zero for a virtual clock, whose times are kept as they are.
fn clock_offset(session: &Session) -> Duration {
    if session
        .state()
        .fleet
        .truth()
        .runtime_capabilities()
        .has_virtual_clock
    {
        return Duration::ZERO;
    }
    SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .saturating_sub(session.now())
}

fn ipv4_payload(frame: &[u8]) -> Option<&[u8]> {
    const ADDRESS_BYTES: usize = 12;
    const IPV4_TYPE: [u8; 2] = [0x08, 0x00];
    frame.get(ADDRESS_BYTES..)?.strip_prefix(&IPV4_TYPE)
}

/// Gives `sink` an empty response once the capture has begun, and then each packet.
pub(crate) async fn capture(
    session: &Session,
    link: &Selector,
    duration: Option<Duration>,
    wants_frames: bool,
    sink: impl Fn(pb::CaptureResponse) -> Result<(), Error>,
) -> Result<(), Error> {
    let capture = ActiveCapture::begin(session, link)?;
    let offset = nanos(clock_offset(session));
    hear_from(session, [capture.router], session.now() + ANSWER_TIMEOUT).await;
    sink(pb::CaptureResponse::default())?;
    let end = duration.map(|duration| session.now() + duration);
    while session
        .until(end, |state| !state.captures.received(capture.number).is_empty())
        .await
    {
        for pb::CapturedPacket {
            at_ns,
            mut packet,
            is_frame,
            ..
        } in capture.take_packets()
        {
            if is_frame && !wants_frames {
                let Some(payload) = ipv4_payload(&packet) else {
                    continue;
                };
                packet = payload.into();
            }
            sink(pb::CaptureResponse {
                time_ns: at_ns + offset,
                packet,
            })?;
        }
        if end.is_some_and(|end| end <= session.now()) {
            break;
        }
    }
    Ok(())
}

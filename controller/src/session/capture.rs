//! Copies the OSPF packets that one end of a link sends and receives.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use routefleet_proto::{self as pb, nanos};
use routefleet_topology::step::Selector;
use routefleet_topology::{LinkId, NodeId, RuntimeKind};

use super::{ANSWER_PATIENCE, Session, State};
use crate::error::Error;

/// Dropping it ends the capture.
struct Tap<'a> {
    session: &'a Session,
    number: u64,
    router: NodeId,
}

impl Drop for Tap<'_> {
    fn drop(&mut self) {
        let state = &mut *self.session.state_mut();
        state.captured.remove(&self.number);
        state.fleet.captures.remove(&self.number);
        state.fleet.configure([self.router], None, Some(&BTreeSet::new()));
    }
}

impl State {
    pub(super) fn sort_captured(&mut self, router: NodeId, packets: &[pb::CapturedPacket]) {
        for (number, (_, links)) in self.fleet.captures.iter().filter(|(_, (at, _))| *at == router) {
            let wanted = packets.iter().filter(|packet| links.contains(&LinkId(packet.port)));
            self.captured.entry(*number).or_default().extend(wanted.cloned());
        }
    }
}

impl Session {
    /// Gives `sink` an empty response once the capture has begun, and then each packet.
    pub(crate) async fn capture(
        &self,
        link: &Selector,
        duration: Option<Duration>,
        sink: impl Fn(pb::CaptureResponse) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (tap, offset) = {
            let State { fleet, last_probe, .. } = &mut *self.state_mut();
            if !fleet.settings.is_ospf() {
                return Err(Error::Input(format!(
                    "only OSPF packets can be captured, and this lab runs {}",
                    fleet.settings.protocol
                )));
            }
            let (router, links) = fleet.network.point_of_view(link).map_err(Error::Input)?;
            fleet.network.find_router(fleet.network.name(router)).map_err(Error::Input)?;
            *last_probe += 1;
            fleet.captures.insert(*last_probe, (router, links));
            fleet.configure([router], None, Some(&BTreeSet::new()));
            let wall =
                SystemTime::UNIX_EPOCH.elapsed().ok().filter(|_| fleet.settings.runtime != RuntimeKind::Sim);
            let offset = nanos(wall.unwrap_or_default().saturating_sub(fleet.runtime.now()));
            (Tap { session: self, number: *last_probe, router }, offset)
        };
        self.hear_from([tap.router], self.now() + ANSWER_PATIENCE).await;
        sink(pb::CaptureResponse::default())?;
        let end = duration.map(|duration| self.now() + duration);
        let has_packets =
            |state: &State| state.captured.get(&tap.number).is_some_and(|packets| !packets.is_empty());
        while self.until(end, has_packets).await {
            for pb::CapturedPacket { at_ns, packet, .. } in
                self.state_mut().captured.remove(&tap.number).unwrap_or_default()
            {
                sink(pb::CaptureResponse { time_ns: at_ns + offset, packet })?;
            }
            if end.is_some_and(|end| end <= self.now()) {
                break;
            }
        }
        Ok(())
    }
}

//! Starts a lab's flows, and waits for the packets that an event has to count.

use std::time::Duration;

use super::polling::{ANSWER_TIMEOUT, hear_from, hear_from_all};
use super::waiting::Session;
use crate::fleet::Fleet;

/// On a real clock, the time that a packet may spend waiting for routers to run. After that it counts as lost.
const QUEUEING_TIME: Duration = Duration::from_millis(500);
/// The routers are asked about the packets that are still on their way at most this often.
const MIN_TIME_BETWEEN_POLLS: Duration = Duration::from_millis(1);

/// An upper bound on the time from a packet's start to its end. One that is rerouted may cross the network twice.
fn longest_journey(fleet: &Fleet) -> Duration {
    let one_way =
        fleet.truth().worst_delay() + fleet.runtime().link_latency() * fleet.network().ids().len() as u32;
    let is_simulated = fleet.truth().runtime_capabilities().has_virtual_clock;
    one_way * 2
        + if is_simulated {
            Duration::ZERO
        } else {
            QUEUEING_TIME
        }
}

/// Returns when the flows fill their paths, so that the first failure meets packets on every link that they use.
pub(super) async fn start_flows(session: &Session) {
    let senders = session.state_mut().start_flows();
    if !senders.is_empty() {
        hear_from(session, senders, session.now() + ANSWER_TIMEOUT).await;
        let delay = session.state().fleet.truth().worst_delay();
        session.sleep_until(session.now() + delay).await;
    }
}

/// Waits until the end of each packet that has been sent so far is known. No router can report a packet that has
/// vanished with a router or a stream, so that one is waited for as long as any could be on its way.
pub(super) async fn await_packets(session: &Session) {
    let end = session.now();
    session.state_mut().events.end_traffic_at(end);
    let journey = longest_journey(&session.state().fleet);
    let give_up_at = end + journey;
    loop {
        let asked_at = session.now();
        let all_answered = hear_from_all(session, asked_at + ANSWER_TIMEOUT).await;
        if !all_answered || asked_at >= give_up_at || session.state().events.all_packets_have_ended() {
            return;
        }
        let pause = ((session.now() - end) / 2).max(MIN_TIME_BETWEEN_POLLS);
        session.sleep_until(give_up_at.min(session.now() + pause)).await;
    }
}

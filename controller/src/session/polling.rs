//! Asks routers for reports, and waits for them.

use std::time::Duration;

use routefleet_routing::Time;
use routefleet_topology::NodeId;

use super::waiting::Session;
use crate::fleet::Fleet;

/// How long a running router may take to answer the controller.
pub(super) const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);

struct ReportRequest {
    router: NodeId,
    incarnation: u32,
    serial: u64,
}

impl ReportRequest {
    /// Whether the report is still due. A router that has since stopped or been restarted will not answer.
    fn is_awaited(&self, fleet: &Fleet) -> bool {
        let node = fleet.network().node(self.router);
        fleet.network().takes_commands(self.router)
            && node.incarnation == self.incarnation
            && !fleet.has_applied(self.router, self.serial)
    }
}

/// Asks routers for a report, and returns whether all that are still running gave one in time.
pub(super) async fn hear_from(
    session: &Session,
    routers: impl IntoIterator<Item = NodeId>,
    deadline: Time,
) -> bool {
    let mut requests = Vec::new();
    for router in routers {
        let fleet = &mut session.state_mut().fleet;
        let node = fleet.network().node(router);
        if fleet.network().takes_commands(router) {
            requests.push(ReportRequest {
                router,
                incarnation: node.incarnation,
                serial: fleet.ask_for_report(router),
            });
        }
    }
    session
        .until(Some(deadline), |state| {
            requests.retain(|request| request.is_awaited(&state.fleet));
            requests.is_empty()
        })
        .await
}

pub(super) async fn hear_from_all(session: &Session, deadline: Time) -> bool {
    let routers = session.state().fleet.network().ids();
    hear_from(session, routers, deadline).await
}

/// Waits until no router sends data any more, so that every copy of a flood has been counted.
pub(crate) async fn drain_data(session: &Session) {
    let deadline = session.now() + ANSWER_TIMEOUT + session.state().fleet.truth().worst_delay() * 2;
    while session.now() < deadline {
        let counted = session.state().data_packets();
        let longest = session
            .state()
            .fleet
            .network()
            .links()
            .map(|(_, wire)| wire.impairment.delay + wire.impairment.jitter)
            .max();
        session
            .sleep_until(session.now() + longest.unwrap_or_default() + Duration::from_millis(1))
            .await;
        hear_from_all(session, deadline).await;
        if session.state().data_packets() == counted {
            break;
        }
    }
}

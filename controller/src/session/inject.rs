//! Applies a step that changes the lab.

use std::time::Duration;

use routefleet_topology::step::{LinkChange, Step};

use super::polling::hear_from;
use super::waiting::Session;
use crate::error::Error;
use crate::events::EventHandle;
use crate::fleet::check_node_count;

/// How long a step waits for the affected routers to acknowledge their advance notice.
const ADVANCE_NOTICE_TIMEOUT: Duration = Duration::from_secs(1);

pub(super) async fn inject(session: &Session, step: &Step) -> Result<EventHandle, Error> {
    let _lock = session.lock_for_change().await;
    let effect = session
        .state()
        .fleet
        .network()
        .preview(step)
        .map_err(Error::input)?;
    if let Some((router, _)) = effect.router {
        check_node_count(router.index() + 1)?;
    }
    let id = session.state_mut().events.take_id();
    let removes_link = matches!(
        step,
        Step::Link {
            change: LinkChange::Remove(_),
            ..
        }
    );
    if effect.router.is_some() || removes_link {
        // Neighbours detect these changes by themselves, so they need the event's trace id in advance. Their reports
        // also deliver the spans that would otherwise be lost with a router.
        let affected = session
            .state()
            .fleet
            .network()
            .ids()
            .filter(|node| effect.nodes.contains(node));
        session
            .state_mut()
            .fleet
            .configure(affected.clone(), Some(id), Some(&effect.links));
        hear_from(session, affected, session.now() + ADVANCE_NOTICE_TIMEOUT).await;
    }
    session.state_mut().carry_out(id, step)
}

//! Applies a step that changes the lab.

use std::time::Duration;

use routefleet_topology::step::{LinkChange, Step};
use routefleet_topology::{Effect, Network};

use super::polling::hear_from;
use super::waiting::Session;
use crate::error::Error;
use crate::events::EventHandle;
use crate::fleet::check_size_with;

/// How long a step waits for the affected routers to acknowledge their advance notice.
const ADVANCE_NOTICE_TIMEOUT: Duration = Duration::from_secs(1);

/// Refuses a step that would make the lab too large to run.
fn check_growth(network: &Network, step: &Step, effect: &Effect) -> Result<(), Error> {
    let adds_router = effect
        .router
        .is_some_and(|(router, _)| router.index() >= network.ids().len());
    let adds_prefix =
        matches!(step, Step::Announce { prefix, .. } if network.prefixes().id(*prefix).is_none());
    check_size_with(network, adds_router.into(), adds_prefix.into())
}

pub(super) async fn inject(session: &Session, step: &Step) -> Result<EventHandle, Error> {
    let _lock = session.lock_for_change().await;
    let effect = session
        .state()
        .fleet
        .network()
        .preview(step)
        .map_err(Error::input)?;
    check_growth(session.state().fleet.network(), step, &effect)?;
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

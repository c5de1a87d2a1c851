//! Applies a step or an edit that changes the lab.

use std::time::Duration;

use routefleet_proto as pb;
use routefleet_topology::step::{LinkChange, Step};
use routefleet_topology::{Edit, Effect, Network};
use tokio::sync::MutexGuard;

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
    inject_edit(session, &Edit::Step(step.clone())).await
}

/// Carries out each edit when the one before has been judged, and passes on its event. The events that no edit asked for
/// come last.
pub(crate) async fn carry_out_edits(
    session: &Session,
    _lock: MutexGuard<'_, ()>,
    edits: &[Edit],
    each: &dyn Fn(pb::Event),
) -> Result<(), Error> {
    let unasked = session.state_mut().events.watch_unasked();
    for edit in edits {
        let event = inject_edit(session, edit).await?;
        session.until(None, |_| !event.borrow().pending).await;
        each(event.borrow().clone());
        session.state_mut().check_starts()?;
    }
    for event in unasked.take() {
        each(event.borrow().clone());
    }
    Ok(())
}

/// The caller holds the lock for changes.
async fn inject_edit(session: &Session, edit: &Edit) -> Result<EventHandle, Error> {
    let effect = edit
        .preview(session.state().fleet.network())
        .map_err(Error::input)?;
    let removes_link = match edit {
        Edit::Step(step) => {
            check_growth(session.state().fleet.network(), step, &effect)?;
            matches!(
                step,
                Step::Link {
                    change: LinkChange::Remove(_),
                    ..
                }
            )
        }
        Edit::Revision(_, revision) => revision.removes_links(),
    };
    let id = session.state_mut().events.take_id();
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
    session.state_mut().carry_out(id, edit)
}

//! Reads tables, neighbours, databases and counters from the routers themselves.

use routefleet_proto::{self as pb, manage_request::Command};
use routefleet_topology::step::{Step, Subject};
use routefleet_topology::{NodeId, NodeState};

use super::polling::ANSWER_TIMEOUT;
use super::state::State;
use super::waiting::Session;

pub fn inspect_request(subject: Subject) -> pb::InspectRequest {
    pb::InspectRequest {
        routes: matches!(subject, Subject::Routes | Subject::Prefixes),
        paths: subject == Subject::Paths,
        neighbors: subject == Subject::Neighbors,
        database: subject == Subject::Database,
        counters: subject == Subject::Counters,
    }
}

/// Drops the routes that `subject` did not ask for. Routes to routers and to prefixes are rows of one table, and a
/// router sends them together.
pub fn keep_subject(answer: pb::InspectResponse, subject: Subject) -> pb::InspectResponse {
    match subject {
        Subject::Prefixes => pb::InspectResponse {
            routes: None,
            ..answer
        },
        _ => pb::InspectResponse {
            prefixes: None,
            ..answer
        },
    }
}

/// An inspection request to one router. Dropping this value stops waiting for the answer.
struct Inspection<'a> {
    session: &'a Session,
    router: NodeId,
    /// `None` if the router's queue was full, so that the request was not sent.
    serial: Option<u64>,
}

impl<'a> Inspection<'a> {
    fn ask(session: &'a Session, router: NodeId, what: pb::InspectRequest) -> Self {
        let state = &mut *session.state_mut();
        let serial = state.fleet.send(router, Command::Inspect(what)).ok();
        if let Some(serial) = serial {
            state.inspections.begin((router, serial));
        }
        Inspection {
            session,
            router,
            serial,
        }
    }

    fn is_awaited(&self, state: &State) -> bool {
        self.serial
            .is_some_and(|serial| state.inspections.received((self.router, serial)).is_empty())
    }

    fn take_answer(&self) -> Option<pb::InspectResponse> {
        self.session
            .state_mut()
            .inspections
            .end((self.router, self.serial?))
            .pop()
    }
}

impl Drop for Inspection<'_> {
    fn drop(&mut self) {
        self.take_answer();
    }
}

/// Inspects the router `only`, or else all running routers.
pub(crate) async fn inspect(session: &Session, subject: Subject, only: Option<NodeId>) -> pb::Snapshot {
    let routers = only.map_or_else(
        || session.state().fleet.network().ids().collect(),
        |router| vec![router],
    );
    inspect_each(session, subject, routers).await
}

/// Inspects those of the nodes that are running routers.
pub(super) async fn inspect_each(
    session: &Session,
    subject: Subject,
    mut routers: Vec<NodeId>,
) -> pb::Snapshot {
    routers.retain(|router| session.state().fleet.network().node(*router).state == NodeState::Running);
    let inspections: Vec<Inspection> = routers
        .into_iter()
        .map(|router| Inspection::ask(session, router, inspect_request(subject)))
        .collect();

    let mut snapshot = pb::Snapshot::default();
    let mut deadline = session.now() + ANSWER_TIMEOUT;
    for inspection in inspections {
        let is_running =
            |state: &State| state.fleet.network().node(inspection.router).state == NodeState::Running;
        // A large fleet takes a while to read, so each answer extends the deadline.
        let is_done = |state: &State| !is_running(state) || !inspection.is_awaited(state);
        if session.until(Some(deadline), is_done).await {
            deadline = deadline.max(session.now() + ANSWER_TIMEOUT / 5);
        }
        let name = session.state().fleet.network().name(inspection.router).to_owned();
        match inspection.take_answer() {
            Some(answer) => snapshot.add(keep_subject(answer, subject), name),
            None if is_running(&session.state()) => snapshot.unanswered.push(name),
            None => {}
        }
    }
    snapshot
}

pub(super) async fn snapshot(session: &Session, step: &Step) -> pb::Snapshot {
    let Some((subject, scope)) = step.inspection() else {
        return pb::Snapshot::default();
    };
    let only = scope
        .router
        .as_ref()
        .and_then(|name| session.state().fleet.network().id(name));
    pb::Snapshot {
        step: step.to_string(),
        ..inspect(session, subject, only).await
    }
}

#[cfg(test)]
mod tests {
    use routefleet_topology::RuntimeKind;
    use routefleet_topology::generate::Shape;

    use super::*;
    use crate::jobs::run::{RunOptions, with_lab};

    #[test]
    fn an_inspection_that_is_given_up_leaves_nothing_behind() {
        let mut lab = Shape::Ring { routers: 3 }.generate(1..=1, 0).unwrap();
        lab.settings.runtime = RuntimeKind::Sim;
        let (_, waiting) = with_lab(&lab, &RunOptions::default(), &(), async |run| {
            let waiting = || run.session.state().inspections.count();
            let meanwhile = tokio::select! {
                biased;
                _ = inspect(run.session, Subject::Routes, None) => unreachable!(),
                count = async { waiting() } => count,
            };
            Ok([meanwhile, waiting()])
        })
        .unwrap();
        assert_eq!(waiting, [3, 0]);
    }
}

//! Reads tables, neighbours, databases and counters from the routers themselves.

use routefleet_proto::{self as pb, manage_request::Command};
use routefleet_topology::step::{Step, Subject};
use routefleet_topology::{NodeId, NodeState};

use super::{ANSWER_PATIENCE, Session, State};

pub fn inspect_request(subject: Subject) -> pb::InspectRequest {
    pb::InspectRequest {
        routes: subject == Subject::Routes,
        neighbors: subject == Subject::Neighbors,
        database: subject == Subject::Database,
        counters: subject == Subject::Counters,
    }
}

/// A question that a router has been asked. Dropping it stops waiting for the answer.
struct Inspection<'a> {
    session: &'a Session,
    router: NodeId,
    /// `None`: the router's queue was full, so it has not been asked.
    serial: Option<u64>,
}

impl<'a> Inspection<'a> {
    fn ask(session: &'a Session, router: NodeId, what: pb::InspectRequest) -> Self {
        let state = &mut *session.state_mut();
        let serial = state.fleet.send(router, Command::Inspect(what)).ok();
        if let Some(serial) = serial {
            state.inspections.insert((router, serial), None);
        }
        Inspection { session, router, serial }
    }

    fn is_awaited(&self, state: &State) -> bool {
        self.serial.is_some_and(|serial| matches!(state.inspections.get(&(self.router, serial)), Some(None)))
    }

    fn take_answer(&self) -> Option<pb::InspectResponse> {
        self.session.state_mut().inspections.remove(&(self.router, self.serial?))?
    }
}

impl Drop for Inspection<'_> {
    fn drop(&mut self) {
        self.take_answer();
    }
}

impl Session {
    /// Asks one router, or all that are running.
    pub(crate) async fn inspect(&self, what: pb::InspectRequest, only: Option<NodeId>) -> pb::Snapshot {
        let mut routers: Vec<NodeId> = self.state().fleet.network.running().collect();
        routers.retain(|router| only.is_none_or(|only| only == *router));
        let inspections: Vec<Inspection> =
            routers.into_iter().map(|router| Inspection::ask(self, router, what)).collect();

        let mut snapshot = pb::Snapshot::default();
        let mut deadline = self.now() + ANSWER_PATIENCE;
        for inspection in inspections {
            let is_running =
                |state: &State| state.fleet.network.node(inspection.router).state == NodeState::Running;
            // A large fleet takes a while to read, so only a silence counts.
            if self.until(Some(deadline), |state| !is_running(state) || !inspection.is_awaited(state)).await {
                deadline = deadline.max(self.now() + ANSWER_PATIENCE / 5);
            }
            let name = self.state().fleet.network.name(inspection.router).to_owned();
            match inspection.take_answer() {
                Some(answer) => snapshot.add(pb::InspectResponse { prefixes: None, ..answer }, name),
                None if is_running(&self.state()) => snapshot.unanswered.push(name),
                None => {}
            }
        }
        snapshot
    }

    pub(super) async fn snapshot(&self, step: &Step) -> pb::Snapshot {
        let Some((subject, scope)) = step.inspection() else { return pb::Snapshot::default() };
        let only = scope.router.as_ref().and_then(|name| self.state().fleet.network.id(name));
        pb::Snapshot { step: step.to_string(), ..self.inspect(inspect_request(subject), only).await }
    }
}

#[cfg(test)]
mod tests {
    use routefleet_topology::RuntimeKind;
    use routefleet_topology::generate::{Shape, generate};

    use super::*;
    use crate::run::{RunOptions, with_lab};

    #[test]
    fn an_inspection_that_is_given_up_leaves_nothing_behind() {
        let mut lab = generate(Shape::Ring { routers: 3 }, 1..=1, 0).unwrap();
        lab.settings.runtime = RuntimeKind::Sim;
        let (_, waiting) = with_lab(&lab, &RunOptions::default(), &(), async |run| {
            let waiting = || run.session.state().inspections.len();
            let meanwhile = tokio::select! {
                biased;
                _ = run.session.inspect(inspect_request(Subject::Routes), None) => unreachable!(),
                count = async { waiting() } => count,
            };
            Ok([meanwhile, waiting()])
        })
        .unwrap();
        assert_eq!(waiting, [3, 0]);
    }
}

//! Reads tables, neighbours, databases and counters from the routers themselves.

use routefleet_proto::{self as pb, manage_request::Command};
use routefleet_topology::step::{Step, Subject};
use routefleet_topology::{NodeId, NodeState};

use super::{ANSWER_PATIENCE, Session};

pub fn inspect_request(subject: Subject) -> pb::InspectRequest {
    pb::InspectRequest {
        routes: subject == Subject::Routes,
        neighbors: subject == Subject::Neighbors,
        database: subject == Subject::Database,
        counters: subject == Subject::Counters,
    }
}

impl Session {
    /// Asks one router, or all that are running.
    pub(crate) async fn inspect(&self, what: pb::InspectRequest, only: Option<NodeId>) -> pb::Snapshot {
        let asked: Vec<(NodeId, u64)> = {
            let state = &mut *self.state_mut();
            let routers: Vec<NodeId> = state
                .fleet
                .network
                .running()
                .filter(|router| only.is_none_or(|only| only == *router))
                .collect();
            let asked: Vec<_> = routers
                .into_iter()
                .map(|router| (router, state.fleet.send(router, Some(Command::Inspect(what)))))
                .collect();
            state.inspections.extend(asked.iter().map(|key| (*key, None)));
            asked
        };
        let mut snapshot = pb::Snapshot::default();
        let mut deadline = self.now() + ANSWER_PATIENCE;
        for key @ (router, _) in asked {
            let is_running =
                |state: &super::State| state.fleet.network.node(router).state == NodeState::Running;
            let answered = |state: &super::State| {
                !is_running(state) || !matches!(state.inspections.get(&key), Some(None))
            };
            // A large fleet takes a while to read, so only a silence counts.
            if self.until(Some(deadline), answered).await {
                deadline = deadline.max(self.now() + ANSWER_PATIENCE / 5);
            }
            let mut state = self.state_mut();
            let name = state.fleet.network.name(router).to_owned();
            let Some(answer) = state.inspections.remove(&key).flatten() else {
                snapshot.unanswered.extend(is_running(&state).then_some(name));
                continue;
            };
            snapshot.add(answer, name);
        }
        snapshot
    }

    pub(super) async fn snapshot(&self, step: &Step) -> pb::Snapshot {
        let Some((subject, scope)) = step.inspection() else { return pb::Snapshot::default() };
        let only = scope.router.as_ref().and_then(|name| self.state().fleet.network.id(name));
        pb::Snapshot { step: step.to_string(), ..self.inspect(inspect_request(subject), only).await }
    }
}

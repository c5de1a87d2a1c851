//! Routers that go and come back together, with their worker. Each time is one event.

use routefleet_proto as pb;
use routefleet_topology::{Effect, NodeId, NodeState};

use super::State;

impl State {
    fn change_together(&mut self, cause: &str, routers: Vec<NodeId>, alive: bool) {
        if routers.is_empty() || !self.has_begun {
            return;
        }
        let count = routers.len();
        let (id, step) = (
            self.events.take_id(),
            format!("{cause}, with {count} router{}", if count == 1 { "" } else { "s" }),
        );
        if let Some(journal) = &mut self.journal {
            journal.note_outage(id, &step, &routers, alive);
        }
        self.events.interrupt(&self.fleet);
        let mut all = Effect::default();
        for &router in &routers {
            let effect = self.fleet.network.mark(router, alive);
            all.links.extend(effect.links);
            all.nodes.extend(effect.nodes);
        }
        let tell_all = self.fleet.note_new_truth();
        self.open_event(
            pb::Event { id, step, unasked: true, worker_returned: alive, ..Default::default() },
            None,
        );
        for router in routers {
            self.fleet.forget(router);
            // It cannot fail: only routers whose worker is there come back.
            let _ = alive.then(|| self.fleet.start(router));
        }
        let _ = self.fleet.enact(&all, id, tell_all);
    }

    pub(super) fn note_outage(&mut self, cause: &str, mut routers: Vec<NodeId>) {
        let network = &self.fleet.network;
        routers.retain(|router| {
            router.index() < network.ids().len() && network.node(*router).state.has_process()
        });
        self.change_together(cause, routers, false);
    }

    pub(super) fn note_return(&mut self, cause: &str) {
        let (network, runtime) = (&self.fleet.network, &self.fleet.runtime);
        let routers = network
            .routers()
            .filter(|router| network.node(*router).state == NodeState::Died && runtime.can_revive(*router));
        self.change_together(cause, routers.collect(), true);
    }
}

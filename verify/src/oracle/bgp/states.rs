//! The routes of all the routers to one destination.

use std::collections::VecDeque;

use routefleet_topology::{Destination, Ipv4Net, Network, NodeId, NodeState};

use super::igp::Igp;
use super::offer::{Chosen, may_get, offer};
use super::ranking::best;
use super::route::{BgpRoute, Choice, Learned};
use super::sessions::{Session, SessionKind, Sessions};
use crate::reported::LabState;

/// Routers that have not come to rest after this many turns each are taken never to.
const MAX_TURNS_PER_ROUTER: usize = 200;

/// The route that each router has chosen, by its id.
type State = Vec<Option<Chosen>>;

/// A destination that some running router announces.
pub(super) struct Announcement<'a> {
    network: &'a Network,
    igp: &'a Igp,
    sessions: &'a Sessions,
    destination: Destination,
    prefix: Ipv4Net,
    origins: Vec<NodeId>,
}

impl<'a> Announcement<'a> {
    pub(super) fn new(
        network: &'a Network,
        igp: &'a Igp,
        sessions: &'a Sessions,
        destination: Destination,
    ) -> Option<Self> {
        let (prefix, mut origins): (Ipv4Net, Vec<NodeId>) = match destination {
            Destination::Node(node) if !network.is_announced(node) => return None,
            Destination::Node(node) => (
                network.loopback(node).into(),
                igp.routers_reaching(node).chain([node]).collect(),
            ),
            Destination::Prefix(id) => {
                let holders = network.prefixes().holders(id).map(|(holder, _)| holder);
                (network.prefixes().prefix(id), holders.collect())
            }
        };
        origins.retain(|origin| network.node(*origin).state == NodeState::Running);
        (!origins.is_empty()).then_some(Announcement {
            network,
            igp,
            sessions,
            destination,
            prefix,
            origins,
        })
    }

    /// Only the origins have a route.
    fn first_state(&self) -> State {
        let learned = match self.destination {
            Destination::Node(_) => Learned::ByIgp,
            Destination::Prefix(_) => Learned::Held,
        };
        let mut state: State = vec![None; self.network.ids().len()];
        for &origin in &self.origins {
            state[origin.index()] = Some(Chosen::new(BgpRoute::originated(origin, learned)));
        }
        state
    }

    fn offer(&self, state: &State, router: NodeId, session: &Session) -> Option<BgpRoute> {
        let sent = state[session.neighbor.index()].as_ref()?;
        offer(self.network, self.sessions, self.prefix, router, session, sent)
    }

    /// An origin keeps its own route, whatever it is offered.
    fn best_route(&self, state: &State, router: NodeId) -> Option<BgpRoute> {
        if let Some(own) = state[router.index()]
            .as_ref()
            .filter(|own| own.route.is_originated())
        {
            return Some(own.route.clone());
        }
        let sessions = self.sessions.of(router).sessions.iter();
        let offers: Vec<BgpRoute> = sessions
            .filter_map(|session| self.offer(state, router, session))
            .collect();
        best(router, &offers, self.igp, self.sessions).cloned()
    }

    /// The neighbours that may be offered a router's route.
    fn listeners(&self, router: NodeId, route: &BgpRoute) -> impl Iterator<Item = NodeId> {
        let may_listen = move |session: &&Session| match session.kind {
            SessionKind::External(neighbor_is) => may_get(self.sessions, router, route, neighbor_is),
            SessionKind::Internal { .. } => true,
        };
        let sessions = self.sessions.of(router).sessions.iter();
        sessions.filter(may_listen).map(|session| session.neighbor)
    }

    /// Lets one router after another take its best offer, until none changes its mind. `None` if that does not happen.
    pub(super) fn settle_in_turns(&self) -> Option<Vec<Option<Choice>>> {
        let mut state = self.first_state();
        let mut queue = VecDeque::new();
        let mut is_queued = vec![false; state.len()];
        let enqueue_listeners =
            |router, chosen: &Option<Chosen>, queue: &mut VecDeque<NodeId>, is_queued: &mut [bool]| {
                let Some(chosen) = chosen else { return };
                for neighbor in self.listeners(router, &chosen.route) {
                    if !std::mem::replace(&mut is_queued[neighbor.index()], true) {
                        queue.push_back(neighbor);
                    }
                }
            };
        for &origin in &self.origins {
            enqueue_listeners(origin, &state[origin.index()], &mut queue, &mut is_queued);
        }
        for _ in 0..MAX_TURNS_PER_ROUTER * state.len() {
            let Some(router) = queue.pop_front() else {
                let choices = state.iter().map(|chosen| chosen.as_ref()?.route.choice());
                return Some(choices.collect());
            };
            is_queued[router.index()] = false;
            let new = self.best_route(&state, router);
            if new.as_ref() != state[router.index()].as_ref().map(|old| &old.route) {
                let old = std::mem::replace(&mut state[router.index()], new.map(Chosen::new));
                enqueue_listeners(router, &old, &mut queue, &mut is_queued);
                enqueue_listeners(router, &state[router.index()], &mut queue, &mut is_queued);
            }
        }
        None
    }

    /// The routes that the routers have if each takes that of the neighbour which it has reported. Nothing else of the
    /// reports is believed, so a choice that does not lead back to an origin gives no route.
    fn reported_state(&self, lab: LabState) -> State {
        let mut followers = vec![Vec::new(); self.network.ids().len()];
        for router in self.network.running() {
            let reported = lab.reported_by(router).bgp_path(self.destination);
            let mut sessions = self.sessions.of(router).sessions.iter();
            if let Some(session) =
                reported.and_then(|path| sessions.find(|session| session.neighbor_address == path.neighbor))
            {
                followers[session.neighbor.index()].push((router, session));
            }
        }
        let mut state = self.first_state();
        let mut known = self.origins.clone();
        while let Some(sender) = known.pop() {
            for &(router, session) in &followers[sender.index()] {
                if state[router.index()].is_none()
                    && let Some(route) = self.offer(&state, router, session)
                {
                    state[router.index()] = Some(Chosen::new(route));
                    known.push(router);
                }
            }
        }
        state
    }

    /// The best of what each router is offered, given the choices that all have reported.
    pub(super) fn best_given_reports(&self, lab: LabState) -> Vec<Option<Choice>> {
        let state = self.reported_state(lab);
        let routers = self.network.ids();
        routers
            .map(|router| self.best_route(&state, router)?.choice())
            .collect()
    }
}

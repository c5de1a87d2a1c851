//! A router's backups and steering, from one transition to the next.

use std::collections::{BTreeMap, BTreeSet};

use super::backups::{Backup, Backups, NextHopAtRest, Way};
use super::choose;
use super::map::{Link, NetworkMap};
use super::paths::Paths;
use super::steering::{Steering, routes_with_new_next_hops};
use crate::config::FastRerouteConfig;
use crate::destinations::DestinationId;
use crate::fib::{Fib, Gateway};
use crate::units::Time;

struct Transition {
    /// When all routers have had time to follow this router's last computation. `None` once that time has come.
    ends_at: Option<Time>,
    /// Until when a kernel keeps its alternates (RFC 8333). Further computations do not put this off.
    holds_alternates_until: Option<Time>,
    /// The former neighbours to which no path leads any more, so that an alternate must not rely on them.
    dead_neighbors: BTreeSet<DestinationId>,
}

pub(crate) struct FastReroute {
    config: FastRerouteConfig,
    backups: Backups,
    steering: Steering,
    transition: Option<Transition>,
    has_new_map: bool,
    has_unreported_backups: bool,
    has_unreported_steering: bool,
}

impl FastReroute {
    pub(crate) fn new(config: FastRerouteConfig) -> Self {
        FastReroute {
            config,
            backups: Backups::default(),
            steering: Steering::default(),
            transition: None,
            has_new_map: false,
            has_unreported_backups: false,
            has_unreported_steering: false,
        }
    }

    pub(crate) fn set_config(&mut self, config: FastRerouteConfig) {
        self.config = config;
    }

    pub(crate) fn backups(&self) -> &Backups {
        &self.backups
    }

    pub(crate) fn steering(&self) -> &Steering {
        &self.steering
    }

    /// Whether the router had a link to another when it was last at rest.
    pub(crate) fn has_links(&self) -> bool {
        !self.backups.links.is_empty()
    }

    /// Notes a change of the network that needs no route computation. A link that no route uses may carry a backup.
    pub(crate) fn note_new_map(&mut self) {
        self.has_new_map = true;
    }

    pub(crate) fn take_has_new_map(&mut self) -> bool {
        std::mem::take(&mut self.has_new_map)
    }

    /// Begins or prolongs a transition. Returns the routes whose packets another router may send back. If there are any,
    /// [`FastReroute::guard`] has to follow before a packet is forwarded.
    pub(crate) fn note_computation(
        &mut self,
        now: Time,
        fib: &Fib,
        is_host: impl Fn(DestinationId) -> bool,
    ) -> Vec<DestinationId> {
        let ends_at = Some(now + self.config.transition);
        let transition = self.transition.get_or_insert(Transition {
            ends_at,
            holds_alternates_until: ends_at.filter(|_| !self.config.can_steer),
            dead_neighbors: BTreeSet::new(),
        });
        transition.ends_at = ends_at;
        // No router has an old route through one that had no links, so none sends it a packet back.
        if !self.has_links() {
            return Vec::new();
        }
        let changed = routes_with_new_next_hops(fib, &self.backups, is_host);
        if changed.is_empty() {
            self.set_steering(Steering::default());
        }
        changed
    }

    /// Steers these routes or, for a kernel, finds out which alternates can still be trusted.
    pub(crate) fn guard(&mut self, map: &NetworkMap, changed: Vec<DestinationId>) {
        if self.config.can_steer {
            self.set_steering(Steering::new(map, changed));
        } else if let Some(transition) = &mut self.transition {
            let reached = Paths::from(map, NetworkMap::OWN).tree;
            let neighbors = self.backups.detours.keys().copied();
            transition.dead_neighbors = neighbors
                .filter(|neighbor| reached.place_of(*neighbor).is_none())
                .collect();
        }
    }

    fn set_steering(&mut self, steering: Steering) {
        self.has_unreported_steering |= steering != self.steering;
        self.steering = steering;
    }

    /// Returns whether a transition has lasted long enough to be ended.
    pub(crate) fn run_timers(&mut self, now: Time) -> bool {
        let Some(transition) = &mut self.transition else {
            return false;
        };
        transition.holds_alternates_until.take_if(|end| *end <= now);
        transition.ends_at.take_if(|end| *end <= now);
        transition.ends_at.is_none()
    }

    pub(crate) fn end_transition(&mut self, map: &NetworkMap, fib: &Fib) {
        self.transition = None;
        self.set_steering(Steering::default());
        self.backups = choose::backups(map, fib, self.config.can_steer);
        self.has_unreported_backups = true;
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        let transition = self.transition.as_ref()?;
        transition
            .ends_at
            .into_iter()
            .chain(transition.holds_alternates_until)
            .min()
    }

    pub(crate) fn is_settled(&self) -> bool {
        self.transition.is_none()
    }

    /// The gateways that a kernel is to use in place of those in the FIB, for the routes that have lost all their next
    /// hops. `works` says whether a link to a neighbour still has its adjacency.
    pub(crate) fn alternates_for_kernel(
        &self,
        works: impl Fn(DestinationId, &Link) -> bool,
    ) -> BTreeMap<DestinationId, Gateway> {
        let working: Vec<_> = self
            .backups
            .links
            .iter()
            .filter(|(neighbor, link)| works(*neighbor, link))
            .collect();
        let is_holding = self
            .transition
            .as_ref()
            .is_none_or(|transition| transition.holds_alternates_until.is_some());
        if !is_holding || working.len() == self.backups.links.len() {
            return BTreeMap::new();
        }
        let links_to = |wanted| working.iter().filter(move |(neighbor, _)| *neighbor == wanted);
        let is_dead = |neighbor: &DestinationId| {
            self.transition
                .as_ref()
                .is_some_and(|transition| transition.dead_neighbors.contains(neighbor))
        };
        let gateway_of = |hop: &NextHopAtRest| match hop.backup? {
            Backup {
                protects_node: false, ..
            } if is_dead(&hop.neighbor) => None,
            Backup {
                way: Way::Alternate(alternate),
                ..
            } => links_to(alternate).min_by_key(|(_, link)| link.cost)?.1.gateway,
            Backup {
                way: Way::Detour(_), ..
            } => None,
        };
        let mut alternates = BTreeMap::new();
        for hops in self
            .backups
            .next_hops
            .chunk_by(|a, b| a.destination == b.destination)
        {
            if hops.iter().all(|hop| links_to(hop.neighbor).next().is_none())
                && let Some(gateway) = hops.iter().find_map(gateway_of)
            {
                alternates.insert(hops[0].destination, gateway);
            }
        }
        alternates
    }

    pub(crate) fn destinations_in_use(&self) -> impl Iterator<Item = DestinationId> {
        let on_paths = self.steering.paths.hops.iter().map(|(router, _)| *router);
        self.backups.destinations_in_use().chain(on_paths)
    }

    pub(crate) fn mark_all_unreported(&mut self) {
        self.has_unreported_backups = true;
        self.has_unreported_steering = true;
    }

    pub(crate) fn take_unreported_backups(&mut self) -> Option<&Backups> {
        std::mem::take(&mut self.has_unreported_backups).then_some(&self.backups)
    }

    pub(crate) fn take_unreported_steering(&mut self) -> Option<&Steering> {
        std::mem::take(&mut self.has_unreported_steering).then_some(&self.steering)
    }
}

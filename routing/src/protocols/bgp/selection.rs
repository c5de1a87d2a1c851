//! Gathers the paths to a prefix, and writes the best one to the forwarding table.

use ipnet::Ipv4Net;

use super::decision::{Candidate, choose};
use super::local::LocalRouter;
use super::next_hops::{NextHops, igp_route};
use super::path::{Path, ReceivedRoute, Source};
use super::peers::Peers;
use super::policy::import;
use crate::context::Context;
use crate::fib::{BgpPath, RouteKind};
use crate::units::Cost;

/// All that the choice of a path depends on, beside the routes themselves.
pub(super) struct Selector<'a> {
    pub(super) local: &'a LocalRouter,
    pub(super) peers: &'a Peers,
    pub(super) next_hops: &'a NextHops,
    /// Sorted.
    pub(super) igp_networks: &'a [Ipv4Net],
}

/// A path that was not chosen.
pub(super) enum Loser<'a> {
    Refused(&'a ReceivedRoute),
    Beaten(&'a Path),
}

impl Selector<'_> {
    fn originated_path(&self, context: &Context, prefix: Ipv4Net) -> Option<Path> {
        if context.own_prefixes().contains_key(&prefix) {
            return Some(Path::originated(Source::Own));
        }
        let is_reached = || prefix.addr() == self.local.id || igp_route(context, prefix.addr()).is_some();
        (self.igp_networks.binary_search(&prefix).is_ok() && is_reached())
            .then(|| Path::originated(Source::Igp))
    }

    fn candidate(
        &self,
        context: &Context,
        prefix: Ipv4Net,
        route: &ReceivedRoute,
    ) -> Result<Candidate, &'static str> {
        let peer = self.peers.get(route.neighbor).ok_or("no session")?;
        let path = import(
            self.local,
            &peer.config,
            peer.id().ok_or("no session")?,
            prefix,
            route,
        )?;
        let igp_cost = if peer.is_next_hop(route.next_hop) {
            Cost::ZERO
        } else {
            self.next_hops
                .cost_to(context, route.next_hop)
                .ok_or("unreachable next hop")?
        };
        Ok(Candidate { path, igp_cost })
    }

    /// Returns the best path. `on_loss` gets each other one, with the reason.
    pub(super) fn best_path(
        &self,
        context: &Context,
        prefix: Ipv4Net,
        routes: &[ReceivedRoute],
        mut on_loss: impl FnMut(Loser, &'static str),
    ) -> Option<Path> {
        let mut candidates = Vec::with_capacity(routes.len() + 1);
        candidates.extend(self.originated_path(context, prefix).map(|path| Candidate {
            path,
            igp_cost: Cost::ZERO,
        }));
        for route in routes {
            match self.candidate(context, prefix, route) {
                Ok(candidate) => candidates.push(candidate),
                Err(reason) => on_loss(Loser::Refused(route), reason),
            }
        }
        choose(&mut candidates, |path, rule| on_loss(Loser::Beaten(path), rule))
    }

    /// A route's cost is the length of its AS path. A connected route or one of OSPF stays in place.
    pub(super) fn install(&self, context: &mut Context, prefix: Ipv4Net, best: Option<&Path>) {
        let Some(path) = best.filter(|path| !path.is_originated()) else {
            if let Some(destination) = context.destinations.find_prefix(prefix) {
                context.fib.remove_bgp(destination);
            }
            return;
        };
        let Ok(destination) = context.destinations.add_prefix(prefix) else {
            return context.count_drop("no-room");
        };
        let next_hops = match self.peers.get(path.neighbor) {
            Some(peer) if peer.is_next_hop(path.next_hop) => peer.as_next_hop(context).into_iter().collect(),
            _ => self.next_hops.resolve(context, path.next_hop),
        };
        let kind = if path.is_from_ibgp() {
            RouteKind::Ibgp
        } else {
            RouteKind::Ebgp
        };
        let cost = Cost(Cost::ONE.0 * path.attributes.as_path.length() as u64);
        let bgp_path = BgpPath {
            neighbor: path.neighbor,
            attributes: path.attributes.clone(),
        };
        context
            .fib
            .install_bgp(destination, kind, cost, &next_hops, bgp_path);
    }
}

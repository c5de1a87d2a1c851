//! The BGP options that a reader has found, and the checks of them that need the whole lab.

use std::collections::BTreeMap;

use super::name::Name;
use crate::bgp::{
    BgpOptions, Clients, MAX_RULES_PER_NEIGHBOR, NeighborRule, Relation, RouterOptions, RuleError,
};
use crate::ids::NodeId;
use crate::lab::Lab;
use crate::network::{Network, StepError, check_rule};
use crate::problem::{Place, Problem};

#[derive(Default)]
pub(super) struct RouterDraft {
    pub(super) as_number: Option<u32>,
    pub(super) clients: Option<Clients<Name>>,
    pub(super) policy: Vec<NeighborRule<Name>>,
}

fn without_place(rule: &NeighborRule<Name>) -> NeighborRule<String> {
    NeighborRule {
        direction: rule.direction,
        neighbor: rule.neighbor.text.clone(),
        rule: rule.rule,
    }
}

impl RouterDraft {
    /// The names of the other routers that the options refer to.
    pub(super) fn names_mut(&mut self) -> impl Iterator<Item = &mut Name> {
        let clients = match &mut self.clients {
            Some(Clients::Listed(clients)) => &mut clients[..],
            _ => &mut [],
        };
        let neighbors = self.policy.iter_mut().map(|rule| &mut rule.neighbor);
        clients.iter_mut().chain(neighbors)
    }

    fn listed_clients(&self) -> &[Name] {
        match &self.clients {
            Some(Clients::Listed(clients)) => clients,
            _ => &[],
        }
    }

    fn options(&self) -> RouterOptions {
        let clients = self.clients.as_ref().map(|clients| match clients {
            Clients::All => Clients::All,
            Clients::Listed(names) => Clients::Listed(names.iter().map(|name| name.text.clone()).collect()),
        });
        RouterOptions {
            as_number: self.as_number,
            clients,
            policy: self.policy.iter().map(without_place).collect(),
        }
    }
}

#[derive(Default)]
pub(super) struct BgpDraft {
    routers: BTreeMap<String, RouterDraft>,
    /// Each with the index of its link.
    relations: Vec<(usize, Relation, Place)>,
    pub(super) announce_loopbacks: Option<bool>,
}

impl BgpDraft {
    pub(super) fn add_router(&mut self, name: &str, router: RouterDraft) {
        if router.options() != RouterOptions::default() {
            self.routers.insert(name.into(), router);
        }
    }

    pub(super) fn add_relation(&mut self, link: usize, relation: Relation, place: Place) {
        if relation != Relation::None {
            self.relations.push((link, relation, place));
        }
    }

    pub(super) fn options(&self) -> BgpOptions {
        let routers = self
            .routers
            .iter()
            .map(|(name, router)| (name.clone(), router.options()));
        let relations = self
            .relations
            .iter()
            .map(|(link, relation, _)| (*link, *relation));
        BgpOptions {
            routers: routers.collect(),
            relations: relations.collect(),
            announce_loopbacks: self.announce_loopbacks,
        }
    }

    /// Checks the options against the lab's autonomous systems and sessions.
    pub(super) fn check(&self, lab: &Lab, network: &Network) -> Result<(), Problem> {
        for (name, router) in &self.routers {
            let Some(id) = network.id(name) else { continue };
            for client in router.listed_clients() {
                check_client(network, id, &client.text).map_err(|cause| Problem::at(client.place, cause))?;
            }
            for rule in &router.policy {
                let at_rule = |cause: StepError| Problem::at(rule.neighbor.place, cause);
                check_rule(network, name, &without_place(rule)).map_err(at_rule)?;
                let neighbor = network.lookup(&rule.neighbor.text).map_err(at_rule)?;
                if network.rules(id, rule.direction, neighbor).count() > MAX_RULES_PER_NEIGHBOR {
                    return Err(at_rule(RuleError::TooManyRules.into()));
                }
            }
        }
        for &(link, relation, place) in &self.relations {
            let ends = &lab.links[link].ends;
            if ends.len() > 2 && relation != Relation::Peer {
                let message = "the ASes on a shared segment can only be each other's peers";
                return Err(Problem::at(place, message));
            }
            let as_of = |end: &String| network.as_number(network.id(end)?);
            let first_as = as_of(&ends[0]);
            if ends.iter().any(|end| as_of(end).is_none()) || ends.iter().all(|end| as_of(end) == first_as) {
                return Err(Problem::at(place, StepError::RelationWithinAs));
            }
        }
        Ok(())
    }
}

fn check_client(network: &Network, reflector: NodeId, name: &str) -> Result<(), StepError> {
    let client = network.lookup_router(name)?;
    if client == reflector || network.as_number(client) != network.as_number(reflector) {
        return Err(StepError::ImpossibleClient {
            client: name.into(),
            reflector: network.name(reflector).into(),
        });
    }
    Ok(())
}

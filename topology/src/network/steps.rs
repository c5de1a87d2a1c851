//! The public methods of [`Network`] that check and apply steps, and resolve the names in them.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::change::{Change, Effect};
use super::error::{RefusedStep, StepError};
use super::parts::NodeState;
use super::plan::{check_limits, plan};
use super::select::{is_named, links_joining, named_links};
use super::state::Network;
use super::target;
use crate::ids::{LinkId, NodeId, Target};
use crate::lab::PlannedStep;
use crate::step::{Selector, Step};

impl Network {
    /// Says what a step would do, or why it would be refused.
    pub fn preview(&self, step: &Step) -> Result<Effect, StepError> {
        Ok(plan(self, step)?.effect(self))
    }

    /// Carries out a step that changes the lab. For any other step, only checks the names in it.
    pub fn carry_out(&mut self, step: &Step) -> Result<Effect, StepError> {
        Ok(plan(self, step)?.apply(self))
    }

    /// Whether the lab's protocol and runtime can carry out such a step, whatever state the lab is in.
    pub fn supports(&self, step: &Step) -> bool {
        check_limits(self, step).is_ok()
    }

    /// Tries steps in the order in which they will run, without changing this network.
    pub fn try_steps(&self, steps: &[PlannedStep]) -> Result<(), RefusedStep> {
        let mut order: Vec<usize> = (0..steps.len()).collect();
        for timed in order.chunk_by_mut(|a, b| steps[*a].at.is_some() && steps[*b].at.is_some()) {
            timed.sort_by_key(|index| steps[*index].at);
        }
        // The network is copied only if a later step has to see what an earlier one changed.
        let mut network = std::borrow::Cow::Borrowed(self);
        for (turn, index) in order.into_iter().enumerate() {
            let change = plan(&network, &steps[index].step).map_err(|error| RefusedStep { index, error })?;
            if turn + 1 < steps.len() && !matches!(change, Change::Nothing) {
                change.apply(network.to_mut());
            }
        }
        Ok(())
    }

    /// Records that a router died, or came back, without a step having asked for it.
    pub fn set_alive(&mut self, router: NodeId, alive: bool) -> Effect {
        let state = if alive {
            NodeState::Running
        } else {
            NodeState::Died
        };
        Change::SetRouterState(router, state).apply(self)
    }

    /// Resolves a step's destination. Text that is both a node's name and an address is taken as the name.
    pub fn lookup_target(&self, text: &str) -> Result<Target, StepError> {
        target::lookup(self, text)
    }

    /// An address whose longest match is this prefix.
    pub fn address_within(&self, prefix: Ipv4Net) -> Option<Ipv4Addr> {
        target::address_within(self, prefix)
    }

    /// Resolves a selector to one of its ends, and the links from that end to the other.
    pub fn near_end_and_links(&self, selector: &Selector) -> Result<(NodeId, BTreeSet<LinkId>), StepError> {
        let selection = named_links(self, selector)?;
        let mut links = selection
            .links
            .into_iter()
            .filter_map(|id| Some((id, self.wire(id)?.ends)))
            .peekable();
        let Some(&(_, first_ends)) = links.peek() else {
            return Err(StepError::UnknownLinkName {
                name: selector.a.clone(),
                hint: String::new(),
            });
        };
        // A shared segment's name selects the links of all its router pairs, so keep only those of the first pair.
        let links = links.filter(|(_, ends)| selection.near_end.is_some() || *ends == first_ends);
        Ok((
            selection.near_end.unwrap_or(first_ends[0]),
            links.map(|(id, _)| id).collect(),
        ))
    }

    /// A selector that matches this link, and none of the links parallel to it.
    pub fn selector_of(&self, link: LinkId) -> Option<Selector> {
        let wire = self.wire(link)?;
        let [near, far] = wire.ends;
        let parallel = links_joining(self, near, far);
        let mut name = wire.name.clone();
        if name.is_none() && parallel.len() > 1 {
            let mut number = format!("#{}", parallel.iter().position(|id| *id == link)? + 1);
            // Names take precedence over numbers, so add `#` until no parallel link has this text as its name.
            while parallel.iter().any(|id| is_named(self, *id, &number)) {
                number.insert(0, '#');
            }
            name = Some(number);
        }
        Some(Selector {
            name,
            ..Selector::between(self.name(near), self.name(far))
        })
    }
}

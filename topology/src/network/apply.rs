//! What each step does to a network. A step that is refused changes nothing.

use std::collections::BTreeSet;

use super::{LinkId, Network, NodeId, NodeState, Wire};
use crate::lab::{Impairment, MAX_LINKS, MAX_NODES, PlannedStep, check_name};
use crate::problem::did_you_mean;
use crate::step::{Expect, LinkChange, LinkValues, MAX_TEXT_BYTES, RouterChange, Selector, Step};
use crate::units::Cost;

/// What a runtime has to do about a step.
#[derive(Debug, Default)]
pub struct Effect {
    /// The links concerned, and the nodes at their ends.
    pub links: BTreeSet<LinkId>,
    pub nodes: BTreeSet<NodeId>,
    /// A router whose state changed, and the state that it left.
    pub router: Option<(NodeId, NodeState)>,
}

impl Effect {
    fn touch(&mut self, id: LinkId, wire: &Wire) {
        self.links.insert(id);
        self.nodes.extend(wire.ends);
    }
}

impl Network {
    /// Carries out a step that changes the lab. Of any other step, it checks the names.
    pub fn apply(&mut self, step: &Step) -> Result<Effect, String> {
        self.obey_rules(step)?;
        match step {
            Step::Link { change, .. } => self.change_link(change),
            Step::Router { change, .. } => self.change_router(change),
            Step::Partition { routers, .. } => self.partition(routers),
            Step::Heal { .. } => {
                let cut = self.links().filter(|(_, wire)| wire.partitioned).map(|(id, _)| id).collect();
                Ok(self.edit(cut, |wire| wire.partitioned = false))
            }
            _ => self.check(step).map(|()| Effect::default()),
        }
    }

    /// Tries steps on a copy, in the order in which they will run. An error comes with the step's index.
    pub fn rehearse(&self, steps: &[PlannedStep]) -> Result<(), (usize, String)> {
        if steps.is_empty() {
            return Ok(());
        }
        let mut order: Vec<usize> = (0..steps.len()).collect();
        for timed in order.chunk_by_mut(|a, b| steps[*a].at.is_some() && steps[*b].at.is_some()) {
            timed.sort_by_key(|index| steps[*index].at);
        }
        let mut copy = self.clone();
        order
            .into_iter()
            .try_for_each(|index| copy.apply(&steps[index].step).map(drop).map_err(|cause| (index, cause)))
    }

    /// Checks a step that does not change the lab.
    pub fn check(&self, step: &Step) -> Result<(), String> {
        let names: Vec<&String> = match step {
            Step::Routes(scope) | Step::Neighbors(scope) | Step::Lsdb(scope) | Step::Counters(scope) => {
                return scope.router.iter().try_for_each(|router| {
                    let state = self.node(self.find_router(router)?).state;
                    if state == NodeState::Running { Ok(()) } else { Err(in_state(router, state)) }
                });
            }
            Step::Send { text, .. }
                if text.iter().map(|word| word.len() + 1).sum::<usize>() > MAX_TEXT_BYTES + 1 =>
            {
                return Err(format!("the text is above the limit of {MAX_TEXT_BYTES} bytes"));
            }
            // A removed router is rightly unreachable.
            Step::Expect(Expect::Unreachable(pair)) if self.id(&pair.to).is_some() => vec![&pair.from],
            Step::Ping { pair, .. }
            | Step::Traceroute(pair)
            | Step::Send { pair, .. }
            | Step::Expect(Expect::Reachable(pair) | Expect::Unreachable(pair) | Expect::Cost { pair, .. }) =>
            {
                vec![&pair.from, &pair.to]
            }
            Step::Expect(Expect::Path { hops, or }) => {
                if or.iter().any(|path| (path.0.first(), path.0.last()) != (hops.first(), hops.last())) {
                    return Err("each --or path has to begin and end where the first path does".into());
                }
                hops.iter().chain(or.iter().flat_map(|path| &path.0)).collect()
            }
            _ => Vec::new(),
        };
        names.into_iter().try_for_each(|name| self.find(name).map(drop))
    }

    /// A router ended, or came back, without being asked to.
    pub fn mark(&mut self, router: NodeId, alive: bool) -> Effect {
        self.set_state(router, if alive { NodeState::Running } else { NodeState::Died })
    }

    /// A router that should be running has to be started afresh.
    pub fn reincarnate(&mut self, router: NodeId) {
        self.nodes[router.index()].incarnation += 1;
    }

    fn edit(&mut self, links: Vec<LinkId>, change: impl Fn(&mut Wire)) -> Effect {
        let mut effect = Effect::default();
        for id in links {
            if let Some(wire) = self.links.get_mut(&id) {
                change(wire);
                effect.touch(id, wire);
            }
        }
        effect
    }

    fn remove_links(&mut self, effect: &Effect) {
        self.links.retain(|id, _| !effect.links.contains(id));
        for node in &effect.nodes {
            self.nodes[node.index()].links.retain(|id| !effect.links.contains(id));
        }
    }

    /// The links that a step with this selector acts on, and the end that it names first.
    pub(super) fn select(&self, selector: &Selector) -> Result<(Vec<LinkId>, Option<NodeId>), String> {
        let (links, first) = self.named_links(selector)?;
        Ok((self.with_whole_segments(links), first))
    }

    /// One end of what a selector names, and its links to the other end.
    pub fn point_of_view(&self, selector: &Selector) -> Result<(NodeId, BTreeSet<LinkId>), String> {
        let (mut links, first) = self.named_links(selector)?;
        let ends = |id: &LinkId| self.links.get(id).map(|wire| wire.ends);
        let pair = links.first().and_then(ends).ok_or("there is no such link")?;
        links.retain(|id| first.is_some() || ends(id) == Some(pair));
        Ok((first.unwrap_or(pair[0]), links.into_iter().collect()))
    }

    /// In order of their numbers.
    fn links_joining(&self, near: NodeId, far: NodeId) -> Vec<LinkId> {
        self.links_of(near).filter(|(_, wire)| wire.far_end(near) == far).map(|(id, _)| id).collect()
    }

    /// A selector that takes this link, and none of those parallel to it.
    pub fn selector_of(&self, link: LinkId) -> Option<Selector> {
        let wire = self.wire(link)?;
        let [near, far] = wire.ends;
        let parallel = self.links_joining(near, far);
        let mut name = wire.name.clone();
        if name.is_none() && parallel.len() > 1 {
            let mut number = format!("#{}", parallel.iter().position(|id| *id == link)? + 1);
            // A name wins over a number, and another link may be named like this one's number.
            while parallel.iter().any(|id| self.links[id].name.as_ref() == Some(&number)) {
                number.insert(0, '#');
            }
            name = Some(number);
        }
        Some(Selector { name, ..Selector::between(self.name(near), self.name(far)) })
    }

    fn named_links(
        &self,
        Selector { a, b, name }: &Selector,
    ) -> Result<(Vec<LinkId>, Option<NodeId>), String> {
        let is_named = |wire: &Wire, name: &str| wire.name.as_deref() == Some(name);
        let Some(b) = b else {
            let links: Vec<LinkId> =
                self.links().filter(|(_, wire)| is_named(wire, a)).map(|(id, _)| id).collect();
            if links.is_empty() || name.is_some() {
                let hint = did_you_mean(a, self.links.values().filter_map(|wire| wire.name.as_deref()));
                return Err(format!(
                    "give both ends of the link, or its name alone: no link is named `{a}`{hint}"
                ));
            }
            return Ok((links, None));
        };
        let (near, far) = (self.find(a)?, self.find(b)?);
        let mut links = self.links_joining(near, far);
        if let Some(name) = name {
            let named = links.iter().find(|id| is_named(&self.links[id], name));
            let numbered = || links.get(parse_link_number(name)? - 1);
            links = named.or_else(numbered).into_iter().copied().collect();
        }
        if links.is_empty() {
            let named = name.as_ref().map(|name| format!(" named `{name}`")).unwrap_or_default();
            return Err(format!("there is no link{named} between `{a}` and `{b}`"));
        }
        Ok((links, Some(near)))
    }

    /// A host runs no protocol and no link layer, so its link can only be up or down.
    fn refuse_host(&self, mut ends: impl Iterator<Item = NodeId>, what: &str) -> Result<(), String> {
        match ends.find(|end| self.is_host(*end)) {
            Some(host) => Err(format!("`{}` is a host, and a host's link cannot {what}", self.name(host))),
            None => Ok(()),
        }
    }

    fn ends_of<'a>(&'a self, links: &'a [LinkId]) -> impl Iterator<Item = NodeId> + 'a {
        links.iter().filter_map(|id| self.links.get(id)).flat_map(|wire| wire.ends)
    }

    fn check_values(&self, ends: impl Iterator<Item = NodeId>, values: &LinkValues) -> Result<(), String> {
        let impairs = values.impair(Impairment::default()) != Impairment::default();
        if impairs { self.refuse_host(ends, "have delay or loss") } else { Ok(()) }
    }

    fn change_link(&mut self, change: &LinkChange) -> Result<Effect, String> {
        Ok(match change {
            LinkChange::Fail { link, silent, one_way } => {
                let (links, from) = self.select(link)?;
                if *silent || *one_way {
                    self.refuse_host(self.ends_of(&links), "fail silently")?;
                }
                self.edit(links, |wire| match (silent, one_way) {
                    (_, true) => wire.blocked[from.map_or(0, |from| wire.side(from))] = true,
                    (true, _) => wire.blocked = [true; 2],
                    _ => wire.failed = true,
                })
            }
            LinkChange::Restore(link) => self.edit(self.select(link)?.0, |wire| {
                (wire.failed, wire.partitioned, wire.blocked) = (false, false, [false; 2]);
            }),
            LinkChange::Remove(link) => {
                let effect = self.edit(self.select(link)?.0, |_| {});
                self.remove_links(&effect);
                effect
            }
            LinkChange::Set { link, values } => {
                if *values == LinkValues::default() {
                    return Err("say what to set: --cost, --reverse-cost, --delay, --jitter, --loss, --duplicate or --reorder".into());
                }
                let (links, from) = self.select(link)?;
                self.check_values(self.ends_of(&links), values)?;
                self.edit(links, |wire| {
                    let side = from.map_or(0, |from| wire.side(from));
                    wire.costs = values.cost.map_or(wire.costs, |cost| [cost; 2]);
                    wire.costs[1 - side] = values.reverse_cost.unwrap_or(wire.costs[1 - side]);
                    wire.impairment = values.impair(wire.impairment);
                })
            }
            LinkChange::Add { a, b, name, values } => {
                let ends = [self.find(a)?, self.find(b)?];
                if a == b || ends.iter().all(|end| self.is_host(*end)) {
                    return Err("a link joins a router to another router or to a host".into());
                }
                if self.links.len() >= MAX_LINKS {
                    return Err(format!("the lab is at the limit of {MAX_LINKS} links"));
                }
                if let Some(name) = name {
                    check_name(name)?;
                    if self.links.values().any(|wire| wire.name.as_ref() == Some(name)) {
                        return Err(format!("another link is named `{name}`"));
                    }
                }
                self.check_values(ends.into_iter(), values)?;
                let cost = values.cost.unwrap_or(Cost::ONE);
                let costs = [cost, values.reverse_cost.unwrap_or(cost)];
                let id =
                    self.add_link(Wire::new(ends, name.clone(), costs, values.impair(Impairment::default())));
                self.edit(vec![id], |_| {})
            }
        })
    }

    fn partition(&mut self, routers: &[String]) -> Result<Effect, String> {
        let side = routers.iter().map(|name| self.find_router(name)).collect::<Result<BTreeSet<_>, _>>()?;
        if side.len() == self.routers().count() {
            return Err("name the routers of one side only: this leaves none on the other".into());
        }
        let crossing = self
            .links_between_routers()
            .filter(|(_, wire)| side.contains(&wire.ends[0]) != side.contains(&wire.ends[1]));
        Ok(self.edit(crossing.map(|(id, _)| id).collect(), |wire| wire.partitioned = true))
    }

    fn set_state(&mut self, router: NodeId, state: NodeState) -> Effect {
        let mut effect = self.edit(self.node(router).links.clone(), |_| {});
        let node = &mut self.nodes[router.index()];
        if state.has_process() && !node.state.has_process() {
            node.incarnation += 1;
        }
        effect.nodes.insert(router);
        effect.router = Some((router, std::mem::replace(&mut node.state, state)));
        effect
    }

    fn change_router(&mut self, change: &RouterChange) -> Result<Effect, String> {
        let (_, name) = change.parts();
        let router = match (change, self.id(name)) {
            (RouterChange::Add { .. }, Some(id)) => id,
            (RouterChange::Add { .. }, None) if self.nodes.len() >= MAX_NODES => {
                return Err(format!("the lab is at the limit of {MAX_NODES} routers and hosts"));
            }
            (RouterChange::Add { .. }, None) => {
                check_name(name)?;
                // Where every router is the user's, so is a new one.
                let model = self.routers().next().filter(|_| self.guests_and_others().1 == 0);
                let (command, id) = (
                    model.map(|model| self.node(model).command.clone()),
                    self.add_node(name, NodeState::Removed),
                );
                self.nodes[id.index()].command = command.unwrap_or_default();
                id
            }
            _ => self.find_router(name)?,
        };
        let state = self.node(router).state;
        let (allowed, next) = match change {
            RouterChange::Kill { .. } => (state.has_process(), NodeState::Killed),
            RouterChange::Stop { .. } => (state.has_process(), NodeState::Stopped),
            RouterChange::Start { .. } => (!state.has_process(), NodeState::Running),
            RouterChange::Pause { .. } => (state == NodeState::Running, NodeState::Paused),
            RouterChange::Resume { .. } => (state == NodeState::Paused, NodeState::Running),
            RouterChange::Add { .. } if state != NodeState::Removed => {
                return Err(format!("`{name}` is already in the lab"));
            }
            RouterChange::Add { .. } => (true, NodeState::Running),
            RouterChange::Remove { .. } => (true, NodeState::Removed),
        };
        if !allowed {
            return Err(in_state(name, state));
        }
        let effect = self.set_state(router, next);
        if next == NodeState::Removed {
            self.remove_links(&effect);
        }
        Ok(effect)
    }
}

/// Reads `#2`, which stands for the second of parallel links.
fn parse_link_number(name: &str) -> Option<usize> {
    let number = name.strip_prefix('#')?.trim_start_matches('#');
    number.parse().ok().filter(|number| *number > 0)
}

fn in_state(router: &str, state: NodeState) -> String {
    match state {
        NodeState::Running => format!("router `{router}` is already running"),
        NodeState::Paused => format!("router `{router}` is paused; `router resume` lets it go on"),
        _ => format!("router `{router}` is not running; `router start` starts it"),
    }
}

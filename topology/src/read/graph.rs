//! What the graph formats share: nodes and edges with attributes, and how those become routers and links.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Duration;

use super::draft::Draft;
use super::name::Name;
use super::node::{Node, same_word};
use super::position;
use super::text::{is_number, without_cost_word};
use crate::bandwidth::Bandwidth;
use crate::impairment::Impairment;
use crate::lab::{MAX_LINKS, MAX_NODES};
use crate::problem::{Place, Problem, did_you_mean};
use crate::units::{Cost, Probability, ValueError, read_duration};

/// The key under which the attribute of `--cost-attribute` is kept.
const CHOSEN: &str = "";
/// The key under which the name of an attribute is kept that is not read, though it may hold the cost.
const UNUSED_NUMBER: &str = "unused number";
pub(super) const COST_KEYS: [&str; 3] = ["cost", "weight", "metric"];
/// Attributes in which people often put a cost, though their format means something else by them.
const LIKELY_COST_KEYS: &[&str] = &[
    "label",
    "xlabel",
    "headlabel",
    "taillabel",
    "value",
    "distance",
    "dist",
    "length",
    "len",
    "w",
];
/// Maps in which some tools nest the attributes of a node or edge.
const NESTING_KEYS: &[&str] = &["properties", "attributes", "attrs", "data", "metadata"];
const KEYS: [&str; 23] = [
    "bandwidth",
    "cost",
    "weight",
    "metric",
    "reverse_cost",
    "delay",
    "jitter",
    "loss",
    "duplicate",
    "reorder",
    "link_name",
    "label",
    "role",
    "dir",
    "pos",
    "x",
    "y",
    "latitude",
    "lat",
    "longitude",
    "lon",
    "lng",
    "long",
];
/// No value that matters is longer, and DOT copies defaults to every edge.
const MAX_VALUE_BYTES: usize = 300;

/// The attributes that mean something here. The rest are decoration.
#[derive(Clone, Default)]
pub(super) struct Attributes(Vec<(&'static str, Name)>);

impl Attributes {
    fn get(&self, key: &str) -> Option<&Name> {
        self.0
            .iter()
            .find(|(known, _)| *known == key)
            .map(|(_, value)| value)
            .filter(|value| !value.text.is_empty())
    }

    pub(super) fn text(&self, key: &str) -> Option<&str> {
        self.get(key).map(|value| &*value.text)
    }

    fn put(&mut self, key: &'static str, value: Name) {
        self.0.retain(|(known, _)| *known != key);
        self.0.push((key, value));
    }

    pub(super) fn set(&mut self, key: &'static str, value: &str, place: Place) {
        let value = value.trim();
        self.put(
            key,
            Name::new(&value[..value.floor_char_boundary(MAX_VALUE_BYTES)], place),
        );
    }

    /// Sets the attribute that `--cost-attribute` names.
    pub(super) fn set_chosen_cost(&mut self, value: &str, place: Place) {
        self.set(CHOSEN, value, place);
    }

    /// Those of `newer` win.
    pub(super) fn merge(&mut self, newer: &Attributes) {
        for (key, value) in &newer.0 {
            self.put(key, value.clone());
        }
    }
}

/// How an edge relates to one between the same nodes in the other direction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    /// Each is a link of its own.
    Undirected,
    /// The two are one link, and an edge without its opposite gets a warning.
    Directed,
    /// The two are one link, and an edge alone is one too.
    Either,
}

struct Edge {
    ends: [usize; 2],
    place: Place,
    direction: Direction,
    cost: Option<Cost>,
    reverse_cost: Option<Cost>,
    bandwidth: Option<Bandwidth>,
    name: Option<String>,
    impairment: Impairment,
}

pub(super) struct Graph<'a> {
    pub(super) draft: &'a mut Draft,
    cost_attribute: Option<&'a str>,
    /// A node's `label` is its name, where it has one.
    pub(super) uses_labels: bool,
    /// An edge may only join nodes that were declared.
    pub(super) declares_nodes: bool,
    /// An edge's `bandwidth` is kept, and gives it a cost if it has none.
    pub(super) reads_bandwidth: bool,
    /// Any number on an edge may be its cost, since the format has no attributes for drawing.
    pub(super) has_free_attributes: bool,
    nodes: Vec<(Name, Attributes)>,
    numbers: HashMap<String, usize>,
    edges: Vec<Edge>,
    /// The name of the first attribute of an edge that is not read, though it may hold the cost.
    unused_number: Option<Name>,
}

impl<'a> Graph<'a> {
    pub(super) fn new(cost_attribute: Option<&'a str>, draft: &'a mut Draft) -> Self {
        let (nodes, numbers, edges) = Default::default();
        Graph {
            draft,
            cost_attribute,
            uses_labels: false,
            declares_nodes: false,
            reads_bandwidth: false,
            has_free_attributes: false,
            nodes,
            numbers,
            edges,
            unused_number: None,
        }
    }

    pub(super) fn cost_attribute(&self) -> Option<&str> {
        self.cost_attribute
    }

    /// Keeps an attribute if it means anything, and returns whether it does.
    pub(super) fn set(&self, attributes: &mut Attributes, key: &str, value: &str, place: Place) -> bool {
        let is_chosen = self.cost_attribute.is_some_and(|chosen| same_word(chosen, key));
        if is_chosen {
            attributes.set_chosen_cost(without_cost_word(value.trim()), place);
        }
        let known = KEYS.into_iter().find(|known| same_word(known, key));
        if let Some(known) = known {
            attributes.set(known, value, place);
        }
        let is_unused = matches!(known, None | Some("label"));
        if is_unused && attributes.get(UNUSED_NUMBER).is_none() && self.may_be_cost(key, value) {
            attributes.set(UNUSED_NUMBER, key, place);
        }
        is_chosen || known.is_some()
    }

    fn may_be_cost(&self, key: &str, value: &str) -> bool {
        if without_cost_word(value.trim()).parse::<f64>().is_err() {
            return false;
        }
        let key = key.to_lowercase();
        self.has_free_attributes
            || LIKELY_COST_KEYS.contains(&key.as_str())
            || COST_KEYS.iter().any(|word| key.contains(word))
    }

    /// Those of a map's values that mean anything. `identifying_keys` say which node or edge it is.
    pub(super) fn attributes_of(&self, map: &Node, identifying_keys: &[&[&str]]) -> Attributes {
        let nested = map.get_any(NESTING_KEYS).and_then(|nested| nested.map("").ok());
        let entries = nested
            .unwrap_or_default()
            .iter()
            .chain(map.map("").unwrap_or_default());
        let mut attributes = Attributes::default();
        for (key, value) in entries.filter(|(_, value)| !value.is_null()) {
            let key_text = key.as_text().unwrap_or_default();
            let is_chosen = self
                .cost_attribute
                .is_some_and(|chosen| same_word(chosen, key_text));
            if !is_chosen && identifying_keys.iter().any(|keys| key.is_one_of(keys)) {
                continue;
            }
            // NetworkX keeps a position as a list.
            let listed = || {
                let items = value.list("").unwrap_or_default();
                let parts: Vec<&str> = items.iter().filter_map(Node::as_text).collect();
                parts.join(",")
            };
            let text = value.as_text().map_or_else(listed, String::from);
            self.set(&mut attributes, key_text, &text, value.place);
        }
        attributes
    }

    /// The number of a node, which is added if it is new.
    fn add_node(&mut self, id: &Name) -> Result<usize, Problem> {
        if let Some(number) = self.numbers.get(&id.text) {
            return Ok(*number);
        }
        let mut first_spelling = id.clone();
        self.draft.respell(&mut first_spelling.text);
        if first_spelling.text != id.text {
            return self.add_node(&first_spelling);
        }
        super::draft::within(self.nodes.len() + 1, MAX_NODES, "routers and hosts", id.place)?;
        self.numbers.insert(id.text.clone(), self.nodes.len());
        self.nodes.push((first_spelling, Attributes::default()));
        Ok(self.nodes.len() - 1)
    }

    /// Adds a node, or adds to it. Returns whether it was new.
    pub(super) fn node(&mut self, id: &Name, attributes: &Attributes) -> Result<bool, Problem> {
        let count = self.nodes.len();
        let number = self.add_node(id)?;
        self.nodes[number].1.merge(attributes);
        Ok(number == count)
    }

    /// For formats in which a node stands once.
    pub(super) fn declare(&mut self, id: &Name, attributes: &Attributes) -> Result<(), Problem> {
        if self.node(id, attributes)? {
            Ok(())
        } else {
            Err(Problem::at(
                id.place,
                format!("two nodes have the id `{}`", id.text),
            ))
        }
    }

    fn number(&mut self, id: &Name) -> Result<usize, Problem> {
        let count = self.nodes.len();
        let number = self.add_node(id)?;
        if self.declares_nodes && number == count {
            let hint = did_you_mean(&id.text, self.nodes[..count].iter().map(|(id, _)| &*id.text));
            return Err(Problem::at(
                id.place,
                format!("no node has the id `{}`{hint}", id.text),
            ));
        }
        Ok(number)
    }

    /// Beside a cost, a bandwidth is only a description, and one that is unclear is left out.
    fn bandwidth(&mut self, attributes: &Attributes, has_cost: bool) -> Result<Option<Bandwidth>, Problem> {
        match attributes.get("bandwidth") {
            Some(value) if self.reads_bandwidth && !has_cost && self.cost_attribute.is_none() => {
                self.draft.read_bandwidth(value).map(Some)
            }
            Some(value) if self.reads_bandwidth && !is_number(&value.text) => {
                Ok(Bandwidth::read(&value.text).ok())
            }
            _ => Ok(None),
        }
    }

    /// For formats whose edges have nothing but a cost.
    pub(super) fn edge_with_cost(
        &mut self,
        ends: [&Name; 2],
        direction: Direction,
        cost: Option<&Name>,
    ) -> Result<(), Problem> {
        let mut attributes = Attributes::default();
        if let Some(cost) = cost {
            self.set(&mut attributes, "cost", &cost.text, cost.place);
        }
        self.edge(ends, direction, &attributes)
    }

    /// Other tools use these keys in other ways, so a value that does not fit is no error.
    fn lenient<T: Default>(
        &mut self,
        attributes: &Attributes,
        key: &str,
        parse: impl Fn(&str) -> Result<T, ValueError>,
    ) -> T {
        let Some(value) = attributes.get(key) else {
            return T::default();
        };
        parse(&value.text).unwrap_or_else(|cause| {
            self.draft
                .warn(value.place, format!("the {key} is left out: {cause}"));
            T::default()
        })
    }

    pub(super) fn edge(
        &mut self,
        ends: [&Name; 2],
        direction: Direction,
        attributes: &Attributes,
    ) -> Result<(), Problem> {
        let place = ends[0].place;
        let numbers = [self.number(ends[0])?, self.number(ends[1])?];
        if numbers[0] == numbers[1] {
            self.draft.warn(
                place,
                format!("the link from `{}` to itself is dropped", ends[0].text),
            );
            return Ok(());
        }
        super::draft::within(self.edges.len().div_ceil(2), MAX_LINKS, "links", place)?;
        let cost = match self.cost_attribute {
            Some(_) => attributes.get(CHOSEN),
            None => COST_KEYS.iter().find_map(|key| attributes.get(key)),
        };
        let bandwidth = self.bandwidth(attributes, cost.is_some())?;
        if self.unused_number.is_none() {
            self.unused_number = attributes.get(UNUSED_NUMBER).cloned();
        }
        let reverse_cost = attributes
            .get("reverse_cost")
            .filter(|_| self.cost_attribute.is_none());
        let [cost, reverse_cost] = [cost, reverse_cost].map(|cost| {
            cost.map(|cost| self.draft.nearest_cost(&cost.text, cost.place))
                .transpose()
        });
        let [delay, jitter]: [Duration; 2] =
            ["delay", "jitter"].map(|key| self.lenient(attributes, key, read_duration));
        let [loss, duplicate, reorder]: [Probability; 3] =
            ["loss", "duplicate", "reorder"].map(|key| self.lenient(attributes, key, Probability::read));
        let impairment = Impairment {
            delay,
            jitter,
            loss,
            duplicate,
            reorder,
            ..Impairment::default()
        };
        let name = attributes.text("link_name").map(String::from);
        self.edges.push(Edge {
            ends: numbers,
            place,
            direction,
            cost: cost?,
            reverse_cost: reverse_cost?,
            bandwidth,
            name,
            impairment,
        });
        Ok(())
    }

    /// Labels where they can serve. A label that several nodes share gets each one's id after it.
    fn names(&self) -> Vec<Name> {
        let label = |(id, attributes): &(Name, Attributes)| {
            let label = attributes
                .text("label")
                .filter(|label| self.uses_labels && *label != "None");
            label.map_or_else(
                || id.text.clone(),
                |label| label.split_whitespace().collect::<Vec<_>>().join(" "),
            )
        };
        let labels: Vec<String> = self.nodes.iter().map(label).collect();
        let mut uses = HashMap::<&str, usize>::new();
        for label in &labels {
            *uses.entry(label).or_default() += 1;
        }
        let mut taken: HashSet<String> = labels.iter().cloned().collect();
        let unique = self.nodes.iter().zip(&labels).map(|((id, _), label)| {
            let mut name = label.clone();
            while uses[&**label] > 1 && *label != id.text && !taken.insert(name.clone()) {
                name = format!("{name}-{}", id.text);
            }
            Name {
                text: name,
                place: id.place,
            }
        });
        unique.collect()
    }

    /// Joins each directed edge with the first opposite one that is still single.
    fn pair_up(&mut self) -> Vec<Edge> {
        let mut links: Vec<Edge> = Vec::new();
        let mut single = HashMap::<[usize; 2], VecDeque<usize>>::new();
        for edge in std::mem::take(&mut self.edges) {
            let pairs = edge.direction != Direction::Undirected && edge.reverse_cost.is_none();
            match single
                .get_mut(&[edge.ends[1], edge.ends[0]])
                .filter(|_| pairs)
                .and_then(VecDeque::pop_front)
            {
                Some(index) => {
                    let link = &mut links[index];
                    link.direction = Direction::Undirected;
                    link.reverse_cost = edge.cost;
                    link.cost = link.cost.or(edge.cost);
                    if link.impairment != edge.impairment || link.bandwidth != edge.bandwidth {
                        self.draft.warn(edge.place, "a link has one bandwidth, delay and loss for both directions; those of this direction are dropped");
                    }
                }
                None => {
                    if pairs {
                        single.entry(edge.ends).or_default().push_back(links.len());
                    }
                    links.push(edge);
                }
            }
        }
        links
    }

    fn check_costs(&mut self, links: &[Edge]) -> Result<(), Problem> {
        let without: Vec<&Edge> = links
            .iter()
            .filter(|link| link.cost.is_none() && link.bandwidth.is_none())
            .collect();
        match (without.first(), self.cost_attribute, self.unused_number.take()) {
            (None, ..) => {}
            (Some(first), ..) if without.len() < links.len() => {
                self.draft.warn(
                    first.place,
                    format!(
                        "links without a cost get cost 1: this one, and {} more",
                        without.len() - 1
                    ),
                );
            }
            (_, Some(key), _) => return Err(Problem::general(format!("no link has the attribute `{key}`"))),
            (_, None, Some(Name { text: key, place })) => {
                let condition = match key.as_str() {
                    "label" => "the labels are costs".into(),
                    _ => format!("`{key}` holds the costs"),
                };
                let message = format!("every link gets cost 1; if {condition}, add --cost-attribute {key}");
                self.draft.warn(place, message);
            }
            (_, None, None) => {}
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<(), Problem> {
        self.draft.lists_routers = self.declares_nodes;
        let names = self.names();
        let links = self.pair_up();
        self.check_costs(&links)?;
        for (name, (_, attributes)) in names.iter().zip(&self.nodes) {
            let point = attributes
                .text("pos")
                .and_then(|pos| pos.trim_end_matches('!').split_once(','));
            let position = position::read(|key| match (key, point) {
                ("x", Some((x, _))) => Some(x),
                ("y", Some((_, rest))) => rest.split(',').next(),
                _ => attributes.text(key),
            });
            let position = position.inspect_err(|cause| {
                self.draft.warn(
                    name.place,
                    format!("the position of `{}` is dropped: {cause}", name.text),
                );
            });
            match attributes.text("role") {
                Some("routefleet-host") => self.draft.add_host(name.clone())?,
                _ => {
                    self.draft
                        .add_router(name.clone(), position.unwrap_or_default())?;
                }
            }
        }
        for edge in links {
            let ends = edge.ends.map(|number| Name::new(&names[number].text, edge.place));
            if edge.direction == Direction::Directed && edge.reverse_cost.is_none() {
                let [from, to] = [&ends[0].text, &ends[1].text];
                self.draft.warn(
                    edge.place,
                    format!(
                        "`{from}` has a link to `{to}`, but not the other way; it is taken to work both ways"
                    ),
                );
            }
            let link = self.draft.add_link(ends.into(), edge.cost.unwrap_or(Cost::ONE))?;
            link.reverse_cost = edge.reverse_cost.unwrap_or(link.cost);
            link.name = edge.name;
            link.impairment = edge.impairment;
            if let Some(bandwidth) = edge.bandwidth {
                self.draft
                    .set_bandwidth(bandwidth, edge.cost.or(edge.reverse_cost).is_some());
            }
        }
        Ok(())
    }
}

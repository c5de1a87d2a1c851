//! Links as `{from, to}`, as text such as `A-B`, or as each router's neighbours.

use std::collections::{HashMap, HashSet, VecDeque};

use super::keys::{ENDS_KEYS, Entries, FAR_END_KEYS, FROM_KEYS, TO_KEYS, UnknownKeys, rename, take};
use super::routers::ListedRouters;
use crate::problem::Problem;
use crate::read::draft::Draft;
use crate::read::formats::lab_keys::{LAB_KEYS, LINK_FORMS, LINK_KEYS};
use crate::read::formats::link_text::{self, split_interface};
use crate::read::name::Name;
use crate::read::node::{Node, Value};
use crate::read::text::{is_number, items};

/// Collects links in the lab file's own spelling.
pub(super) struct LinkList<'a> {
    routers: &'a ListedRouters,
    cost_attribute: Option<&'a str>,
    draft: &'a mut Draft,
    links: Vec<Node>,
    /// The indexes of the links from one router to another whose opposite direction has not come yet.
    unpaired: HashMap<[String; 2], VecDeque<usize>>,
    unknown_keys: UnknownKeys,
}

fn entry(key: &str, value: Node) -> (Node, Node) {
    (Node::of_text(key, value.place), value)
}

/// A value after a link's ends: nothing, its cost, or a map of its keys.
fn entries_of(value: Node) -> Entries {
    match value.value {
        Value::Null(_) => Vec::new(),
        Value::Map(entries) => entries,
        _ => vec![entry("cost", value)],
    }
}

fn has_ends(node: &Node) -> bool {
    node.get_any(ENDS_KEYS).is_some()
        || (node.get_any(FROM_KEYS).is_some() && node.get_any(TO_KEYS).is_some())
}

fn ends_of(link: &Node) -> Vec<&str> {
    let ends = link.get("ends").unwrap_or(link).list("").unwrap_or_default();
    let count = if link.is_map() { ends.len() } else { 2 };
    ends.iter().take(count).filter_map(Node::as_text).collect()
}

impl<'a> LinkList<'a> {
    pub(super) fn new(
        routers: &'a ListedRouters,
        cost_attribute: Option<&'a str>,
        draft: &'a mut Draft,
    ) -> Self {
        LinkList {
            routers,
            cost_attribute,
            draft,
            links: Vec::new(),
            unpaired: HashMap::new(),
            unknown_keys: UnknownKeys::default(),
        }
    }

    pub(super) fn into_links(self) -> Vec<Node> {
        self.links
    }

    fn respell_keys(&self, entries: &mut Entries) {
        if let Some(chosen) = self.cost_attribute {
            entries.retain(|(key, _)| {
                key.is_one_of(&[chosen]) || !key.is_one_of(&["cost", "weight", "metric", "reverse_cost"])
            });
            rename(entries, &[chosen], "cost");
        }
        rename(entries, &["weight", "metric"], "cost");
        rename(entries, &["bw", "speed"], "bandwidth");
        rename(entries, &["priorities"], "priority");
        rename(entries, &["auth"], "authentication");
        rename(entries, &["latency"], "delay");
    }

    /// The router at one end, which may be written with its interface, or by its id.
    fn router_at(&mut self, end: &Node) -> Result<Name, Problem> {
        let mut name = Name::of(end.get_any(&["node", "router", "device", "name"]).unwrap_or(end))?;
        if !self.routers.names.contains(&name.text) {
            let router = split_interface(&name.text)
                .filter(|_| name.text.contains(':'))
                .map_or(&*name.text, |(router, _)| router);
            name.text = self
                .routers
                .names_by_id
                .get(router)
                .map_or(router, String::as_str)
                .into();
        }
        self.draft.respell(&mut name.text);
        Ok(name)
    }

    /// Adds a link in another spelling. From A to B and from B to A are one link, with a cost each way.
    fn add_directed(&mut self, ends: [&Node; 2], mut entries: Entries) -> Result<(), Problem> {
        let is_cable = ends.iter().all(|end| {
            end.is_map()
                || end
                    .as_text()
                    .and_then(split_interface)
                    .is_some_and(|(router, _)| {
                        end.as_text()
                            .is_some_and(|text| text[router.len()..].starts_with(':'))
                    })
        });
        let [from, to] = [self.router_at(ends[0])?, self.router_at(ends[1])?];
        if from.text == to.text {
            self.draft.warn(
                from.place,
                format!("the link from `{}` to itself is dropped", from.text),
            );
            return Ok(());
        }
        self.respell_keys(&mut entries);
        self.unknown_keys
            .remove(&mut entries, LINK_KEYS, true, self.draft);
        for (_, cost) in entries
            .iter_mut()
            .filter(|(key, cost)| key.is_one_of(&["cost"]) && !cost.is_null())
        {
            let written = Name::new(cost.text("a cost")?, cost.place);
            *cost = Node::of_text(
                &self.draft.nearest_cost(&written.text, written.place)?.to_string(),
                written.place,
            );
        }

        let can_pair = !is_cable
            && !entries
                .iter()
                .any(|(key, _)| key.is_one_of(&["reverse_cost", "name"]));
        let opposite = self.unpaired.get_mut(&[to.text.clone(), from.text.clone()]);
        if can_pair && let Some(index) = opposite.and_then(VecDeque::pop_front) {
            self.add_opposite_direction(index, entries);
            return Ok(());
        }
        if can_pair {
            self.unpaired
                .entry([from.text.clone(), to.text.clone()])
                .or_default()
                .push_back(self.links.len());
        }
        let place = from.place;
        let ends = [from, to].map(|end| Node::of_text(&end.text, end.place));
        entries.push(entry(
            "ends",
            Node {
                place,
                value: Value::List(ends.into()),
            },
        ));
        self.links.push(Node {
            place: entries.iter().map(|(key, _)| key.place).min().unwrap_or(place),
            value: Value::Map(entries),
        });
        Ok(())
    }

    fn add_opposite_direction(&mut self, index: usize, entries: Entries) {
        let link = &mut self.links[index];
        for (key, value) in entries {
            let text = key.as_text().unwrap_or_default();
            let new_key = match link.get(text) {
                Some(_) if key.is_one_of(&["cost"]) => "reverse_cost",
                Some(first) if first.as_text() == value.as_text() => continue,
                Some(_) => {
                    self.draft.warn(
                        value.place,
                        format!("a link has one `{text}` for both directions; this one is dropped"),
                    );
                    continue;
                }
                None => text,
            };
            if let Value::Map(own) = &mut link.value {
                own.push(entry(new_key, value));
            }
        }
    }

    /// Adds `A-B`, `A -> B : 2`, `A B 2` and the like.
    fn add_text(&mut self, node: &Node, mut entries: Entries) -> Result<(), Problem> {
        let text = Name::new(node.text(LINK_FORMS)?.trim(), node.place).text;
        let is_router = |name: &str| self.routers.names.contains(name);
        let link = link_text::parse(&text, &is_router).map_err(|cause| match cause {
            link_text::LinkTextError::NoLink(_) => node.mismatch(LINK_FORMS),
            cause => node.problem(cause),
        })?;
        // `[core-1, core-2]` is a list of routers, and not two links.
        let is_one_name = !text.contains([' ', '>', ',', ':'])
            && is_number(link.routers[0]) != is_number(link.routers[1])
            && !is_router(link.routers[0]);
        if is_one_name {
            return Err(node.mismatch(LINK_FORMS));
        }
        entries.extend(
            link.cost
                .map(|cost| entry("cost", Node::of_text(cost, node.place))),
        );
        for pair in link.routers.windows(2) {
            let end = |side: usize| match link.interfaces {
                Some(interfaces) => {
                    Node::of_text(&format!("{}:{}", pair[side], interfaces[side]), node.place)
                }
                None => Node::of_text(pair[side], node.place),
            };
            self.add_directed([&end(0), &end(1)], entries.clone())?;
        }
        Ok(())
    }

    /// Adds a link to each neighbour in `[B, C]`, `{B: 2}`, `[[B, 2]]`, `[{name: B, cost: 2}]` or `B, C`.
    fn add_neighbors(&mut self, router: &Node, listed: Node) -> Result<(), Problem> {
        let neighbors: Vec<(Node, Entries)> = match listed.value {
            Value::Null(_) => Vec::new(),
            Value::Text(text) => items(&text)
                .map(|name| (Node::of_text(name, listed.place), Vec::new()))
                .collect(),
            Value::Map(entries) => entries
                .into_iter()
                .map(|(name, value)| (name, entries_of(value)))
                .collect(),
            Value::List(items) => items.into_iter().map(split_neighbor).collect::<Result<_, _>>()?,
        };
        for (neighbor, entries) in neighbors {
            let router = Node::of_text(router.text("a name")?, neighbor.place);
            self.add_directed([&router, &neighbor], entries)?;
        }
        Ok(())
    }

    /// Adds a map that names its ends.
    fn add_map(&mut self, link: Node) -> Result<(), Problem> {
        let is_own_spelling = link.has("ends");
        let place = link.place;
        let mut entries = entries_of(link);
        if !is_own_spelling && let Some(from) = take(&mut entries, FROM_KEYS) {
            let to = take(&mut entries, TO_KEYS)
                .ok_or_else(|| Problem::at(place, "this link names only one of its ends"))?;
            return self.add_directed([&from, &to], entries);
        }
        if !is_own_spelling && let Some(mut ends) = take(&mut entries, ENDS_KEYS) {
            if let Value::List(ends) = &mut ends.value {
                for end in ends {
                    let router = self.router_at(end)?;
                    *end = Node::of_text(&router.text, router.place);
                }
            }
            entries.push(entry("ends", ends));
        }
        self.respell_keys(&mut entries);
        if !is_own_spelling && entries.iter().any(|(key, _)| key.is_one_of(&["ends"])) {
            self.unknown_keys
                .remove(&mut entries, LINK_KEYS, true, self.draft);
        }
        self.links.push(Node {
            place,
            value: Value::Map(entries),
        });
        Ok(())
    }

    /// Adds `A-B: 2`, `A: B`, `A: [B, C]` or `uplink: [A, B]`. `is_router` says whether the key is a router's name.
    fn add_entry(&mut self, key: Node, value: Node, is_router: bool) -> Result<(), Problem> {
        if key.is_one_of(LAB_KEYS) {
            return Err(key.problem(format!(
                "`{}` belongs at the top level of the file; check its indentation",
                key.text("a key")?
            )));
        }
        let names_a_link = match &value.value {
            Value::List(items) => {
                matches!(items.len(), 2 | 3)
                    && items.iter().all(|item| item.as_text().is_some())
                    && items.get(2).and_then(Node::as_text).is_none_or(is_number)
            }
            _ => has_ends(&value),
        };
        let is_cost_or_keys = value.is_null()
            || value.as_text().is_some_and(is_number)
            || value
                .get_any(&["cost", "weight", "metric", "delay", "bandwidth", "loss"])
                .is_some();
        if !is_router && names_a_link {
            let name = entry("name", key);
            return match value.value {
                Value::List(mut items) => {
                    let cost = items.split_off(2).pop().map(|cost| entry("cost", cost));
                    self.add_directed([&items[0], &items[1]], [name].into_iter().chain(cost).collect())
                }
                _ => self.add_map(Node {
                    place: name.0.place,
                    value: Value::Map([name].into_iter().chain(entries_of(value)).collect()),
                }),
            };
        }
        if !is_router && is_cost_or_keys {
            self.add_text(&key, entries_of(value))
        } else {
            self.add_neighbors(&key, value)
        }
    }

    fn add_item(&mut self, item: Node, is_loose: bool) -> Result<(), Problem> {
        match &item.value {
            Value::Text(_) => self.add_text(&item, Vec::new()),
            Value::List(parts) => match &parts[..] {
                [from, to] if is_loose => self.add_directed([from, to], Vec::new()),
                [from, to, value]
                    if value.is_map() || (is_loose && value.as_text().is_some_and(is_number)) =>
                {
                    self.add_directed([from, to], entries_of(value.clone()))
                }
                _ => {
                    self.links.push(item);
                    Ok(())
                }
            },
            Value::Map(entries)
                if entries.len() == 1
                    && !has_ends(&item)
                    && !entries[0].0.is_one_of(LINK_KEYS)
                    && !entries[0].0.is_one_of(&["from", "to", "source", "target"]) =>
            {
                let (key, value) = entries[0].clone();
                let is_router = key
                    .as_text()
                    .is_some_and(|name| self.routers.names.contains(name))
                    || value.list("").is_ok_and(|items| !items.is_empty());
                self.add_entry(key, value, is_router)
            }
            Value::Map(_) => self.add_map(item),
            Value::Null(_) => Err(item.mismatch(LINK_FORMS)),
        }
    }

    /// Adds the value of `links`. `is_loose` says that its key was another.
    pub(super) fn add_all(&mut self, links: Node, is_loose: bool) -> Result<(), Problem> {
        match links.value {
            Value::Null(_) => {}
            Value::List(items) => {
                for item in items {
                    self.add_item(item, is_loose)?;
                }
            }
            Value::Map(entries) => {
                // The keys are routers if one of them is listed under another.
                let keys: HashSet<&str> = entries.iter().filter_map(|(key, _)| key.as_text()).collect();
                let are_routers = entries.iter().any(|(_, value)| mentions_any(value, &keys));
                for (key, value) in entries {
                    let is_router = are_routers
                        || key
                            .as_text()
                            .is_some_and(|name| self.routers.names.contains(name));
                    self.add_entry(key, value, is_router)?;
                }
            }
            Value::Text(_) => {
                return Err(links.mismatch("a list of links, each on a line that begins with `- `"));
            }
        }
        Ok(())
    }

    /// Adds the links to the routers' neighbours, except where `links` has said the same.
    pub(super) fn add_routers_neighbors(&mut self) -> Result<(), Problem> {
        let listed = std::mem::take(&mut self.links);
        self.unpaired.clear();
        for (router, neighbors) in &self.routers.neighbors {
            self.add_neighbors(router, neighbors.clone())?;
        }
        let pairs: HashSet<Vec<&str>> = listed.iter().map(ends_of).collect();
        for link in self.links.extract_if(.., |link| {
            let ends = ends_of(link);
            pairs.contains(&ends) || pairs.contains(&vec![ends[1], ends[0]])
        }) {
            if link.map("").is_ok_and(|entries| entries.len() > 1) {
                self.draft.warn(
                    link.place,
                    "this link is also under `links`, and only what stands there counts",
                );
            }
        }
        self.links.splice(..0, listed);
        Ok(())
    }
}

fn mentions_any(node: &Node, names: &HashSet<&str>) -> bool {
    match &node.value {
        Value::List(items) => items.iter().any(|item| mentions_any(item, names)),
        Value::Map(entries) => entries
            .iter()
            .any(|(key, value)| mentions_any(key, names) || mentions_any(value, names)),
        _ => node
            .as_text()
            .is_some_and(|text| items(text).any(|name| names.contains(name))),
    }
}

/// An item of a list of neighbours, as the neighbour and the link's keys.
fn split_neighbor(item: Node) -> Result<(Node, Entries), Problem> {
    const FORMS: &str = "a neighbour, such as B, {B: 2} or {name: B, cost: 2}";
    match item.value.clone() {
        Value::List(parts) => match <[Node; 2]>::try_from(parts) {
            Ok([name, value]) => Ok((name, entries_of(value))),
            Err(_) => Err(item.mismatch(FORMS)),
        },
        Value::Map(mut entries) => match take(&mut entries, FAR_END_KEYS) {
            Some(name) => Ok((name, entries)),
            None if entries.len() == 1 => Ok(entries
                .pop()
                .map(|(name, value)| (name, entries_of(value)))
                .ok_or_else(|| item.mismatch(FORMS))?),
            None => Err(item.mismatch(FORMS)),
        },
        _ => Ok((item, Vec::new())),
    }
}

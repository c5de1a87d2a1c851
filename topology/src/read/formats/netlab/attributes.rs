//! In netlab, `ospf.area: 1` stands for `ospf: {area: 1}`, and what a node or link does not say comes from its groups.

use std::collections::HashMap;

use crate::problem::Problem;
use crate::read::formats::ospf_keys::yes_or_no;
use crate::read::node::{Node, Value};

/// The deepest nesting, once dotted keys are spelled out.
const MAX_DEPTH: usize = 64;

/// Joins the maps that stand under the same key. Of other values, the first counts.
fn merged(entries: Vec<(Node, Node)>) -> Vec<(Node, Node)> {
    let mut places = HashMap::<String, usize>::new();
    let mut result: Vec<(Node, Node)> = Vec::new();
    for (key, value) in entries {
        let place = *places
            .entry(key.as_text().unwrap_or_default().into())
            .or_insert(result.len());
        match (
            result.get_mut(place).map(|(_, earlier)| &mut earlier.value),
            value.value,
        ) {
            (None, new) => result.push((
                key,
                Node {
                    place: value.place,
                    value: new,
                },
            )),
            (Some(Value::Map(earlier)), Value::Map(more)) => earlier.extend(more),
            (Some(earlier @ Value::Null(_)), new) => *earlier = new,
            (Some(_), _) => {}
        }
    }
    result
}

fn spelled_out(node: Node, depth: usize) -> Result<Node, Problem> {
    if depth > MAX_DEPTH {
        return Err(node.problem(format!("keys are nested more than {MAX_DEPTH} deep")));
    }
    let value = match node.value {
        Value::List(items) => Value::List(
            items
                .into_iter()
                .map(|item| spelled_out(item, depth + 1))
                .collect::<Result<_, _>>()?,
        ),
        Value::Map(entries) => {
            let split = entries.into_iter().map(|(key, value)| {
                match key.as_text().and_then(|text| text.split_once('.')) {
                    Some((first, rest)) => {
                        let inner = Value::Map(vec![(Node::of_text(rest, key.place), value)]);
                        (
                            Node::of_text(first, key.place),
                            Node {
                                place: key.place,
                                value: inner,
                            },
                        )
                    }
                    None => (key, value),
                }
            });
            let entries = merged(split.collect())
                .into_iter()
                .map(|(key, value)| Ok((key, spelled_out(value, depth + 1)?)));
            Value::Map(entries.collect::<Result<_, Problem>>()?)
        }
        other => other,
    };
    Ok(Node {
        place: node.place,
        value,
    })
}

pub(super) fn without_dotted_keys(root: Node) -> Result<Node, Problem> {
    spelled_out(root, 0)
}

/// The value at a path such as `ospf.area`.
pub(super) fn at<'a>(node: &'a Node, path: &str) -> Option<&'a Node> {
    path.split('.').try_fold(node, |node, key| node.get(key))
}

/// netlab takes a single value for a list of one.
pub(super) fn items(node: &Node) -> &[Node] {
    node.list("").unwrap_or(std::slice::from_ref(node))
}

/// The maps that may give a node, link or interface an attribute, the most specific first.
#[derive(Clone, Default)]
pub(super) struct Attributes<'a>(pub(super) Vec<&'a Node>);

impl<'a> Attributes<'a> {
    pub(super) fn get(&self, path: &str) -> Option<&'a Node> {
        self.0.iter().find_map(|map| at(map, path))
    }

    pub(super) fn is_set(&self, path: &str) -> Result<bool, Problem> {
        self.get(path).map_or(Ok(false), yes_or_no)
    }

    pub(super) fn is(&self, path: &str, words: &[&str]) -> bool {
        self.get(path).is_some_and(|value| value.is_one_of(words))
    }

    /// These attributes, and then those of `wider`.
    pub(super) fn or(&self, wider: &Attributes<'a>) -> Attributes<'a> {
        Attributes([&self.0[..], &wider.0].concat())
    }
}

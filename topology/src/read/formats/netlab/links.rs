//! The links of a netlab topology: `r1-r2`, `[r1, r2]`, a map with a key for each node or with `interfaces`, and groups
//! of those.

use std::collections::{BTreeSet, HashMap};

use super::attributes::{Attributes, items};
use super::nodes::NetlabNode;
use crate::problem::{Place, Problem, did_you_mean};
use crate::read::node::{Node, Value};

pub(super) struct End<'a> {
    /// Its place among the nodes.
    pub(super) node: usize,
    pub(super) interface: Attributes<'a>,
}

pub(super) struct NetlabLink<'a> {
    pub(super) place: Place,
    pub(super) ends: Vec<End<'a>>,
    /// Its own, and those of its groups.
    pub(super) attributes: Attributes<'a>,
}

struct LinkReader<'a> {
    places: HashMap<String, usize>,
    links: Vec<NetlabLink<'a>>,
}

impl<'a> LinkReader<'a> {
    fn end(&self, name: &str, settings: Option<&'a Node>, place: Place) -> Result<End<'a>, Problem> {
        let Some(&node) = self.places.get(name) else {
            let known: BTreeSet<&str> = self.places.keys().map(String::as_str).collect();
            return Err(Problem::at(
                place,
                format!("`{name}` is not among the nodes{}", did_you_mean(name, known)),
            ));
        };
        Ok(End {
            node,
            interface: Attributes(settings.into_iter().collect()),
        })
    }

    /// Each item is a node's name, or a map with a `node`.
    fn listed_ends(&self, list: &'a [Node]) -> Result<Vec<End<'a>>, Problem> {
        let end = |item: &'a Node| {
            self.end(
                item.get("node").unwrap_or(item).text("the name of a node")?,
                Some(item),
                item.place,
            )
        };
        list.iter().map(end).collect()
    }

    fn ends(&self, link: &'a Node) -> Result<Vec<End<'a>>, Problem> {
        match &link.value {
            Value::Text(name) if self.places.contains_key(name) => {
                Ok(vec![self.end(name, None, link.place)?])
            }
            Value::Text(names) => names
                .split('-')
                .map(|name| self.end(name.trim(), None, link.place))
                .collect(),
            Value::List(list) => self.listed_ends(list),
            Value::Map(entries) => {
                let mut ends = self.listed_ends(link.get("interfaces").map(items).unwrap_or_default())?;
                for (key, settings) in entries {
                    let name = key.text("a node or an attribute")?;
                    // No attribute is left without a value, so such a key is meant as a node.
                    if self.places.contains_key(name) || settings.is_null() {
                        ends.push(self.end(name, Some(settings), key.place)?);
                    }
                }
                Ok(ends)
            }
            Value::Null(_) => Err(link.mismatch("a link, such as r1-r2")),
        }
    }

    fn read_link(&mut self, link: &'a Node, of_groups: &Attributes<'a>) -> Result<(), Problem> {
        let attributes = Attributes(vec![link]).or(of_groups);
        if attributes.is_set("disable")? {
            return Ok(());
        }
        if link.has("group") {
            return self.read_list(link.require("members")?, &attributes);
        }
        let ends = self.ends(link)?;
        if ends.is_empty() {
            return Err(link.problem("this link names none of the nodes"));
        }
        self.links.push(NetlabLink {
            place: link.place,
            ends,
            attributes,
        });
        Ok(())
    }

    /// Links may also be sorted under headings, as a map of lists.
    fn read_list(&mut self, list: &'a Node, of_groups: &Attributes<'a>) -> Result<(), Problem> {
        let Value::Map(headings) = &list.value else {
            for link in items(list) {
                self.read_link(link, of_groups)?;
            }
            return Ok(());
        };
        for (_, below) in headings {
            if below.is_map() && self.ends(below).is_ok_and(|ends| !ends.is_empty()) {
                self.read_link(below, of_groups)?;
            } else {
                self.read_list(below, of_groups)?;
            }
        }
        Ok(())
    }
}

pub(super) fn read<'a>(root: &'a Node, nodes: &[NetlabNode]) -> Result<Vec<NetlabLink<'a>>, Problem> {
    let mut reader = LinkReader {
        places: nodes.iter().map(|node| node.name.text.clone()).zip(0..).collect(),
        links: Vec::new(),
    };
    if let Some(links) = root.get("links") {
        reader.read_list(links, &Attributes::default())?;
    }
    Ok(reader.links)
}

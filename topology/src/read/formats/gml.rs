//! GML, as the Topology Zoo and NetworkX write it: nested lists of keys and values.

use crate::problem::{Place, Problem};
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::lexer::{Lexer, Token};
use crate::read::name::Name;
use crate::read::node::{Node, Value, same_word};
use crate::read::tree::{MAX_DEPTH, MAX_VALUES, too_deep, too_many};

struct Parser<'t> {
    lexer: Lexer<'t>,
    end: Place,
    values: usize,
}

impl Parser<'_> {
    /// A map whose keys may repeat.
    fn list(&mut self, place: Place, depth: usize) -> Result<Node, Problem> {
        let mut entries = Vec::new();
        loop {
            let key = match self.lexer.next().transpose()? {
                Some((place, Token::Word(key))) => Node {
                    place,
                    value: Value::Text(key.into()),
                },
                Some((_, Token::Mark("]"))) if depth > 0 => break,
                None if depth == 0 => break,
                other => {
                    return Err(Token::mismatch(
                        other,
                        self.end,
                        if depth > 0 { "a key or `]`" } else { "a key" },
                    ));
                }
            };
            self.values += 1;
            let value = match self.lexer.next().transpose()? {
                _ if self.values > MAX_VALUES => return Err(Problem::general(too_many())),
                Some((place, Token::Word(text) | Token::Quoted(text))) => Node {
                    place,
                    // GML writes what is not ASCII as HTML does: `&uuml;` or `&#252;`.
                    value: Value::Text(html_escape::decode_html_entities(text).into()),
                },
                Some((place, Token::Mark("["))) if depth == MAX_DEPTH => {
                    return Err(Problem::at(place, too_deep()));
                }
                Some((_, Token::Mark("["))) => self.list(key.place, depth + 1)?,
                other => return Err(Token::mismatch(other, self.end, "a value")),
            };
            entries.push((key, value));
        }
        Ok(Node {
            place,
            value: Value::Map(entries),
        })
    }
}

fn all<'n>(list: &'n Node, wanted: &'n str) -> impl Iterator<Item = &'n Node> {
    let entries = list.map("").unwrap_or_default().iter();
    entries
        .filter(move |(key, _)| key.as_text().is_some_and(|key| same_word(key, wanted)))
        .map(|(_, value)| value)
}

fn attributes(graph: &Graph, element: &Node) -> Attributes {
    let mut attributes = element
        .get("graphics")
        .map(|graphics| graph.attributes_of(graphics, &[]))
        .unwrap_or_default();
    attributes.merge(&graph.attributes_of(element, &[]));
    attributes
}

pub(super) fn read(text: &str, graph: &mut Graph) -> Result<(), Problem> {
    let mut parser = Parser {
        lexer: Lexer::new(text),
        end: text.trim_end().len(),
        values: 0,
    };
    parser.lexer.escapes = false;
    let file = parser.list(0, 0)?;
    let root = file.require("graph")?;
    for other in all(&file, "graph").skip(1) {
        graph.draft.warn(other.place, "only the first graph is read");
    }
    let is_directed = root.get("directed").and_then(Node::as_text) == Some("1");
    let id = |element: &Node, key| element.require(key).and_then(Name::of);
    graph.uses_labels = true;
    graph.declares_nodes = true;
    for node in all(root, "node") {
        graph.declare(&id(node, "id")?, &attributes(graph, node))?;
    }
    for edge in all(root, "edge") {
        let direction = if is_directed {
            Direction::Directed
        } else {
            Direction::Undirected
        };
        graph.edge(
            [&id(edge, "source")?, &id(edge, "target")?],
            direction,
            &attributes(graph, edge),
        )?;
    }
    Ok(())
}

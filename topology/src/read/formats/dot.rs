//! Graphviz DOT. A node's id is its name; ports are ignored.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::iter::Peekable;

use crate::lab::MAX_LINKS;
use crate::problem::{Place, Problem};
use crate::read::draft::within;
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::lexer::{Lexer, Token};
use crate::read::name::Name;
use crate::read::tree::{MAX_DEPTH, MAX_VALUES, too_deep, too_many};

/// What `node […]` and `edge […]` have set, which a subgraph inherits.
#[derive(Clone, Default)]
struct Scope {
    node: Attributes,
    edge: Attributes,
    depth: usize,
}

/// A subgraph that is opened again goes on where it stopped, with its nodes and its defaults.
#[derive(Default)]
struct Subgraph {
    parent: Option<usize>,
    nodes: Vec<Name>,
    node_names: HashSet<String>,
    defaults: Scope,
    /// The indexes of the subgraphs directly inside it, by their names.
    children: HashMap<String, usize>,
}

/// What stands on one side of an edge.
enum Operand {
    Nodes(Vec<Name>),
    Subgraph(usize),
}

struct Parser<'t, 'g, 'd> {
    tokens: Peekable<Lexer<'t>>,
    end: Place,
    graph: &'g mut Graph<'d>,
    is_directed: bool,
    strict: Option<Strict>,
    edges: usize,
    /// The first is the graph itself, whose nodes are not collected.
    subgraphs: Vec<Subgraph>,
    memberships: usize,
}

/// The edges of a strict graph, which are held until its end: naming one again adds to its attributes.
#[derive(Default)]
struct Strict {
    edges: Vec<([Name; 2], Direction, Attributes)>,
    numbers: HashMap<[String; 2], usize>,
}

/// A line break in an id, written or escaped, becomes a space.
fn unescape(text: &str) -> String {
    let mut plain = String::new();
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match (
            character,
            (character == '\\').then(|| characters.next()).flatten(),
        ) {
            (_, Some('\n')) => {}
            ('\n', _) | (_, Some('n' | 'l' | 'r')) => plain.push(' '),
            (_, Some(protected @ ('"' | '\\'))) => plain.push(protected),
            (_, next) => plain.extend([character].into_iter().chain(next)),
        }
    }
    plain
}

impl<'t> Parser<'t, '_, '_> {
    fn take_if(&mut self, wanted: impl Fn(&Token) -> bool) -> Option<(Place, Token<'t>)> {
        self.tokens
            .next_if(|next| next.as_ref().is_ok_and(|(_, token)| wanted(token)))?
            .ok()
    }

    fn mark(&mut self, mark: &'static str) -> bool {
        self.take_if(|token| *token == Token::Mark(mark)).is_some()
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        self.take_if(|token| token.is_keyword(keyword)).is_some()
    }

    fn unexpected(&mut self, what: &str) -> Problem {
        self.tokens
            .next()
            .transpose()
            .map_or_else(|problem| problem, |found| Token::mismatch(found, self.end, what))
    }

    fn optional_id(&mut self) -> Option<Name> {
        let (place, token) = self.take_if(|token| !matches!(token, Token::Mark(_)))?;
        let Token::Quoted(text) = token else {
            return token.word().map(|word| Name::new(word, place));
        };
        let mut text = unescape(text);
        while self.mark("+")
            && let Some((_, Token::Quoted(more))) = self.take_if(|token| matches!(token, Token::Quoted(_)))
        {
            text += &unescape(more);
        }
        Some(Name::new(&text, place))
    }

    fn id(&mut self, what: &str) -> Result<Name, Problem> {
        self.optional_id().ok_or_else(|| self.unexpected(what))
    }

    fn attributes(&mut self) -> Result<Attributes, Problem> {
        let mut attributes = Attributes::default();
        while self.mark("[") {
            while !self.mark("]") {
                let key = self.id("an attribute or `]`")?;
                if self.mark("=") {
                    let value = self.id("a value")?;
                    self.graph
                        .set(&mut attributes, &key.text, &value.text, value.place);
                }
                let _separated = self.mark(",") || self.mark(";");
            }
        }
        Ok(attributes)
    }

    /// Reads the body of a subgraph, from its opening brace to its closing one.
    fn block(&mut self, subgraph: usize, outer: &Scope) -> Result<(), Problem> {
        let Some((place, _)) = self.take_if(|token| *token == Token::Mark("{")) else {
            return Err(self.unexpected("`{`"));
        };
        let mut scope = outer.clone();
        scope.node.merge(&self.subgraphs[subgraph].defaults.node);
        scope.edge.merge(&self.subgraphs[subgraph].defaults.edge);
        scope.depth += 1;
        if scope.depth > MAX_DEPTH {
            return Err(Problem::at(place, too_deep()));
        }
        while !self.mark("}") {
            if self.keyword("node") {
                let attributes = self.attributes()?;
                scope.node.merge(&attributes);
                self.subgraphs[subgraph].defaults.node.merge(&attributes);
            } else if self.keyword("edge") {
                let attributes = self.attributes()?;
                scope.edge.merge(&attributes);
                self.subgraphs[subgraph].defaults.edge.merge(&attributes);
            } else if self.keyword("graph") {
                self.attributes()?;
            } else if !self.mark(";") {
                self.statement(subgraph, &scope)?;
            }
        }
        Ok(())
    }

    /// Counts a subgraph, or a node's place in one, against the limit on values.
    fn count_membership(&mut self) -> Result<(), Problem> {
        self.memberships += 1;
        if self.memberships > MAX_VALUES {
            Err(Problem::general(too_many()))
        } else {
            Ok(())
        }
    }

    /// The index of a subgraph directly inside `parent`. It is new unless one there has this name.
    fn open_subgraph(&mut self, parent: usize, name: Option<Name>) -> Result<usize, Problem> {
        let next = self.subgraphs.len();
        let index = name.map_or(next, |name| {
            *self.subgraphs[parent].children.entry(name.text).or_insert(next)
        });
        if index == next {
            self.count_membership()?;
            self.subgraphs.push(Subgraph {
                parent: Some(parent),
                ..Subgraph::default()
            });
        }
        Ok(index)
    }

    /// Adds a node to a subgraph, and to those around it.
    fn add_to_subgraph(&mut self, mut subgraph: usize, node: &Name) -> Result<(), Problem> {
        while let Some(parent) = self.subgraphs[subgraph].parent
            && self.subgraphs[subgraph].node_names.insert(node.text.clone())
        {
            self.count_membership()?;
            self.subgraphs[subgraph].nodes.push(node.clone());
            subgraph = parent;
        }
        Ok(())
    }

    /// A subgraph, or nodes parted by commas.
    fn operand(&mut self, subgraph: usize, scope: &Scope) -> Result<Operand, Problem> {
        let has_keyword = self.keyword("subgraph");
        if has_keyword || matches!(self.tokens.peek(), Some(Ok((_, Token::Mark("{"))))) {
            let name = if has_keyword { self.optional_id() } else { None };
            let inner = self.open_subgraph(subgraph, name)?;
            self.block(inner, scope)?;
            return Ok(Operand::Subgraph(inner));
        }
        let mut nodes = Vec::new();
        while nodes.is_empty() || self.mark(",") {
            let id = self.id("a node or `}`")?;
            if nodes.is_empty() && self.mark("=") {
                self.id("a value")?;
                break;
            }
            while self.mark(":") {
                self.id("a port")?;
            }
            if self.graph.node(&id, &Attributes::default())? {
                self.graph.node(&id, &scope.node)?;
            }
            self.add_to_subgraph(subgraph, &id)?;
            nodes.push(id);
        }
        Ok(Operand::Nodes(nodes))
    }

    fn nodes_of<'o>(&'o self, operand: &'o Operand) -> &'o [Name] {
        match operand {
            Operand::Nodes(nodes) => nodes,
            Operand::Subgraph(index) => &self.subgraphs[*index].nodes,
        }
    }

    fn statement(&mut self, subgraph: usize, scope: &Scope) -> Result<(), Problem> {
        let mut chain = vec![self.operand(subgraph, scope)?];
        while self.mark("--") || self.mark("->") {
            chain.push(self.operand(subgraph, scope)?);
        }
        let own = self.attributes()?;
        if let [Operand::Nodes(nodes)] = &chain[..] {
            for node in nodes {
                self.graph.node(node, &own)?;
            }
        }
        let mut attributes = scope.edge.clone();
        attributes.merge(&own);
        for pair in chain.windows(2) {
            if pair.iter().any(|operand| self.nodes_of(operand).is_empty()) {
                continue;
            }
            let tails = self.nodes_of(&pair[0]).to_vec();
            let heads = self.nodes_of(&pair[1]).to_vec();
            for from in &tails {
                for to in &heads {
                    self.edge([from, to], &attributes, &own)?;
                }
            }
        }
        Ok(())
    }

    fn edge(&mut self, ends: [&Name; 2], attributes: &Attributes, own: &Attributes) -> Result<(), Problem> {
        self.edges += 1;
        within(self.edges / 2, MAX_LINKS, "links", ends[0].place)?;
        let is_directed = self.is_directed && !matches!(attributes.text("dir"), Some("both" | "none"));
        let direction = if is_directed {
            Direction::Directed
        } else {
            Direction::Undirected
        };
        let Some(strict) = &mut self.strict else {
            return self.graph.edge(ends, direction, attributes);
        };
        let mut key = ends.map(|end| end.text.clone());
        if !is_directed {
            key.sort();
        }
        match strict.numbers.entry(key) {
            Entry::Occupied(known) => {
                strict.edges[*known.get()].2.merge(own);
                self.graph.draft.warn(
                    ends[0].place,
                    "the graph is strict, so this repeated edge joins the first",
                );
            }
            Entry::Vacant(new) => {
                new.insert(strict.edges.len());
                strict
                    .edges
                    .push((ends.map(Name::clone), direction, attributes.clone()));
            }
        }
        Ok(())
    }
}

pub(super) fn read(text: &str, graph: &mut Graph) -> Result<(), Problem> {
    let tokens = Lexer::new(text).peekable();
    let mut parser = Parser {
        tokens,
        end: text.trim_end().len(),
        graph,
        is_directed: false,
        strict: None,
        edges: 0,
        subgraphs: vec![Subgraph::default()],
        memberships: 0,
    };
    parser.strict = parser.keyword("strict").then(Strict::default);
    parser.is_directed = parser.keyword("digraph");
    if !parser.is_directed && !parser.keyword("graph") {
        return Err(parser.unexpected("`graph` or `digraph`"));
    }
    parser.optional_id();
    parser.block(0, &Scope::default())?;
    for ([from, to], direction, attributes) in parser.strict.take().unwrap_or_default().edges {
        parser.graph.edge([&from, &to], direction, &attributes)?;
    }
    parser.mark(";");
    if let Some((place, _)) = parser.tokens.next().transpose()? {
        parser
            .graph
            .draft
            .warn(place, "only the first graph is read, and it ends before this");
    }
    Ok(())
}

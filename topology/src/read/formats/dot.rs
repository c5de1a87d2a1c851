//! Graphviz DOT. A node's id is its name; ports are ignored.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::iter::Peekable;

use crate::lab::MAX_LINKS;
use crate::problem::{Place, Problem};
use crate::read::draft::{Name, within};
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::lexer::{Lexer, Token};
use crate::read::tree::{MAX_DEPTH, too_deep};

/// What `node […]` and `edge […]` have set, which a subgraph inherits.
#[derive(Clone, Default)]
struct Scope {
    node: Attributes,
    edge: Attributes,
    depth: usize,
}

struct Parser<'t, 'g, 'd> {
    tokens: Peekable<Lexer<'t>>,
    end: Place,
    graph: &'g mut Graph<'d>,
    is_directed: bool,
    strict: Option<Strict>,
    edges: usize,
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
        Some(Name { text, place })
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

    /// Reads up to a closing brace, and returns the nodes named on the way.
    fn block(&mut self, mut scope: Scope) -> Result<Vec<Name>, Problem> {
        let place = self
            .take_if(|token| *token == Token::Mark("{"))
            .ok_or_else(|| self.unexpected("`{`"))?
            .0;
        scope.depth += 1;
        if scope.depth > MAX_DEPTH {
            return Err(Problem::at(place, too_deep()));
        }
        let mut members = Vec::new();
        let mut seen = HashSet::new();
        while !self.mark("}") {
            if self.keyword("node") {
                scope.node.merge(&self.attributes()?);
            } else if self.keyword("edge") {
                scope.edge.merge(&self.attributes()?);
            } else if self.keyword("graph") {
                self.attributes()?;
            } else if !self.mark(";") {
                members.extend(
                    self.statement(&scope)?
                        .into_iter()
                        .filter(|name| seen.insert(name.text.clone())),
                );
            }
        }
        Ok(members)
    }

    /// A subgraph, or nodes parted by commas. Also says whether it was the latter.
    fn operand(&mut self, scope: &Scope) -> Result<(Vec<Name>, bool), Problem> {
        let is_subgraph = self.keyword("subgraph");
        if is_subgraph || matches!(self.tokens.peek(), Some(Ok((_, Token::Mark("{"))))) {
            if is_subgraph {
                self.optional_id();
            }
            return Ok((self.block(scope.clone())?, false));
        }
        let mut nodes = Vec::new();
        while nodes.is_empty() || self.mark(",") {
            let id = self.id("a node or `}`")?;
            if nodes.is_empty() && self.mark("=") {
                return self.id("a value").map(|_| (nodes, false));
            }
            while self.mark(":") {
                self.id("a port")?;
            }
            if self.graph.node(&id, &Attributes::default())? {
                self.graph.node(&id, &scope.node)?;
            }
            nodes.push(id);
        }
        Ok((nodes, true))
    }

    fn statement(&mut self, scope: &Scope) -> Result<Vec<Name>, Problem> {
        let (first, is_plain) = self.operand(scope)?;
        let mut chain = vec![first];
        while self.mark("--") || self.mark("->") {
            chain.push(self.operand(scope)?.0);
        }
        let own = self.attributes()?;
        if let ([nodes], true) = (&chain[..], is_plain) {
            for node in nodes {
                self.graph.node(node, &own)?;
            }
        }
        let mut attributes = scope.edge.clone();
        attributes.merge(&own);
        for pair in chain.windows(2) {
            for from in &pair[0] {
                for to in &pair[1] {
                    self.edge([from, to], &attributes, &own)?;
                }
            }
        }
        Ok(chain.concat())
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
    };
    parser.strict = parser.keyword("strict").then(Strict::default);
    parser.is_directed = parser.keyword("digraph");
    if !parser.is_directed && !parser.keyword("graph") {
        return Err(parser.unexpected("`graph` or `digraph`"));
    }
    parser.optional_id();
    parser.block(Scope::default())?;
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

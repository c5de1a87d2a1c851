//! Tells formats apart by their content. The extension decides only what the content leaves open.

use super::edge_list;
use crate::read::lexer::{Lexer, Token};
use crate::read::node::{Node, Value, same_word};
use crate::read::options::Format;

/// Lines that are looked at.
const SAMPLE: usize = 50;

fn graph_language(text: &str) -> Option<Format> {
    let tokens: Vec<Token> = Lexer::new(text)
        .map_while(Result::ok)
        .map(|(_, token)| token)
        .take(SAMPLE)
        .collect();
    let is = |token: &Token, words: &[&str]| words.iter().any(|word| token.is_keyword(word));
    match tokens.strip_prefix(&tokens[..usize::from(tokens.first()?.is_keyword("strict"))])? {
        [kind, Token::Mark("{"), ..] | [kind, _, Token::Mark("{"), ..] if is(kind, &["graph", "digraph"]) => {
            Some(Format::Dot)
        }
        // GML may have pairs such as `Creator "yFiles"` first.
        _ => {
            let first_list = tokens
                .chunks_exact(2)
                .find(|pair| pair.iter().any(|token| matches!(token, Token::Mark(_))))?;
            (is(&first_list[0], &["graph"]) && first_list[1] == Token::Mark("[")).then_some(Format::Gml)
        }
    }
}

/// `None`: the text is YAML or JSON, whose keys say what it holds.
pub(super) fn unless_tree(text: &str, extension: &str) -> Option<Format> {
    let is_remark =
        |line: &&str| line.is_empty() || ["#", "//", "%"].iter().any(|mark| line.starts_with(mark));
    let lines: Vec<&str> = text
        .lines()
        .map(str::trim)
        .filter(|line| !is_remark(line))
        .take(SAMPLE)
        .collect();
    let first = *lines.first()?;
    if first.starts_with('<') {
        return Some(Format::Graphml);
    }
    if let Some(format) = graph_language(text) {
        return Some(format);
    }
    fn key(line: &str) -> Option<&str> {
        line.split_once(':')
            .filter(|(key, value)| !key.contains('{') && (value.is_empty() || value.starts_with([' ', '['])))
            .map(|(key, _)| key.trim_matches('"'))
    }
    let has_lab_key = lines.iter().filter_map(|line| key(line)).any(|key| {
        ["links", "routers", "topology", "nodes"]
            .iter()
            .any(|known| same_word(known, key))
    });
    let is_pairs = edge_list::is_pairs(&lines);
    match extension {
        _ if first.starts_with(['{', '['])
            || first.starts_with("---")
            || first.starts_with("/*") && extension == "json" =>
        {
            None
        }
        _ if !has_lab_key && lines.iter().all(|line| edge_list::split_data(line).is_some()) => {
            Some(Format::EdgeList)
        }
        "csv" | "tsv" if !has_lab_key && !is_pairs => Some(Format::Csv),
        _ if has_lab_key => None,
        _ if is_pairs => Some(Format::EdgeList),
        "dot" | "gv" => Some(Format::Dot),
        "gml" => Some(Format::Gml),
        "graphml" | "xml" => Some(Format::Graphml),
        "yaml" | "yml" | "json" => None,
        _ if lines
            .iter()
            .filter(|line| key(line).is_some() || line.starts_with("- "))
            .count()
            * 2
            > lines.len() =>
        {
            None
        }
        _ if edge_list::is_columns(&lines) => Some(Format::EdgeList),
        _ => Some(Format::Csv),
    }
}

/// A lab file with a mistake in it has to stay a lab file, to get the right message.
pub(super) fn of_tree(root: &Node) -> Format {
    let has = |keys: &[&str]| keys.iter().any(|key| root.has(key));
    let first_of = |key| root.get(key).and_then(|list| list.list("").ok()?.first());
    let is_map = |node: &Node| matches!(node.value, Value::Map(_));
    let has_ports = first_of("links").is_some_and(|link| link.list("").is_ok_and(|items| items.len() >= 5));
    if root.get("topology").is_some_and(|topology| topology.has("nodes")) {
        Format::Containerlab
    } else if first_of("nodes").is_some_and(is_map)
        || ["links", "edges"]
            .iter()
            .any(|key| first_of(key).is_some_and(|link| link.has("source")))
    {
        Format::NodeLink
    } else if has(&["routers"])
        && !has(&["steps", "hosts"])
        && (has(&["clients", "correct_routes"]) || has_ports)
    {
        Format::Course
    } else if has(&["links", "routers", "steps", "hosts"]) {
        Format::Yaml
    } else if has(&["config"]) || maps_to_neighbors(root) {
        Format::Topo
    } else {
        Format::Yaml
    }
}

/// Whether a map's values are lists or maps of plain names, as neighbours are.
fn maps_to_neighbors(root: &Node) -> bool {
    let is_neighbor = |node: &Node| {
        node.as_text().is_some()
            || node
                .list("")
                .is_ok_and(|pair| pair.len() == 2 && pair[1].number::<f64>("").is_ok())
    };
    let lists_neighbors = |value: &Node| match &value.value {
        Value::List(items) => items
            .iter()
            .all(|item| is_neighbor(item) || matches!(item.value, Value::Map(_))),
        Value::Map(entries) => entries.iter().all(|(_, cost)| cost.number::<f64>("").is_ok()),
        _ => false,
    };
    let entries = root.map("").unwrap_or_default();
    entries.len() > 1
        && entries.iter().filter(|(_, value)| lists_neighbors(value)).count() * 2 > entries.len()
}

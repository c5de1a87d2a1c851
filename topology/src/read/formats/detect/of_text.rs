//! The syntax of a text, told from its first lines.

use crate::read::formats::lab_keys::LAB_KEYS;
use crate::read::formats::link_text::is_interface;
use crate::read::formats::loose::{LINK_LISTS, ROUTER_LISTS};
use crate::read::formats::{caida, edge_list, kathara, mermaid, python, repetita};
use crate::read::lexer::{Lexer, Token};
use crate::read::node::same_word;
use crate::read::options::Format;
use crate::read::text::{content_lines, is_number, items, without_cost_word, words};

/// Lines that are looked at.
const SAMPLE: usize = 50;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::read::formats) enum Syntax {
    /// A format with a syntax of its own.
    Own(Format),
    /// YAML, JSON or Python, whose keys say what it holds.
    Tree,
    /// Lines such as `A B {'weight': 3}`.
    WithData,
    /// Lines such as `A -> B` or `A-B:3`.
    Joined,
    /// Lines such as `A: B, C`.
    Neighbors,
    /// The three ways to write a table.
    Delimited,
    Spaced,
    Bracketed,
}

fn graph_language(text: &str) -> Option<Format> {
    let tokens: Vec<Token> = Lexer::new(text)
        .map_while(Result::ok)
        .map(|(_, token)| token)
        .take(SAMPLE)
        .collect();
    let is = |token: &Token, words: &[&str]| words.iter().any(|word| token.is_keyword(word));
    match tokens.strip_prefix(&tokens[..usize::from(tokens.first()?.is_keyword("strict"))])? {
        [kind, Token::Mark("{"), ..] | [kind, Token::Word(_) | Token::Quoted(_), Token::Mark("{"), ..]
            if is(kind, &["graph", "digraph"]) =>
        {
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

fn key_of(line: &str) -> Option<&str> {
    let (key, value) = line.split_once(':')?;
    let is_key = !key.contains('{') && (value.is_empty() || value.starts_with([' ', '[']));
    is_key.then(|| key.trim_matches('"'))
}

fn is_one_of(word: &str, lists: &[&[&str]]) -> bool {
    lists
        .iter()
        .flat_map(|list| list.iter())
        .any(|known| same_word(known, word))
}

/// `Links:` above lines that are not indented, and are no list items, is only a title.
fn has_lab_key(lines: &[&str], text: &str) -> bool {
    let is_lab_key = |line: &str| {
        key_of(line).is_some_and(|key| is_one_of(key, &[ROUTER_LISTS, LINK_LISTS, &["topology"]]))
    };
    let is_title = lines.len() > 1
        && lines[0].ends_with(':')
        && !lines[1..]
            .iter()
            .any(|line| is_lab_key(line) || line.starts_with(['-', '[']))
        && !is_indented(text);
    !is_title && lines.iter().any(|line| is_lab_key(line))
}

fn is_indented(text: &str) -> bool {
    text.lines()
        .filter(|line| !line.trim().is_empty())
        .take(SAMPLE)
        .any(|line| line.starts_with(' '))
}

/// Each line is like `(A, B, 2)` or `[A, B, 2]`, with no brackets around them all.
fn is_bracketed(lines: &[&str]) -> bool {
    let is_group = |item: &str| {
        item.starts_with(['(', '['])
            && item.matches(['(', '[', '{']).count() == 1
            && item.contains([')', ']'])
    };
    let has_several = lines.len() > 1 || lines[0].starts_with('(');
    has_several && lines.iter().all(|line| items(line).all(is_group))
}

/// Each line is like `A: B, C`. In `A B: 2` and `A-B: 2`, what stands before the colon is a link.
fn is_neighbors(lines: &[&str], text: &str, extension: &str) -> bool {
    let lines = if words(lines[0]).all(is_number) {
        &lines[1..]
    } else {
        lines
    };
    let Some(entries) = lines
        .iter()
        .map(|line| line.split_once(':'))
        .collect::<Option<Vec<_>>>()
    else {
        return false;
    };
    let is_entry = |(router, listed): &(&str, &str)| {
        let is_link = is_number(without_cost_word(listed.trim())) && !is_number(router);
        !is_link
            && !router.contains([',', ';', '\t'])
            && !router.starts_with("- ")
            && !is_one_of(router, &[LAB_KEYS])
            && !listed.trim_start().starts_with(['[', '{'])
    };
    let names_another = |(_, listed): &(&str, &str)| {
        listed
            .split([' ', ',', ';', '(', ':', '='])
            .any(|word| entries.iter().any(|(router, _)| router.trim() == word))
    };
    let has_interfaces = entries.iter().all(|(_, listed)| {
        listed
            .split([' ', ',', ';', '\t'])
            .next()
            .is_some_and(is_interface)
    });
    let is_named_for_tree = ["yaml", "yml", "json"].contains(&extension);
    !entries.is_empty()
        && entries.iter().all(is_entry)
        && !has_interfaces
        && !is_indented(text)
        && (entries.iter().any(names_another)
            || (!is_named_for_tree && lines.iter().all(|line| key_of(line).is_some())))
}

fn own_syntax(text: &str, lines: &[&str]) -> Option<(Format, &'static str)> {
    if lines[0].starts_with('<') {
        Some((Format::Graphml, "it begins with `<`"))
    } else if kathara::is_kathara(text) {
        Some((Format::Kathara, "its lines are like `r1[0]=A`"))
    } else if let Some(format) = graph_language(text) {
        Some((format, "it begins with `graph` or `digraph`, and a bracket"))
    } else if mermaid::is_mermaid(text) {
        Some((
            Format::Mermaid,
            "it begins with `graph` or `flowchart`, and no bracket",
        ))
    } else if repetita::is_repetita(lines) {
        Some((Format::Repetita, "it begins with `NODES`"))
    } else if caida::is_caida(lines) {
        Some((Format::Caida, "its lines are like `1|11537|0`"))
    } else {
        None
    }
}

/// As in `A: 0 2 7`, which is a row of a matrix.
fn has_only_numbers_after_key(line: &str) -> bool {
    line.split_once(':').is_some_and(|(_, values)| {
        !values.trim().is_empty()
            && words(values).all(|word| is_number(word) || ["-", "inf", "∞"].contains(&word))
    })
}

fn is_list_item(line: &str) -> bool {
    line.starts_with("- ") && !words(line).all(|word| is_number(word) || word == "-")
}

/// Also gives the reason, in words that follow "because".
pub(in crate::read::formats) fn syntax_of(text: &str, extension: &str) -> (Syntax, &'static str) {
    const BY_EXTENSION: &str = "of its extension";
    let lines: Vec<&str> = content_lines(text).take(SAMPLE).collect();
    let Some(first) = lines.first() else {
        return (Syntax::Tree, "it is empty");
    };
    if let Some((format, reason)) = own_syntax(text, &lines) {
        return (Syntax::Own(format), reason);
    }
    let begins_tree = first.starts_with(['{', '['])
        || first.starts_with("array([")
        || python::split_assignment(first).is_some()
        || (first.starts_with("---") && !first.starts_with("----"))
        || (first.starts_with("/*") && extension == "json");
    let is_yaml_line =
        |line: &&&str| is_list_item(line) || (key_of(line).is_some() && !has_only_numbers_after_key(line));
    let yaml_lines = lines.iter().filter(is_yaml_line).count();
    let has_collection =
        |line: &&str| key_of(line).is_some_and(|_| line.contains(": {") || line.contains(": ["));
    let is_nested = (is_indented(text) && first.ends_with(':')) || lines.iter().any(has_collection);

    match extension {
        _ if is_bracketed(&lines) => (Syntax::Bracketed, "its lines are lists in brackets"),
        _ if begins_tree => (Syntax::Tree, "it begins like JSON, YAML or Python"),
        _ if has_lab_key(&lines, text) => (Syntax::Tree, "it has a key such as `links`"),
        _ if lines.iter().all(|line| is_list_item(line)) => (Syntax::Tree, "its lines begin with `- `"),
        _ if yaml_lines == 0 && lines.iter().any(|line| edge_list::split_data(line).is_some()) => {
            (Syntax::WithData, "its lines end with data in braces")
        }
        _ if is_neighbors(&lines, text, extension) => (Syntax::Neighbors, "its lines are like `A: B, C`"),
        _ if !is_nested && edge_list::has_joined_names(&lines) => {
            (Syntax::Joined, "its lines join names with arrows or dashes")
        }
        "csv" | "tsv" => (Syntax::Delimited, BY_EXTENSION),
        "dot" | "gv" => (Syntax::Own(Format::Dot), BY_EXTENSION),
        "gml" => (Syntax::Own(Format::Gml), BY_EXTENSION),
        "graphml" | "xml" => (Syntax::Own(Format::Graphml), BY_EXTENSION),
        "mmd" | "mermaid" => (Syntax::Own(Format::Mermaid), BY_EXTENSION),
        "yaml" | "yml" | "json" => (Syntax::Tree, BY_EXTENSION),
        _ if is_nested || yaml_lines * 2 > lines.len() => {
            (Syntax::Tree, "most of its lines are like `key: value`")
        }
        _ if edge_list::is_columns(&lines) => (Syntax::Spaced, "its lines are words parted by spaces"),
        _ => (
            Syntax::Delimited,
            "its lines have commas, semicolons or tabs, and it is no other format",
        ),
    }
}

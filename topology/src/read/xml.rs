//! Parses XML within the limits that every format has.

use roxmltree::{Document, Node, ParsingOptions};

use super::tree::{MAX_DEPTH, MAX_VALUES, too_deep};
use crate::problem::Problem;

/// Whether a node is an element with this name, in any namespace and letter case.
pub(super) fn is(node: &Node, tag: &str) -> bool {
    node.is_element() && node.tag_name().name().eq_ignore_ascii_case(tag)
}

/// The XML parser recurses, and an entity can stand for a great deal of text.
fn check_limits(text: &str) -> Result<(), Problem> {
    if let Some(place) = text.find("<!ENTITY") {
        return Err(Problem::at(
            place,
            "entity declarations are not supported; write the text out",
        ));
    }
    let mut depth = 0usize;
    let mut place = 0;
    while let Some(start) = text[place..].find('<').map(|offset| place + offset) {
        let rest = &text[start..];
        let unparsed = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")]
            .into_iter()
            .find(|(open, _)| rest.starts_with(open));
        let mut quote = None;
        let ends_tag = |c: char| {
            quote = if quote == Some(c) {
                None
            } else {
                quote.or(matches!(c, '"' | '\'').then_some(c))
            };
            quote.is_none() && c == '>'
        };
        let Some(end) = unparsed.map_or_else(|| rest.find(ends_tag), |(_, close)| rest.find(close)) else {
            break;
        };
        match rest.as_bytes()[1] {
            b'/' => depth = depth.saturating_sub(1),
            b'!' | b'?' => {}
            _ => depth += usize::from(!rest[..end].ends_with('/')),
        }
        if depth > MAX_DEPTH {
            return Err(Problem::at(start, too_deep()));
        }
        place = start + end.max(1);
    }
    Ok(())
}

pub(super) fn parse(text: &str) -> Result<Document<'_>, Problem> {
    check_limits(text)?;
    let options = ParsingOptions {
        allow_dtd: true,
        nodes_limit: MAX_VALUES as u32,
        ..Default::default()
    };
    Document::parse_with_options(text, options).map_err(|error| {
        let line = text
            .split_inclusive('\n')
            .take(error.pos().row as usize - 1)
            .map(str::len)
            .sum::<usize>();
        let column = text[line..]
            .chars()
            .take(error.pos().col as usize - 1)
            .map(char::len_utf8)
            .sum::<usize>();
        let is_cut_short = matches!(
            error,
            roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode
        );
        Problem::at(
            if is_cut_short {
                text.trim_end().len()
            } else {
                line + column
            },
            format!("this is not valid XML: {error}"),
        )
    })
}

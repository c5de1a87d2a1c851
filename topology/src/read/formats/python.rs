//! Turns Python's literals into YAML, line for line: tuples become lists, and `edges = [` becomes `edges: [`.

use crate::read::text::{content_lines, outside_quotes};

/// Calls that wrap a list, and change nothing about it.
const WRAPPERS: [&str; 3] = ["np.array(", "numpy.array(", "array("];
const INFINITIES: [&str; 5] = [
    "float('inf')",
    "float(\"inf\")",
    "math.inf",
    "np.inf",
    "sys.maxsize",
];

/// The name and the value of a line such as `edges = [`.
pub(super) fn split_assignment(line: &str) -> Option<(&str, &str)> {
    let (name, value) = line.split_once('=')?;
    let name = name.trim_end();
    let value = value.trim_start();
    let is_name = !name.is_empty()
        && name
            .chars()
            .all(|character| character.is_alphanumeric() || character == '_');
    let is_collection =
        value.starts_with(['[', '{', '(']) || WRAPPERS.iter().any(|wrapper| value.starts_with(wrapper));
    (is_name && is_collection).then_some((name, value))
}

/// In YAML's own `{links: [[A (old), B]]}`, parentheses are text. Python quotes its keys.
fn may_be_python(text: &str) -> bool {
    let mut lines = content_lines(text);
    let first = lines.next().unwrap_or_default();
    let first_key = first.strip_prefix('{').map(|rest| {
        if rest.is_empty() {
            lines.next().unwrap_or_default()
        } else {
            rest.trim_start()
        }
    });
    let has_literal_key = first_key.is_some_and(|key| {
        key.starts_with(|first: char| matches!(first, '"' | '\'') || first.is_ascii_digit())
    });
    split_assignment(first).is_some() || first.starts_with('[') || has_literal_key
}

/// Hides the escaped quotes, which end no string. The text keeps its length.
fn without_escapes(text: &str) -> String {
    text.replace(r"\\", "__")
        .replace("\\\"", "__")
        .replace(r"\'", "__")
}

#[derive(Default)]
struct Converter {
    yaml: String,
    /// The brackets that are open. A closing one beyond these ends a wrapper.
    depth: usize,
    is_wrapped: bool,
}

impl Converter {
    fn add_line(&mut self, mut line: &str) {
        if self.depth == 0 {
            if let Some((name, value)) = split_assignment(line) {
                self.yaml += &format!("{name}: ");
                line = value;
            }
            if let Some(list) = WRAPPERS.iter().find_map(|wrapper| line.strip_prefix(wrapper)) {
                self.is_wrapped = true;
                line = list;
            }
        }
        let mut copied = 0;
        for (offset, character) in outside_quotes(&without_escapes(line)) {
            let infinity = INFINITIES
                .iter()
                .find(|infinity| character.is_ascii_lowercase() && line[offset..].starts_with(**infinity));
            let (replacement, length) = match (character, infinity) {
                _ if offset < copied => continue,
                ('#', _) => break,
                (_, Some(infinity)) => ("inf", infinity.len()),
                (')', _) if self.depth == 0 && self.is_wrapped => ("", 1),
                ('(' | '[' | '{', _) => {
                    self.depth += 1;
                    (if character == '{' { "{" } else { "[" }, 1)
                }
                (')' | ']' | '}', _) => {
                    self.depth = self.depth.saturating_sub(1);
                    (if character == '}' { "}" } else { "]" }, 1)
                }
                _ => continue,
            };
            self.yaml += &line[copied..offset];
            self.yaml += replacement;
            copied = offset + length;
        }
        self.yaml += &line[copied..];
        self.yaml.push('\n');
    }
}

/// `None` if the text is not Python, or is JSON as well.
pub(super) fn to_yaml(text: &str) -> Option<String> {
    let has_more_than_json = || {
        let is_python = |(offset, character): (usize, char)| {
            matches!(character, '(' | '=') || (character == '.' && text[offset..].starts_with(".inf"))
        };
        outside_quotes(&without_escapes(text)).any(is_python)
    };
    if !may_be_python(text) || !has_more_than_json() {
        return None;
    }
    let mut converter = Converter::default();
    for line in text.lines() {
        converter.add_line(line);
    }
    Some(converter.yaml)
}

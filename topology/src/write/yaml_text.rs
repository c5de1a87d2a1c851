//! Writes a lab file as YAML, with each link and each router on one line.

use serde_json::Value;

use super::yaml::LabFile;
use crate::lab::Lab;

/// Text that any YAML reader takes for the same text.
fn scalar(text: &str, in_brackets: bool) -> String {
    let is_plain =
        |c: char| c.is_alphanumeric() || " +-./_%=@".contains(c) || (!in_brackets && "',".contains(c));
    let unquoted = text.starts_with(char::is_alphanumeric)
        && text.chars().all(is_plain)
        // YAML 1.1 has more words for true and false, and takes `1_000` for a number and `2020-01-01` for a date.
        && !(text.contains(['_', '-']) && text.chars().all(|c| c.is_ascii_digit() || "_-.".contains(c)))
        && !["y", "n", "yes", "no", "on", "off"].contains(&&*text.to_lowercase())
        && serde_yaml::to_string(text).is_ok_and(|yaml| yaml.trim_end_matches('\n') == text);
    if unquoted {
        return text.into();
    }
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        '\n' => "\\n".into(),
        _ if c.is_control()
            || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}') =>
        {
            format!("\\u{:04x}", c as u32)
        }
        _ => c.into(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

/// A value on one line. serde_yaml would give every end of every link a line of its own.
fn inline(value: &Value, in_brackets: bool) -> String {
    let join = |parts: Vec<String>| parts.join(", ");
    match value {
        Value::String(text) => scalar(text, in_brackets),
        Value::Array(items) => format!(
            "[{}]",
            join(items.iter().map(|item| inline(item, true)).collect())
        ),
        Value::Object(entries) => {
            let entries = entries.iter();
            format!(
                "{{{}}}",
                join(
                    entries
                        .map(|(key, value)| format!("{}: {}", key_text(key), inline(value, true)))
                        .collect()
                )
            )
        }
        _ => value.to_string().trim_end_matches(".0").into(),
    }
}

fn key_text(key: &str) -> String {
    if key == "y" { key.into() } else { scalar(key, true) }
}

fn remove_nulls(value: &mut Value) {
    match value {
        Value::Array(items) => {
            for item in items {
                remove_nulls(item);
            }
        }
        Value::Object(entries) => entries.retain(|_, value| {
            remove_nulls(value);
            !value.is_null()
        }),
        _ => {}
    }
}

/// The keys of a lab file, with their values.
pub fn json(lab: &Lab) -> Value {
    let mut file = serde_json::json!(LabFile::from(lab));
    remove_nulls(&mut file);
    file
}

/// A lab file that reads back as the same lab.
pub fn yaml(lab: &Lab) -> String {
    let Value::Object(file) = json(lab) else {
        unreachable!("a lab file is a map with text keys")
    };
    let entries = file.iter().map(|(key, value)| {
        let line = format!("{key}: {}\n", inline(value, false));
        let rows: String = match value {
            _ if line.len() <= 100 && key != "links" && key != "steps" => return line,
            Value::Array(items) => items
                .iter()
                .map(|item| format!("  - {}\n", inline(item, false)))
                .collect(),
            Value::Object(entries) => entries
                .iter()
                .map(|(key, value)| format!("  {}: {}\n", scalar(key, false), inline(value, false)))
                .collect(),
            _ => return line,
        };
        format!("{key}:\n{rows}")
    });
    entries.collect()
}

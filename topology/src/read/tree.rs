//! YAML and JSON as a tree whose scalars keep their spelling and their place.
//!
//! serde has to be told a value's type before it reads it, or it turns `007` into 7. So a first pass learns
//! the shape, and a second asks for every scalar as text. Text borrowed from the input shows where it stands.

use std::collections::HashSet;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, EnumAccess, MapAccess, SeqAccess, Visitor};

use super::node::{Node, Value};
use crate::problem::{Place, Problem};

pub(super) const MAX_VALUES: usize = 3_000_000;
const MAX_EXPANDED_BYTES: usize = 64 << 20;
pub(super) const MAX_DEPTH: usize = 64;

pub(super) fn parse(text: &str) -> Result<Node, Problem> {
    let text = &*super::json::tidy(text);
    check_limits(text)?;
    let mut visitor = ShapeVisitor::default();
    (&mut visitor)
        .deserialize(serde_yaml::Deserializer::from_str(text))
        .map_err(|error| explain(&error, text))?;
    if visitor.shapes == [Shape::Null] {
        return Ok(Node {
            place: 0,
            value: Value::Null(String::new()),
        });
    }
    let mut builder = TreeBuilder {
        text,
        shapes: visitor.shapes.into_iter(),
        last_place: 0,
        problem: None,
    };
    let tree = (&mut builder).deserialize(serde_yaml::Deserializer::from_str(text));
    builder
        .problem
        .map_or_else(|| tree.map_err(|error| explain(&error, text)), Err)
}

/// Refuses, before the parser has built anything, what would cost it much time or memory.
fn check_limits(text: &str) -> Result<(), Problem> {
    let mut depth = 0usize;
    let mut values = 0;
    let mut closer = None;
    let mut previous = b'\n';
    for (place, byte) in text.bytes().enumerate() {
        match (closer, byte) {
            (Some(_), b'\n') => closer = None,
            (Some(end), _) => closer = closer.filter(|_| byte != end || (previous, byte) == (b'\\', b'"')),
            (None, b'"' | b'\'') if b"[{,: \t\n".contains(&previous) => closer = Some(byte),
            (None, b'#') if previous.is_ascii_whitespace() => closer = Some(b'\n'),
            (None, b'[' | b'{') => depth += 1,
            (None, b']' | b'}') => depth = depth.saturating_sub(1),
            (None, b',' | b':') => values += 1,
            (None, b' ' | b'\n') if matches!(previous, b'-' | b'?') => values += 1,
            _ => {}
        }
        if depth > MAX_DEPTH {
            return Err(Problem::at(place, too_deep()));
        }
        if values > MAX_VALUES {
            return Err(Problem::general(too_many()));
        }
        previous = byte;
    }
    Ok(())
}

pub(super) fn too_deep() -> String {
    format!("nesting is deeper than the limit of {MAX_DEPTH}")
}

pub(super) fn too_many() -> String {
    format!("the file holds, or its aliases expand to, more than the limit of {MAX_VALUES} values or 64 MiB")
}

fn explain(error: &serde_yaml::Error, text: &str) -> Problem {
    let message = error.to_string();
    let place = error
        .location()
        .map(|location| location.index().min(text.trim_end().len()));
    let line = place.and_then(|place| {
        text[text[..text.floor_char_boundary(place)]
            .rfind('\n')
            .map_or(0, |end| end + 1)..]
            .lines()
            .next()
    });
    let message = if message.contains("repetition limit") || message.contains(&too_many()) {
        too_many()
    } else if message.contains("recursion limit") || message.contains(&too_deep()) {
        too_deep()
    } else if message.contains("more than one document") {
        "the file holds several YAML documents, parted by `---`; a lab is one".into()
    } else if line.is_some_and(|line| line.trim_start_matches(' ').starts_with('\t')) {
        "YAML does not allow tabs for indentation; use spaces".into()
    } else if [
        "a tag",
        "an anchor",
        "an alias",
        "unknown anchor",
        "start any token",
    ]
    .iter()
    .any(|sign| message.contains(sign))
    {
        format!(
            "YAML gives ! & * @ % and ` a meaning at the start of a word; such text goes in quotes ({message})"
        )
    } else if [
        "expected key",
        "expected '-'",
        "mapping values",
        "block sequence entries",
    ]
    .iter()
    .any(|sign| message.contains(sign))
    {
        format!("check the indentation here, and quote any text that holds `: ` ({message})")
    } else {
        message
    };
    Problem { place, message }
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Null,
    Scalar,
    List,
    Map,
}

/// The first pass: the shape of each value, parents first.
#[derive(Default)]
struct ShapeVisitor {
    shapes: Vec<Shape>,
    bytes: usize,
    depth: usize,
}

impl ShapeVisitor {
    fn note<E: de::Error>(&mut self, shape: Shape) -> Result<(), E> {
        self.shapes.push(shape);
        if self.shapes.len() > MAX_VALUES || self.bytes > MAX_EXPANDED_BYTES {
            Err(E::custom(too_many()))
        } else {
            Ok(())
        }
    }

    fn nest<E: de::Error>(
        &mut self,
        shape: Shape,
        mut next: impl FnMut(&mut Self) -> Result<bool, E>,
    ) -> Result<(), E> {
        self.note(shape)?;
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(E::custom(too_deep()));
        }
        while next(self)? {}
        self.depth -= 1;
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for &mut ShapeVisitor {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($method:ident: $kind:ty),*) => {$(
        fn $method<E: de::Error>(self, _: $kind) -> Result<(), E> {
            self.note(Shape::Scalar)
        }
    )*};
}

impl<'de> Visitor<'de> for &mut ShapeVisitor {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text, a list or a map")
    }

    scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_i128: i128, visit_u128: u128, visit_f64: f64);

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        self.bytes += text.len();
        self.note(Shape::Scalar)
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.note(Shape::Null)
    }

    fn visit_none<E: de::Error>(self) -> Result<(), E> {
        self.note(Shape::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        self.nest(Shape::List, |visitor| {
            Ok(list.next_element_seed(visitor)?.is_some())
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        self.nest(Shape::Map, |visitor| match map.next_key_seed(&mut *visitor)? {
            Some(()) => map.next_value_seed(visitor).map(|()| true),
            None => Ok(false),
        })
    }

    fn visit_enum<A: EnumAccess<'de>>(self, _: A) -> Result<(), A::Error> {
        Err(de::Error::custom(
            "YAML takes a word that begins with `!` for a tag; put it in quotes",
        ))
    }
}

/// The second pass.
struct TreeBuilder<'t> {
    text: &'t str,
    shapes: std::vec::IntoIter<Shape>,
    /// Stands in for the place of a value that is empty or has escapes.
    last_place: Place,
    problem: Option<Problem>,
}

impl<'de> DeserializeSeed<'de> for &mut TreeBuilder<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<Node, D::Error> {
        match self.shapes.next() {
            Some(Shape::List) => from.deserialize_seq(self),
            Some(Shape::Map) => from.deserialize_map(self),
            Some(Shape::Null) => from.deserialize_str(self).map(|node| match node.value {
                Value::Text(spelling) => Node {
                    value: Value::Null(spelling),
                    ..node
                },
                _ => node,
            }),
            Some(Shape::Scalar) | None => from.deserialize_str(self),
        }
    }
}

impl<'de> Visitor<'de> for &mut TreeBuilder<'_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text, a list or a map")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Node, E> {
        let offset = text.as_ptr().addr().checked_sub(self.text.as_ptr().addr());
        self.last_place = offset
            .filter(|offset| *offset < self.text.len())
            .unwrap_or(self.last_place);
        Ok(Node {
            place: self.last_place,
            value: Value::Text(text.into()),
        })
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Node, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(&mut *self)? {
            items.push(item);
        }
        Ok(Node {
            place: items.first().map_or(self.last_place, |first| first.place),
            value: Value::List(items),
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let mut entries = Vec::new();
        while let Some(key) = map.next_key_seed(&mut *self)? {
            entries.push((key, map.next_value_seed(&mut *self)?));
        }
        let place = entries.first().map_or(self.last_place, |(key, _)| key.place);
        let entries = merge(entries).unwrap_or_else(|problem| {
            self.problem.get_or_insert(problem);
            Vec::new()
        });
        Ok(Node {
            place,
            value: Value::Map(entries),
        })
    }
}

/// Refuses a key that stands twice, and resolves `<<`: a map's own keys win, then the first merged map.
fn merge(entries: Vec<(Node, Node)>) -> Result<Vec<(Node, Node)>, Problem> {
    let (merges, mut entries): (Vec<_>, Vec<_>) = entries
        .into_iter()
        .partition(|(key, _)| key.as_text() == Some("<<"));
    let mut seen = HashSet::new();
    for (key, _) in &entries {
        let text = key.text("a key")?;
        if !seen.insert(text.to_owned()) {
            return Err(key.problem(format!("`{text}` is given twice")));
        }
    }
    for (key, merged) in merges {
        let sources = match merged.value {
            Value::List(sources) => sources,
            _ => vec![merged],
        };
        for source in sources {
            let Value::Map(inherited) = source.value else {
                return Err(key.problem("`<<` merges a map or a list of maps"));
            };
            entries.extend(
                inherited
                    .into_iter()
                    .filter(|(key, _)| seen.insert(key.as_text().unwrap_or_default().into())),
            );
        }
    }
    Ok(entries)
}

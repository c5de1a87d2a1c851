//! CAIDA's AS relationships: `a|b|-1` says that a is b's provider, and `a|b|0` that the two are peers. A fourth column
//! says where the link was seen, and is left out.

use foldhash::HashMap;

use crate::bgp::{Relation, as_number_in_name};
use crate::problem::Problem;
use crate::protocols::PROTOCOL_BETWEEN_ASES;
use crate::read::draft::Draft;
use crate::read::name::Name;
use crate::read::text::{content_lines, place_of};
use crate::runtimes::RuntimeKind;
use crate::units::Cost;

const LINE_FORM: &str = "expected two AS numbers and their relationship, as in 1|11537|0";

/// A table of links may have bars between its columns too, but none of its costs is 0 or -1.
pub(super) fn is_caida(lines: &[&str]) -> bool {
    let is_relationship = |line: &&&str| {
        let columns: Vec<&str> = line.split('|').map(str::trim).collect();
        matches!(columns[..], [a, b, "-1" | "0"] | [a, b, "-1" | "0", _]
            if as_number_in_name(a).is_some() && as_number_in_name(b).is_some())
    };
    let first_lines = &lines[..lines.len().min(1000)];
    first_lines.iter().filter(is_relationship).count() * 2 > first_lines.len()
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<(), Problem> {
    draft.settings.protocol = PROTOCOL_BETWEEN_ASES.into();
    draft.names_protocol = true;
    draft.settings.runtime = RuntimeKind::Sim;
    // What the lower-numbered AS of each pair is to the other.
    let mut known = HashMap::default();
    for line in content_lines(text) {
        let place = place_of(line, text);
        let columns: Vec<&str> = line.split('|').map(str::trim).collect();
        let ([first, second, code] | [first, second, code, _]) = columns[..] else {
            return Err(Problem::at(place, LINE_FORM));
        };
        let as_number = |column: &str| {
            as_number_in_name(column)
                .ok_or_else(|| Problem::at(place_of(column, text), format!("`{column}` is not an AS number")))
        };
        let ends = [as_number(first)?, as_number(second)?];
        let relation = match code {
            "-1" => Relation::Provider,
            "0" => Relation::Peer,
            _ => {
                let message = format!("expected -1 for a provider or 0 for peers, found `{code}`");
                return Err(Problem::at(place_of(code, text), message));
            }
        };
        let (pair, of_lower) = if ends[0] < ends[1] {
            (ends, relation)
        } else {
            ([ends[1], ends[0]], relation.reversed())
        };
        match known.insert(pair, of_lower) {
            Some(earlier) if earlier != of_lower => {
                let message = format!("an earlier line gives {first} and {second} another relationship");
                return Err(Problem::at(place, message));
            }
            // CAIDA's own files repeat a few lines.
            Some(_) => {}
            None => {
                let names = ends.map(|number| Name::new(&number.to_string(), place));
                draft.add_link(names.into(), Cost::ONE)?;
                draft.set_relation(relation, place);
            }
        }
    }
    Ok(())
}

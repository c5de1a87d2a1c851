//! Warns of names that look like a slip. In a file that does not list its routers, a slip makes a new router.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::name::Spellings;
use crate::lab::{Link, Router};
use crate::problem::{Place, Problem};

/// Shorter names, such as `sw` and `swa`, often differ by one letter on purpose.
const MIN_LETTERS_OF_MISSPELLED_NAME: usize = 4;

/// `places` has each router's first mention. A file that lists its routers has said that each is one of its own.
pub(super) fn find<'a>(
    routers: &[Router],
    places: &[Place],
    links: impl Iterator<Item = &'a Link>,
    are_listed: bool,
) -> Vec<Problem> {
    let mut mentions: HashMap<&str, usize> = HashMap::default();
    if !are_listed {
        for end in links.flat_map(|link| &link.ends) {
            *mentions.entry(end).or_default() += 1;
        }
    }
    let mut doubts = Vec::new();
    let mut spellings = Spellings::default();
    for (Router { name, .. }, place) in routers.iter().zip(places) {
        let mut doubt = |message: String| doubts.push(Problem::at(*place, message));
        if name.contains("${") || name.contains("{{") {
            doubt(format!(
                "`{name}` is taken for a name as it stands; if it is a variable, set it or render the file first"
            ));
        }
        if are_listed {
            continue;
        }
        let first = spellings.first(name);
        if first != name {
            doubt(format!(
                "`{first}` and `{name}` are taken for two routers; if they are one, add --ignore-case"
            ));
        }
        if let Some((router, cost)) = name.rsplit_once(' ')
            && cost.parse::<f64>().is_ok()
            && mentions.get(name.as_str()) == Some(&1)
            && mentions.contains_key(router)
        {
            doubt(format!(
                "`{name}` is taken for a router of its own; if {cost} is the link's cost, put a comma before it"
            ));
        }
    }
    if !are_listed {
        doubts.extend(find_misspelled(routers, places, &mentions));
    }
    doubts
}

/// Warns at each name that is mentioned only once, and is nearly another one.
fn find_misspelled(routers: &[Router], places: &[Place], mentions: &HashMap<&str, usize>) -> Vec<Problem> {
    let index_of: HashMap<&str, usize> = routers
        .iter()
        .map(|router| router.name.as_str())
        .zip(0..)
        .collect();
    let count_of = |index: usize| mentions.get(routers[index].name.as_str()).copied();
    let mut meant_by = BTreeMap::new();
    for (index, router) in routers.iter().enumerate() {
        for variant in misspellings(&router.name) {
            let Some(&other) = index_of.get(variant.as_str()) else {
                continue;
            };
            let (earlier, later) = (index.min(other), index.max(other));
            if count_of(later) == Some(1) {
                meant_by.insert(later, earlier);
            } else if count_of(earlier) == Some(1) {
                meant_by.insert(earlier, later);
            }
        }
    }
    let mut doubts = Vec::new();
    for (slip, meant) in meant_by {
        let message = format!(
            "`{}` and `{}` are taken for two routers; if that is meant, list them under `routers`",
            routers[meant].name, routers[slip].name
        );
        doubts.push(Problem::at(places[slip], message));
    }
    doubts
}

/// The name with a small letter left out, or with two of them swapped. The first and the last letter stay, because they
/// often number the routers, as in `corea` and `coreb`.
fn misspellings(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().collect();
    let mut variants = Vec::new();
    if letters.len() < MIN_LETTERS_OF_MISSPELLED_NAME {
        return variants;
    }
    let last = letters.len() - 1;
    for place in (1..last).filter(|place| letters[*place].is_lowercase()) {
        let next = letters[place + 1];
        if !next.is_lowercase() || next == letters[place] && place + 1 < last {
            continue;
        }
        let mut shorter = letters.clone();
        shorter.remove(place);
        variants.push(String::from_iter(shorter));
        if next != letters[place] && place + 1 < last {
            let mut swapped = letters.clone();
            swapped.swap(place, place + 1);
            variants.push(String::from_iter(swapped));
        }
    }
    variants
}

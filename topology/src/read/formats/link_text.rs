//! One link, written as text: `A-B:3`, `A -> B 3`, `A B 3`. Edge lists and lab files share this.

use std::ops::Range;

use crate::read::text::{is_cost_word, is_number, items, outside_quotes, unquoted, without_cost_word, words};

const DASHES: [char; 3] = ['-', '–', '—'];
const LEFT_HEADS: [char; 3] = ['<', '←', '⟵'];
const OTHER_HEADS: [char; 8] = ['>', '→', '⟶', '↔', '⟷', '⇄', '⇆', '⇔'];
/// How the names of interfaces begin. One letter alone counts only before a number such as `0/1`.
const INTERFACE_KINDS: &[&str] = &[
    "eth",
    "ether",
    "ethernet",
    "en",
    "eno",
    "enp",
    "ens",
    "et",
    "em",
    "fa",
    "fe",
    "fastethernet",
    "ge",
    "gi",
    "gig",
    "gige",
    "gigabitethernet",
    "te",
    "ten",
    "tengige",
    "tengigabitethernet",
    "xe",
    "fo",
    "hu",
    "hundredgige",
    "se",
    "ser",
    "serial",
    "swp",
    "port",
    "po",
    "veth",
    "if",
];

#[derive(Debug, thiserror::Error)]
pub(super) enum LinkTextError {
    #[error("expected a link such as A-B:3, found `{0}`")]
    NoLink(String),
    #[error("`{0}` has several hyphens; put spaces around the one between the two names")]
    SeveralHyphens(String),
}

pub(super) struct LinkText<'t> {
    /// More than two make a chain, as in `A -- B -- C`.
    pub(super) routers: Vec<&'t str>,
    pub(super) cost: Option<&'t str>,
    /// It names the interfaces at its ends, so it is one particular cable.
    pub(super) interfaces: Option<[&'t str; 2]>,
}

/// As in `eth1`, `Gi0/1`, `ge-0/0/0` or `1/1`.
pub(super) fn is_interface(text: &str) -> bool {
    let Some(first_digit) = text.find(|character: char| character.is_ascii_digit()) else {
        return false;
    };
    let (kind, number) = text.split_at(first_digit);
    let kind = kind.trim_end_matches(['-', ' ']);
    let is_number_part = |character: char| character.is_ascii_alphanumeric() || "/.-".contains(character);
    let is_known = INTERFACE_KINDS
        .iter()
        .any(|known| known.eq_ignore_ascii_case(kind));
    number.chars().all(is_number_part)
        && (is_known
            || (kind.len() <= 1
                && number.contains(['/', '-'])
                && (number.contains('/') || !kind.is_empty())
                && number.matches('.').count() <= 1))
}

/// `R1:eth0`, `R1 eth0` or `R1(eth0)`, as the router and the interface.
pub(super) fn split_interface(end: &str) -> Option<(&str, &str)> {
    let (router, interface) = end
        .trim_end_matches([')', ']'])
        .rsplit_once([':', ' ', '(', '['])?;
    is_interface(interface).then(|| (router.trim_end(), interface))
}

/// The arrows and lines that are drawn between names. A single dash counts only with spaces around it.
fn find_arrows(text: &str) -> Vec<Range<usize>> {
    let is_head = |character| LEFT_HEADS.contains(&character) || OTHER_HEADS.contains(&character);
    let mut runs: Vec<Range<usize>> = Vec::new();
    for (index, character) in outside_quotes(text) {
        if is_head(character) || DASHES.contains(&character) || character == '=' {
            let end = index + character.len_utf8();
            match runs.last_mut() {
                Some(run) if run.end == index => run.end = end,
                _ => runs.push(index..end),
            }
        }
    }
    runs.retain(|run| {
        let drawn = &text[run.clone()];
        let is_spaced = text[..run.start].ends_with(char::is_whitespace)
            && text[run.end..].starts_with(char::is_whitespace);
        match drawn {
            "=" | "<" | ">" => false,
            "-" | "–" | "—" => is_spaced,
            _ => true,
        }
    });
    // Where there are real arrows, a spaced dash is part of a name.
    if runs.iter().any(|run| text[run.clone()].chars().count() > 1) {
        runs.retain(|run| !DASHES.iter().any(|dash| text[run.clone()].chars().eq([*dash])));
    }
    runs
}

/// The parts of a text between its arrows. There is always one at least.
pub(super) fn split_at_arrows(text: &str) -> Vec<&str> {
    let mut parts = Vec::new();
    let mut start = 0;
    for arrow in find_arrows(text) {
        parts.push(&text[start..arrow.start]);
        start = arrow.end;
    }
    parts.push(&text[start..]);
    parts
}

/// Takes off a cost that is set apart by a mark, as in `A-B:3`, `A-B = 3`, `A-B, 3` or `A-B (cost 3)`.
fn split_marked_cost(text: &str) -> Option<(&str, &str)> {
    if let Some((ends, cost)) = text
        .strip_suffix([')', ']'])
        .and_then(|open| open.rsplit_once(['(', '[']))
    {
        let cost = without_cost_word(cost.trim());
        return is_number(cost).then_some((ends, cost));
    }
    let (ends, cost) = text.rsplit_once([':', '=', ','])?;
    let cost = without_cost_word(cost.trim());
    // Two colons set two interfaces apart from their routers.
    let is_after_colon = text[ends.len()..].starts_with(':');
    let is_cost = if is_after_colon {
        ends.matches(':').count() % 2 == 0 && !is_interface(cost) && find_arrows(cost).is_empty()
    } else {
        is_number(cost)
    };
    let ends = match ends.trim_end().rsplit_once(' ') {
        Some((ends, word)) if is_cost_word(word) => ends.trim_end_matches([',', ' ']),
        _ => ends,
    };
    is_cost.then_some((ends, cost))
}

/// Takes off a cost that follows the last name after a space. Beside `Router 1`, the 2 of `Router 2` is no cost.
fn split_spaced_cost<'t>(
    first: &str,
    last: &'t str,
    is_router: &dyn Fn(&str) -> bool,
) -> Option<(&'t str, &'t str)> {
    let ends_in_number = |name: &str| name.rsplit_once(' ').is_some_and(|(_, word)| is_number(word));
    let (name, cost) = last.rsplit_once(char::is_whitespace)?;
    let name = match name.trim_end().rsplit_once(' ') {
        Some((name, word)) if is_cost_word(word) => name,
        _ => name,
    }
    .trim_end();
    let is_part_of_name =
        is_router(last) || (ends_in_number(first) && !ends_in_number(name) && !is_router(name));
    (is_number(cost) && !is_part_of_name).then_some((name, cost))
}

/// Splits `A-B`, `A to B` or `A B`. Of several hyphens, the one that leaves two known routers counts.
fn split_without_arrows<'t>(
    text: &'t str,
    is_router: &dyn Fn(&str) -> bool,
) -> Result<Vec<&'t str>, LinkTextError> {
    let mut cells: Vec<&str> = items(text).collect();
    if cells.len() < 2 {
        cells = words(text).collect();
    }
    if let Some((a, b)) = text.split_once(" to ") {
        return Ok(vec![a, b]);
    }
    let hyphens: Vec<(usize, char)> = outside_quotes(text)
        .filter(|(_, character)| DASHES.contains(character))
        .collect();
    let halves = |(index, hyphen): &(usize, char)| vec![&text[..*index], &text[index + hyphen.len_utf8()..]];
    let names_routers = |halves: &Vec<&str>| {
        let second = halves[1].trim();
        is_router(halves[0].trim())
            && (is_router(second) || second.rsplit_once(' ').is_some_and(|(name, _)| is_router(name)))
    };
    let mut known = hyphens.iter().take(64).map(halves).filter(names_routers);
    if let (Some(only), None) = (known.next(), known.next()) {
        return Ok(only);
    }
    let long_dashes: Vec<&(usize, char)> = hyphens.iter().filter(|(_, dash)| *dash != '-').collect();
    match (&cells[..], &hyphens[..], &long_dashes[..]) {
        ([a, b], ..) if !is_number(b) || hyphens.is_empty() || is_router(a) => Ok(cells),
        ([_, _, cost], ..) if is_number(cost) => Ok(cells),
        (_, [only], _) | (_, _, &[only]) => Ok(halves(only)),
        (_, [], _) => Err(LinkTextError::NoLink(text.into())),
        _ => Err(LinkTextError::SeveralHyphens(text.into())),
    }
}

/// `is_router` tells the names that are known to be routers, if any are.
pub(super) fn parse<'t>(
    text: &'t str,
    is_router: &dyn Fn(&str) -> bool,
) -> Result<LinkText<'t>, LinkTextError> {
    let (ends, mut cost) = match split_marked_cost(text) {
        Some((ends, cost)) if !ends.trim().chars().all(char::is_alphanumeric) => (ends.trim(), Some(cost)),
        _ => (text, None),
    };
    let arrows = find_arrows(ends);
    let mut routers = split_at_arrows(ends);
    if arrows.is_empty() {
        routers = split_without_arrows(ends, is_router)?;
        if routers.len() == 3 {
            cost = routers.pop();
        }
    }
    // The cost may stand on the arrow, as in `A --2--> B` and `A -2-> B`.
    match routers[..] {
        [a, middle, b]
            if cost.is_none()
                && is_number(middle)
                && (middle == middle.trim() && a != a.trim() || !is_number(a) && !is_number(b)) =>
        {
            routers = vec![a, b];
            cost = Some(middle.trim());
        }
        [a, _]
            if cost.is_none()
                && !arrows.is_empty()
                && let Some((name, number)) = a.rsplit_once(" -")
                && is_number(number) =>
        {
            routers[0] = name;
            cost = Some(number.trim());
        }
        _ => {}
    }
    for router in &mut routers {
        *router = router.trim();
    }
    let last = routers.len() - 1;
    if cost.is_none()
        && let Some((name, number)) = split_spaced_cost(routers[0], routers[last], is_router)
    {
        routers[last] = name;
        cost = Some(number);
    }
    let points_left = |arrow: &Range<usize>| {
        ends[arrow.clone()].contains(LEFT_HEADS) && !ends[arrow.clone()].contains(OTHER_HEADS)
    };
    if !arrows.is_empty() && arrows.iter().all(points_left) {
        routers.reverse();
    }
    let mut interfaces = None;
    if let [a, b] = routers[..]
        && !is_router(a)
        && let (Some(near), Some(far)) = (split_interface(a), split_interface(b))
    {
        routers = vec![near.0, far.0];
        interfaces = Some([near.1, far.1]);
    }
    if routers.iter().any(|router| router.is_empty()) {
        return Err(LinkTextError::NoLink(text.into()));
    }
    Ok(LinkText {
        routers: routers.into_iter().map(unquoted).collect(),
        cost,
        interfaces,
    })
}

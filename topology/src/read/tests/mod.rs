mod doubts;
mod formats;
mod packed;
mod shapes;
mod typed;

use std::time::Duration;

use super::*;
use crate::{Cost, Distances, Network, Timer, write};

fn options() -> Options {
    Options {
        protocols: vec![
            ("link-state", &["lsr"]),
            ("distance-vector", &["dvr"]),
            ("ospf", &[]),
            ("bgp", &[]),
        ],
        ..Options::default()
    }
}

#[track_caller]
pub(super) fn load(file: &str, text: &str) -> Loaded {
    lab_from_bytes(file, text.as_bytes(), &options()).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
pub(super) fn refusal(file: &str, text: &str) -> String {
    lab_from_bytes(file, text.as_bytes(), &options())
        .map(|loaded| loaded.lab)
        .unwrap_err()
        .to_string()
}

fn lab(text: &str) -> Lab {
    load("lab.yaml", text).lab
}

/// The links as sorted texts such as `A-B 2`, or `A-B 2/3` where the way back costs more or less.
fn network_of(lab: &Lab) -> Vec<String> {
    let describe = |link: &crate::Link| {
        let mut ends = link.ends.clone();
        let mut costs = [link.cost, link.reverse_cost];
        if ends[0] > ends[1] {
            ends.reverse();
            costs.reverse();
        }
        let back = if costs[0] == costs[1] {
            String::new()
        } else {
            format!("/{}", costs[1])
        };
        format!("{} {}{back}", ends.join("-"), costs[0])
    };
    let mut links: Vec<String> = lab.links.iter().map(describe).collect();
    links.sort();
    links
}

fn warnings(loaded: &Loaded) -> String {
    loaded
        .warnings
        .iter()
        .map(|warning| format!("{warning:#}\n"))
        .collect()
}

const CAMPUS: &str = include_str!("../../../../examples/campus.yaml");

#[test]
fn names_stay_text_whatever_yaml_would_make_of_them() {
    let names = [
        "1",
        "007",
        "no",
        "1.10",
        "null",
        "~",
        "10.0.0.1",
        "São Paulo",
        "0x1F",
        "1e3",
        "True",
        "12:30",
    ];
    let links: String = names.iter().map(|name| format!("  - [hub, {name}]\n")).collect();
    let lab = lab(&format!("links:\n{links}"));
    assert_eq!(
        lab.routers
            .iter()
            .skip(1)
            .map(|router| &*router.name)
            .collect::<Vec<_>>(),
        names
    );
    assert_eq!(self::lab(&write::yaml(&lab)), lab);
}

#[test]
fn a_written_lab_reads_back_the_same() {
    let odd = r##"{name: 'a: b', routers: {"it's": {x: 1, y: -2.5}, '[x]': {latitude: 1.5, longitude: 2}, '-1': , 'a, "b" #c': {}, y: {}},
        hosts: {h: ["it's", '-1']}, links: [{ends: ['[x]', '-1', y]}], steps: ["link fail -- -1 y", "send y h 'a: b' '#'"]}"##;
    for text in [
        CAMPUS,
        odd,
        include_str!("../../../../tests/fixtures/reproduction-v1.yaml"),
    ] {
        assert_eq!(lab(&write::yaml(&lab(text))), lab(text));
    }
}

#[test]
fn spelling_anchors_and_merge_keys_give_the_same_lab() {
    let clean = lab(
        "protocol: distance-vector\nlinks: [{ends: [A, B], cost: 2, reverse_cost: 3, delay: 5ms}, {ends: [B, C], cost: 4, delay: 5ms}]",
    );
    let loose = "x-slow: &slow {delay: 5 ms, cost: '4'}\nProtocol: DVR\nLINKS:\n\n  - {<<: *slow, Ends: [A, B], cost: \"2.0\", reverseCost: 3}  \n  - {ends: [B, C], <<: [*slow]}";
    assert_eq!(lab(loose), clean);
}

#[test]
fn every_usual_encoding_gives_the_same_lab() {
    let text = "links:\r\n  - [São, Zürich]\r\n";
    let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}")
            .encode_utf16()
            .flat_map(order)
            .collect::<Vec<u8>>()
    };
    let latin = encoding_rs::WINDOWS_1252.encode(text).0.to_vec();
    let marked = format!("\u{feff}{text}").into_bytes();
    for (bytes, warnings) in [
        (marked, 0),
        (utf16("\u{feff}", u16::to_le_bytes), 0),
        (utf16("\u{feff}", u16::to_be_bytes), 0),
        (utf16("", u16::to_le_bytes), 0),
        (latin, 1),
    ] {
        let loaded = lab_from_bytes("lab.yaml", &bytes, &options()).unwrap();
        assert_eq!(
            (loaded.lab, loaded.warnings.len()),
            (lab("links: [[São, Zürich]]"), warnings)
        );
    }
}

#[test]
fn an_unknown_key_shows_the_file_the_line_its_text_and_the_nearest_key() {
    let expected = "lab.yaml:3:20: unknown key `dealy`; did you mean `delay`?\n  |\n3 |   - {ends: [B, C], dealy: 5ms}\n  |                    ^\n\
        note: the file was taken for a lab file (yaml) because it has a key such as `links`; --format names another format";
    assert_eq!(
        refusal("lab.yaml", "links:\n  - [A, B]\n  - {ends: [B, C], dealy: 5ms}\n"),
        expected
    );
}

#[test]
fn mistakes_are_named_at_their_line_in_the_users_terms() {
    for (text, line, cause) in [
        (
            "timers:\n  hello: 1s\n  links:\n    - [A, B]",
            3,
            "`links` belongs at the top level",
        ),
        (
            "routers:\n  A: {}\n  links:\n    - [A, B]",
            3,
            "`links` belongs at the top level",
        ),
        ("name: x\n  links:\n    - [A, B]", 2, "check the indentation"),
        ("links:\n\t- [A, B]", 2, "tabs"),
        ("routers: [A, B,\n  A]", 2, "`A` is listed twice"),
        ("links: [[A, B]]\nlinks: [[B, C]]", 2, "`links` is given twice"),
        ("links: [[A, B]]\nLinks: [[B, C]]", 2, "`links` is given twice"),
        (
            "routers: [Denver, Boston]\nlinks:\n  - [Boston, Denvre]",
            3,
            "did you mean `Denver`?",
        ),
        ("links:\n  - [A, B, 0]", 2, "not positive"),
        ("links:\n  - [A, B, -3]", 2, "not positive"),
        (
            "links:\n  - [A, B, 99999999999999999999999999999999999999999]",
            2,
            "above the limit",
        ),
        ("links:\n  - [A, B, 1.2345]", 2, "three decimals"),
        ("links:\n  - [A, B, C]", 2, "{ends: [A, B, C]}"),
        ("links:\n  - [A, A]", 2, "to itself"),
        ("links:\n  - A", 2, "expected a link"),
        ("links:\n  [core-1, core-2]", 2, "expected a link"),
        ("links:\n  - {ends: [A, B], delay: 5}", 2, "needs a unit"),
        ("routers: [A, B]\nhosts: {A: B}", 2, "both a router and a host"),
        ("hosts: {a: A, b: A}\nlinks: [[a, b]]", 2, "two hosts"),
        (
            "links: [[A, B]]\nprotocol: linkstat",
            2,
            "did you mean `link-state`?",
        ),
        (
            "links: [[A, B]]\ntimers: {hello: 2s, dead: 1s}",
            2,
            "longer than `hello`",
        ),
        ("links: [[A, B]]\nversion: 2", 2, "version 1"),
        (
            "links: [[A, B]]\nsteps:\n  - link remove A B\n  - link fail A B",
            4,
            "no link between `A` and `B`",
        ),
        (
            "links: [[A, B]]\nsteps:\n  - router start A",
            3,
            "already running",
        ),
        (
            "links: [[A, B]]\nsteps:\n  - send A B note: hi",
            3,
            "put the whole step in quotes",
        ),
        ("links: [[A, !B]]", 1, "quotes"),
    ] {
        let message = refusal("lab.yaml", text);
        assert!(
            message.starts_with(&format!("lab.yaml:{line}:")) && message.contains(cause),
            "{text}\n{message}"
        );
    }
    assert!(refusal("lab.yaml", "# nothing\n").contains("no router"));
}

#[test]
fn bombs_are_refused() {
    let levels: String = (1..30)
        .map(|level| format!("x-{level}: &a{level} [*a{0}, *a{0}, *a{0}, *a{0}]\n", level - 1))
        .collect();
    assert!(refusal("lab.yaml", &format!("x-0: &a0 [x]\n{levels}links: *a29")).contains("aliases expand"));
    assert!(refusal("lab.yaml", &format!("links: {}", "[\"]\", ".repeat(500_000))).contains("nesting"));
    assert!(refusal("lab.yaml", &format!("links:\n{}x", "- ".repeat(5000))).contains("nesting"));
    assert!(refusal("lab.yaml", "links: &a [*a]").contains("limit"));
    let ends: Vec<String> = (0..2000).map(|end| end.to_string()).collect();
    assert!(
        refusal("lab.yaml", &format!("links: [{{ends: [{}]}}]", ends.join(",")))
            .contains("limit of 500000 links")
    );
}

#[test]
fn timers_that_are_not_set_follow_those_that_are() {
    let timer = |text, timer| {
        lab(&format!("routers: [A]\ntimers: {text}"))
            .settings
            .timers
            .get(timer)
    };
    assert_eq!(timer("{hello: 100ms}", Timer::Dead), Duration::from_millis(400));
    assert_eq!(timer("{dead: 200ms}", Timer::Hello), Duration::from_millis(50));
}

#[test]
fn the_oracle_keeps_ties_and_routes_around_hosts() {
    let network = Network::new(&lab(
        "hosts: {h: [A, D]}\nlinks: [[A, B, 2], [B, D, 2], [A, C, 1], [C, D, 3], [A, C, 7]]",
    ));
    let oracle = Distances::new(&network);
    let id = |name| network.id(name).unwrap();
    assert_eq!(oracle.cost(id("A"), id("D")), Some(Cost(4000)));
    assert_eq!(
        oracle.next_hops(id("A"), id("D")).collect::<Vec<_>>(),
        [id("B"), id("C")]
    );
    assert_eq!(
        oracle.next_hops(id("B"), id("h")).collect::<Vec<_>>(),
        [id("A"), id("D")]
    );
}

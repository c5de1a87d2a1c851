use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::Position;

/// One triangle in every format: A-B costs 2.5, B-C 1, and A-C 4.
const TRIANGLES: [&str; 22] = [
    "links: [[A, B, 2.5], [A, C, 4], [B, C]]",
    r#"{"routers": ["A", "B", "C"], "clients": [], "links": [["A", "B", 1, 1, 2.5, 2.5], ["A", "C", 2, 1, 4], ["B", "C", 1]]}"#,
    "// by hand\n{\"type\": \"topo\", 'config': {\n\t'A': {'B': 2.5, \"C\": \"4\",}, /* B */ 'B': [['A', 2.5], ['C', 1]], 'C': {'A': 4, 'B': 1}}}",
    r#"{"_comment": "x", "A": {"B":2.5,"C":4}, "B": {"A":2.5,"C":1}, "C": {"A":4,"B":1}}"#,
    r#"{"directed": false, "nodes": [{"id": "A"}, {"id": "B"}, {"id": "C"}], "edges": [{"source": "A", "target": "B", "weight": 2.5},
        {"source": "A", "target": "C", "weight": 4}, {"source": "B", "target": "C", "weight": 1}]}"#,
    r#"
    <?xml version="1.0"?><!DOCTYPE graphml SYSTEM "graphml.dtd"><graphml><key id="w" for="edge" attr.name="Metric"><default>1</default></key>
       <graph edgedefault="undirected"><edge source="A" target="B"><data key="w">2.5</data></edge><node id="A"/><node id="B"/><node id="C"/>
       <edge source="A" target="C"><data key="w"> 4 </data></edge><edge source="B" target="C"/></graph></graphml>"#,
    "Creator \"x\"\ngraph [ node [ id 0 label \"&#65;\" ] node [ id 1 label \"B\" ] node [ id 2 label \"C\" ] # three\n\
     edge [ source 0 target 1 cost 25E-1 ] edge [ source 0 target 2 cost 4 ] edge [ source 1 target 2 cost 1 ] ]",
    "/* map */ strict Graph \"g\" { rankdir=LR; node [shape=box]\n A:p1:n -- \"B\" [weight=2.5]; subgraph s { edge [cost=4] A -- {C} } B--C [cost=<1>] }",
    "digraph { A -> B -> A [cost=2.5]; A -> C [cost=4, dir=both]; {B} -> {\"\" + \"C\"} -> B [cost=1] }",
    "from to weight\nA B 2.5\nB A 2.5\n\n# far\nA C 4 # once\nB C 1\n",
    "A B {'weight': 2.5}\nA C {'weight': 4}\nB C {'weight': 1}",
    "A-B:2.5, A-C: 4,\nB - C:1",
    "A, \"B\", 2.5\nA, C, 4\nB, C, 1",
    "Our network: version 2;;;\n;;;\n;Cost;SOURCE;Target\n;2,5;A;B\n;4;A;C \n\n;\"1\";B;C\n",
    "sep=,\na,b,cost,\nA,B,\"2,5\",\nA,C,4,\nB,C,1,",
    "Router A\tRouter B\tWeight\nA\tB\t2.5\nA\tC\t4\nB\tC\t1",
    "Origen,Destino,Cost\nA,B,2.5\nA,C,4\nB,C,1",
    "A,B,{'weight': 2.5, 'up': True}\nA,C,{'weight': 4}\nB,C,{'weight': 1}",
    "A\tB\t{'weight': 2.5}\nA\tC\t{'weight': 4}\nB\tC\t{'weight': 1}",
    r#"{"nodes": [{"id": "A"}, {"id": "B"}, {"id": "C"}], "adjacency": [[{"id": "B", "weight": 2.5}, {"id": "C", "weight": 4}],
        [{"id": "A", "weight": 2.5}, {"id": "C", "weight": 1}], [{"id": "A", "weight": 4}, {"id": "B", "weight": 1}]]}"#,
    r#"<graphml><graph><node id="site"><graph><node id="0"><data key="d"><NodeLabel/><NodeLabel>A</NodeLabel></data></node></graph></node>
       <node id="B"/><node id="C"/><edge source="0" target="B"><data key="cost">2.5</data></edge>
       <edge source="0" target="C"><data key="cost">4</data></edge><edge source="B" target="C"><data key="cost">1</data></edge></graph></graphml>"#,
    "x-far: &far {cost: 4}\nlinks: [{<<: *far, ends: [A, B], Cost: 2.5}, {<<: *far, ends: [A, C]}, [B, C]]",
];

fn links(lab: &Lab) -> Vec<String> {
    lab.links
        .iter()
        .map(|link| format!("{} {}/{}", link.ends.join("-"), link.cost, link.reverse_cost))
        .collect()
}

fn steps(lab: &Lab) -> Vec<String> {
    lab.steps.iter().map(|planned| planned.step.to_string()).collect()
}

#[test]
fn every_format_is_recognised_without_an_extension_and_gives_the_same_lab() {
    for text in TRIANGLES {
        let loaded = load("lab", text);
        assert_eq!(
            (&loaded.lab, &*warnings(&loaded)),
            (&lab(TRIANGLES[0]), ""),
            "{text}"
        );
    }
}

#[test]
fn routers_that_are_named_like_headings_keep_their_links() {
    for (text, expected) in [
        (
            "node1 node2 5\nnode3 node4 1",
            ["node1-node2 5/5", "node3-node4 1/1"],
        ),
        ("node1 node2\nnode2 node3", ["node1-node2 1/1", "node2-node3 1/1"]),
        (
            "Router1,Router2\nRouter2,Router3",
            ["Router1-Router2 1/1", "Router2-Router3 1/1"],
        ),
        ("A,B,2\nsource,target,5", ["A-B 2/2", "source-target 5/5"]),
        ("Router1,Router2\nA,B\nB,C", ["A-B 1/1", "B-C 1/1"]),
        (
            "source,target\nsource,B\nB,target",
            ["source-B 1/1", "B-target 1/1"],
        ),
    ] {
        assert_eq!(links(&load("x", text).lab), expected, "{text}");
    }
}

#[test]
fn an_edge_that_a_strict_graph_repeats_takes_the_later_attributes() {
    let text = "strict graph { a -- b [cost=3]; b -- a [cost=9]; edge [cost=2]; a -- b }";
    assert_eq!(links(&load("x", text).lab), ["a-b 9/9"]);
}

#[test]
fn names_that_older_yaml_takes_for_numbers_or_dates_are_written_in_quotes() {
    let written = crate::write::yaml(&lab("links: [[1_000, 2020-01-01]]"));
    assert!(written.contains(r#"["1_000", "2020-01-01"]"#), "{written}");
}

#[test]
fn content_beats_a_wrong_extension_and_the_option_beats_both() {
    assert_eq!(load("lab.json", TRIANGLES[7]).lab, lab(TRIANGLES[0]));
    assert_eq!(load("lab.csv", TRIANGLES[0]).lab, lab(TRIANGLES[0]));
    let as_csv = Options {
        format: Some(Format::Csv),
        ..options()
    };
    assert_eq!(
        links(&lab_from_bytes("x.yaml", b"a-b,c-d", &as_csv).unwrap().lab),
        ["a-b-c-d 1/1"]
    );
}

#[test]
fn an_edge_list_may_have_commas_in_its_names_and_a_cost_for_each_direction() {
    assert_eq!(
        links(&load("weights", "Rome,+IT1 Oslo,+NO2 2\nOslo,+NO2 Rome,+IT1 3.5\n").lab),
        ["Rome,+IT1-Oslo,+NO2 2/3.5"]
    );
}

#[test]
fn labels_that_repeat_or_are_missing_get_unique_names() {
    let nodes: String = ["Rome", "Rome", "None", "Rome-1", "2"]
        .iter()
        .enumerate()
        .map(|(id, label)| format!("node [ id {id} label \"{label}\" ]"))
        .collect();
    let names: Vec<String> = load("x", &format!("graph [ {nodes} ]"))
        .lab
        .routers
        .into_iter()
        .map(|router| router.name)
        .collect();
    assert_eq!(names, ["Rome-0", "Rome-1-1", "2", "Rome-1", "2-4"]);
}

#[test]
fn python_writes_names_beyond_the_basic_plane_as_surrogate_pairs() {
    assert_eq!(
        load("x", r#"{"\ud83d\ude00": ["B"], "B": ["\ud83d\ude00"]}"#)
            .lab
            .routers[0]
            .name,
        "😀"
    );
}

#[test]
fn whatever_is_dropped_rounded_or_assumed_gets_a_warning_at_its_line() {
    for (text, line, cause) in [
        ("graph {\nA -- B\nA -- A }", 3, "to itself is dropped"),
        ("graph { A -- B\n[cost=0.33333] }", 2, "rounded to 0.333"),
        ("graph { A -- B [cost=2]\nB -- C }", 2, "without a cost"),
        ("graph {\nA -- B [label=7] }", 2, "--cost-attribute label"),
        ("graph {\nA -- B [delay=7] }", 2, "needs a unit"),
        (
            "graph { A -- B\nB [lat=91, lon=0] }",
            1,
            "position of `B` is dropped",
        ),
        ("strict graph { A -- B\nB -- A }", 2, "repeated edge"),
        ("graph { A -- B }\ngraph { C }", 2, "only the first graph"),
        ("{\"A\": [\"B\"],\n\"B\": []}", 1, "but not the other way"),
        (
            "{\"A\": {\"A\": 0, \"B\": 1},\n\"B\": {\"A\": 1}}",
            1,
            "to itself is dropped",
        ),
        ("from,to,km\nA,B,3", 1, "the column `km` is left out"),
        ("von;nach;Kosten\nA;B;3", 1, "taken for a heading"),
        (
            "{routers: [A, B], clients: [], links: [[A, B, 1]],\ncorect_routes: []}",
            2,
            "did you mean `correct_routes`?",
        ),
        (
            "{routers: [A, B], clients: [], links: [[A, B, 1]],\nchanges: [[1, [A, B], sideways]]}",
            2,
            "\"sideways\" is left out",
        ),
        (
            "topology:\n nodes: {a: , b: }\n links:\n - endpoints: ['a:1', 'host:x']\n - endpoints: ['a:2', 'b:1']",
            4,
            "two ends in the lab",
        ),
    ] {
        let found = warnings(&load("x", text));
        assert!(
            found.starts_with(&format!("x:{line}:")) && found.contains(cause),
            "{text}\n{found}"
        );
    }
}

#[test]
fn bad_and_ambiguous_files_are_refused_at_their_line() {
    for (text, line, cause) in [
        ("graph {\nA -- B [cost=0] }", 2, "not positive"),
        ("graph {\nr-x -- B\nB @ C }", 3, "unexpected `@`"),
        ("graph {\nA -- \"B }", 2, "never closed"),
        ("graph {\nA -- B", 2, "the file ends here"),
        (
            "graph [ node [ id 1 ]\nnode [ id 1 ] ]",
            2,
            "two nodes have the id `1`",
        ),
        (
            "graph [ node [ id 10 ]\nedge [ source 10 target 11 ] ]",
            2,
            "no node has the id `11`",
        ),
        (
            "<graphml><graph>\n<node id='a'></graph></graphml>",
            2,
            "not valid XML",
        ),
        (
            "<!DOCTYPE x [\n<!ENTITY a 'b'>]><graphml/>",
            2,
            "entity declarations",
        ),
        ("<html>\n</html>", 1, "not GraphML"),
        (
            "{\"type\": \"names\", \"config\": {\"A\": \"5001\"}}",
            1,
            "`names` file",
        ),
        ("from,to,cost\nA,B,1\n\nB,C,2,5", 4, "decimal comma needs quotes"),
        ("from;to;cost\nA;B;1,000", 2, "thousands separator"),
        ("from;to;cost\nA;B;2,5\nB;C;1.000", 3, "thousands separator"),
        ("from,to,cost\nA,,1", 2, "both ends"),
        ("target,cost\nB,1", 1, "only one end"),
        ("{nodes: [{id: A}], wires: []}", 1, "`links` is missing"),
        ("A B 1\nB C 1,500", 2, "thousands separator"),
        ("A-B:1,\nr-1-r-2:3", 2, "several hyphens"),
        (
            "topology:\n nodes: {leaf1: }\n links:\n - endpoints: ['leaf1:e1', 'laef1:e1']",
            4,
            "did you mean `leaf1`?",
        ),
        (
            "{routers: [A, B], clients: [a], links: [[A, B, 1]],\nchanges: [[1, [A, a], down]]}",
            2,
            "no link between",
        ),
    ] {
        let message = refusal("x", text);
        assert!(
            message.starts_with(&format!("x:{line}:")) && message.contains(cause),
            "{text}\n{message}"
        );
    }
    for deep in [
        "graph ".to_owned() + &"{".repeat(100_000),
        "graph [ ".repeat(100_000),
        "<a b='/>'>".repeat(100_000),
    ] {
        assert!(refusal("x", &deep).contains("nesting"));
    }
    let side = |prefix| {
        (0..1200)
            .map(|number| format!("{prefix}{number} "))
            .collect::<String>()
    };
    assert!(
        refusal(
            "x",
            &format!("graph {{ {{{}}} -- {{{}}} }}", side("a"), side("b"))
        )
        .contains("limit")
    );
}

#[test]
fn a_course_networks_changes_and_routes_become_steps() {
    let text = r#"{"routers": ["A", "B", "C"], "clients": ["a"], "links": [["A", "B", 1, 1, 1, 1], ["B", "C", 2, 1, 1, 1], ["a", "A", 1, 2, 1, 1]],
        "changes": [[30, ["A", "C", 1, 2, 2, 3], "up"], [10, ["B", "C"], "down"], [20, ["C", "B", 1, 2, 5, 5], "UP"]],
        "correctRoutes": [["a", "A", "B"], ["a", "A", "a"], ["a", "A", "C", "B"]], "visualize": {"locations": {"A": [1, 2], "a": [0, 0]}}}"#;
    let lab = load("x", text).lab;
    let expected = [
        "link fail B C",
        "link set C B --cost 5",
        "link restore C B",
        "link remove A B",
        "link add A C --cost 2 --reverse-cost 3",
        "expect path a A B --or 'a A C B'",
        "expect path a A a",
    ];
    assert_eq!(steps(&lab), expected);
    assert_eq!(
        (&lab.hosts[..], lab.routers[0].position),
        (&["a".into()][..], Some(Position::Plane { x: 1.0, y: 2.0 }))
    );
}

#[test]
fn containerlab_bridges_become_one_segment() {
    let text = "name: t\ntopology:\n groups: {sw: {kind: bridge}}\n nodes: {a: , b: , c: , s1: {group: sw}, s2: {kind: ovs-bridge}}\n links:\n \
                - endpoints: ['a:1', 's1:1']\n - endpoints: ['s1:2', 'b:1']\n - endpoints: ['s1:3', 's2:1']\n \
                - {type: veth, endpoints: [{node: c, interface: e}, {node: s2, interface: e}]}";
    assert_eq!(links(&load("x", text).lab), ["a-b-c 1/1"]);
}

#[test]
fn costs_can_come_from_any_attribute_and_delays_from_distance() {
    let text = "graph { London [lat=51.5074, lon=-0.1278] Paris [Latitude=48.8566, Longitude=2.3522] London -- Paris -- X [km=344, weight=9] }";
    let read = |attribute: &str| {
        lab_from_bytes(
            "x",
            text.as_bytes(),
            &Options {
                cost_attribute: Some(attribute.into()),
                delay_from_distance: true,
                ..options()
            },
        )
    };
    let loaded = read("KM").unwrap();
    assert_eq!(
        (
            links(&loaded.lab)[0].as_str(),
            loaded.lab.links[0].impairment.delay
        ),
        ("London-Paris 344/344", Duration::from_micros(1718))
    );
    assert!(warnings(&loaded).contains("no delay"));
    assert!(
        read("miles")
            .unwrap_err()
            .to_string()
            .contains("no link has the attribute `miles`")
    );
    let table = load("x", "from,to,Delay (ms),loss %,name\nA,B,5,1,up").lab;
    assert_eq!(
        table.links,
        lab("links: [{ends: [A, B], delay: 5ms, loss: 1%, name: up}]").links
    );
}

#[test]
fn dot_and_graphml_read_back_the_same_network_whatever_its_names() {
    let odd = r#"{routers: {'a"]; b\': {x: 1, y: 2}, '<b>&amp;': {latitude: 1, longitude: 2}, 'c\n': }, hosts: {node: 'c\n'},
        links: [['a"]; b\', '<b>&amp;', 2.5], {ends: ['c\n', '<b>&amp;'], name: x, reverse_cost: 3, delay: 1ms, loss: 2%}]}"#;
    for format in [write::Format::Dot, write::Format::Graphml] {
        let (text, losses) = write::convert(&lab(odd), format);
        assert_eq!((load("lab", &text).lab, losses.len()), (lab(odd), 0), "{text}");
    }
    let (mermaid, losses) = write::convert(&lab(odd), write::Format::Mermaid);
    assert!(
        mermaid.contains("n1([\"#60;b#62;#38;amp#59;\"])")
            && mermaid.contains("n2 ---|\"1 / 3\"| n1")
            && losses.len() == 2
    );
}

#[test]
fn the_published_schema_is_current_and_has_the_readers_keys() {
    assert!(
        write::schema() == include_str!("../../../../docs/lab.schema.json"),
        "run: routefleet schema > docs/lab.schema.json"
    );
    let schema: serde_json::Value = serde_json::from_str(&write::schema()).unwrap();
    let keys = |object: &serde_json::Value| {
        object["properties"]
            .as_object()
            .unwrap()
            .keys()
            .cloned()
            .collect::<Vec<_>>()
    };
    assert_eq!(keys(&schema), super::super::formats::lab_keys::LAB_KEYS);
    assert_eq!(
        keys(&schema["$defs"]["FullLink"]),
        super::super::formats::lab_keys::LINK_KEYS
    );
    assert_eq!(
        keys(&schema["$defs"]["RouterSettings"]),
        super::super::formats::lab_keys::ROUTER_KEYS
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 20_000, rng_seed: RngSeed::Fixed(1239), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_reader_panics_on_mangled_input_and_what_is_read_can_be_written(
        sample in prop::sample::select([&TRIANGLES[..], super::typed::WITH_COSTS, super::typed::WITHOUT_COSTS, &[CAMPUS, super::typed::REPETITA, "topology: {nodes: {a: , s: {kind: bridge}}, links: [{endpoints: ['a:1', 's:1']}]}"]].concat()),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..8usize, r#"[\[\]{}<>"'\\,:;#&*!/\n\t .0-9eAé😀-]{0,3}|\\ud83d|<!--|/\*"#), 1..5),
        format in prop::option::weighted(0.3, prop::sample::select(<Format as clap::ValueEnum>::value_variants())),
    ) {
        let mut bytes = sample.as_bytes().to_vec();
        for (place, removed, inserted) in edits {
            let start = place.index(bytes.len() + 1);
            bytes.splice(start..(start + removed).min(bytes.len()), inserted.bytes());
        }
        match lab_from_bytes("lab", &bytes, &Options { format, ..options() }) {
            Ok(loaded) => prop_assert_eq!(lab(&write::yaml(&loaded.lab)), loaded.lab),
            Err(error) => prop_assert!(error.to_string().starts_with("lab:") && !error.to_string().contains("invalid type"), "{}", error),
        }
    }
}

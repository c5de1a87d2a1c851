//! Small networks as people type them.

use super::*;

/// Each is the ring A-B 2, B-C 3, C-D 1, A-D 7.
pub(super) const WITH_COSTS: &[&str] = &[
    // YAML and JSON
    "nodes: [A, B, C, D]\nedges: [[A, B, 2], [B, C, 3], [C, D, 1], [A, D, 7]]",
    "edges:\n- {source: A, target: B, weight: 2}\n- {source: B, target: C, weight: 3}\n- {source: C, target: D, weight: 1}\n- {source: A, target: D, weight: 7}",
    "routers: A, B, C, D\nlinks: [{src: A, dst: B, metric: 2}, {From: B, To: C, cost: 3}, {a: C, b: D}, {between: [A, D], weight: 7}]",
    r#"{"network": {"devices": [{"id": 1, "name": "A"}, {"id": 2, "name": "B"}, {"id": 3, "name": "C"}, {"id": 4, "name": "D"}],
        "connections": [{"from": 1, "to": 2, "cost": 2}, {"from": 2, "to": 3, "cost": 3}, {"from": 3, "to": 4}, {"from": 1, "to": 4, "cost": 7}]}}"#,
    r#"{"nodes": [{"id": 1, "label": "A"}, {"id": 2, "label": "B"}, {"id": 3, "label": "C"}, {"id": 4, "label": "D"}],
        "edges": [{"from": 1, "to": 2, "weight": 2}, {"from": 2, "to": 3, "weight": 3}, {"from": 3, "to": 4, "weight": 1}, {"from": 1, "to": 4, "weight": 7}]}"#,
    "description: a ring\ntopology:\n  nodes: [A, B, C, D]\n  links:\n    - A B 2\n    - B -- C 3\n    - C, D\n    - A-D: 7",
    "links:\n  - A -> B: 2\n  - B -> A: 2\n  - B-C:3\n  - C: D\n  - [A, D, {weight: 7}]",
    "links:\n  A-B: 2\n  B - C: {cost: 3}\n  C-D:\n  A D: 7",
    "links:\n  A: {B: 2, D: 7}\n  B: {C: 3}\n  C: [D]",
    "links:\n  one: [A, B, 2]\n  two: {from: B, to: C, cost: 3}\n  three: [C, D]\n  four: {ends: [A, D], cost: 7}",
    "routers:\n  A: {B: 2, D: 7}\n  B: {A: 2, C: 3}\n  C: [D]\n  D:",
    "routers:\n- name: A\n  neighbours: [{name: B, cost: 2}, {D: 7}]\n- name: B\n  neighbours: [[C, 3]]\n- {name: C, peers: D}\n- D",
    "A: {neighbors: {B: 2, D: 7}}\nB: {neighbors: {A: 2, C: 3}}\nC: {neighbors: {B: 3, D: 1}}\nD: {neighbors: {C: 1, A: 7}}",
    "links: [{ends: [A, B], bandwidth: 50Mbps}, {from: B, to: C, bandwidth: 30 Mbit/s}, {ends: [C, D], bandwidth: 1G}, {ends: [A, D], bandwidth: 1G, cost: 7}]",
    "reference_bandwidth: 42G\nlinks: [{ends: [A, B], bw: 21G}, {ends: [B, C], speed: 14G}, [C, D], {ends: [A, D], bandwidth: 6G}]",
    r#"{"A-B": 2, "B-C": 3, "C-D": 1, "A-D": 7}"#,
    r#"[{"from": "A", "to": "B", "cost": 2}, {"from": "B", "to": "C", "cost": 3}, {"from": "C", "to": "D"}, {"from": "A", "to": "D", "cost": 7}]"#,
    "- A-B 2\n- B-C 3\n- C-D 1\n- A-D 7",
    r#"{"nodes": [{"id": "A"}, {"id": "B"}, {"id": "C"}, {"id": "D"}], "links": [
        {"source": "A", "target": "B", "properties": {"cost": 2}}, {"source": "B", "target": "C", "properties": {"cost": 3}},
        {"source": "C", "target": "D", "properties": {"cost": 1}}, {"source": "A", "target": "D", "properties": {"cost": 7}}]}"#,
    r#"{"elements": {"nodes": [{"data": {"id": "A"}}, {"data": {"id": "B"}}, {"data": {"id": "C"}}, {"data": {"id": "D"}}], "edges": [
        {"data": {"source": "A", "target": "B", "weight": 2}}, {"data": {"source": "B", "target": "C", "weight": 3}},
        {"data": {"source": "C", "target": "D", "weight": 1}}, {"data": {"source": "A", "target": "D", "weight": 7}}]}}"#,
    r#"{"from": "A", "to": "B", "cost": 2}
{"from": "B", "to": "C", "cost": 3}
{"from": "C", "to": "D", "cost": 1}
{"from": "A", "to": "D", "cost": 7}"#,
    "topology:\n  nodes: {A: , B: , C: , D: }\n  links:\n  - {endpoints: ['A:e1', 'B:e1'], vars: {cost: 2}}\n  - {endpoints: ['B:e2', 'C:e1'], labels: {ospf_cost: 3}}\n  - {endpoints: ['C:e2', 'D:e1']}\n  - {endpoints: ['A:e2', 'D:e2'], vars: {metric: 7}}",
    // Python
    "edges = [\n    ('A', 'B', 2),  # (first)\n    ('B', 'C', 3),\n    ('C', 'D', 1),\n    ('A', 'D', 7),\n]",
    "nodes=['A','B','C','D']\nedges=[('A','B',{'weight':2}),('B','C',{'weight':3}),('C','D'),('A','D',7)]",
    "graph = {\n 'A': [('B', 2), ('D', 7)],\n 'B': [('A', 2), ('C', 3)],\n 'C': [('B', 3), ('D', 1)],\n 'D': [('C', 1), ('A', 7)],\n}",
    "{'A': {'B': {'weight': 2}, 'D': {'weight': 7}}, 'B': {'A': {'weight': 2}, 'C': {'weight': 3}}, 'C': {'B': {'weight': 3}, 'D': {'weight': 1}}, 'D': {'A': {'weight': 7}, 'C': {'weight': 1}}}",
    "labels = ['A', 'B', 'C', 'D']\nmatrix = np.array([[0, 2, float('inf'), 7],\n [2, 0, 3, None], [0, 3, 0, 1], [7, math.inf, 1, 0]])",
    "(A, B, 2)\n(B, C, 3), (C, D, 1)\n(A, D): 7",
    // Lines
    "- **A ↔ B**: cost 2\n- **B ↔ C**: cost 3\n- **C ↔ D**: cost 1\n- **A ↔ D**: cost 7",
    "1. A to B, cost 2\n2. B to C, cost 3\n3. C to D, cost 1\n4. A to D, cost 7",
    "1) A B 2\n2) B C 3\n3) C D 1\n4) A D 7",
    "A -- B 2\nB <-> C (3)\nC → D, 1\nD <- A = 7",
    "Links:\nA - B: 2\nB - C cost 3\nC - D [weight=1]\nA --7-- D",
    "A-B 2\nB-C 3\nC-D 1\nA-D 7",
    "4 4\nA->B:2\nB->C:3\nC->D:1\nA->D:7",
    "A:eth1 -- B:eth1 : 2\nB:eth2 -- C:eth1 : 3\nC Gi0/2 <-> D Gi0/1 1\nA:eth2 -- D:eth2 : 7",
    "A B: 2\nB C = 3\nC D cost 1\nA D weight=7",
    "4\n4\nA B 2\nB C 3\nC D 1\nA D 7\nTotal 13",
    "4 4\n\"A\" “B” 2\nB C 3\nC D 1\nA D 7",
    "A\u{a0}B\u{a0}２\nB\u{3000}C ３\nC D\u{200b} 1\nA D 7",
    "A，B，２\nB，C，３\nC，D，１\nA，D，７",
    "links:\n\u{a0}\u{a0}- [“A”,\u{a0}‘B’, ２]\n\u{a0}\u{a0}- [B, C, \"３\"]\n\u{a0}\u{a0}- [C, D]\n\u{a0}\u{a0}- [A, D, 7]",
    "Here is the lab:\n\n```sh\nroutefleet run lab\n```\n\n~~~text\nA B 2\nB C 3\nC D 1\nA D 7\n~~~\nHave fun!",
    // Adjacency lists
    "A: B(2), D(7)\nB: A(2), C(3)\nC: B(3), D(1)\nD: C(1), A(7)",
    "A: B 2, D 7\nB: C 3\nC: D 1\nD:",
    "A -> B:2 D:7\nB -> A:2 C:3\nC -> B:3 D:1\nD -> A:7 C:1",
    "A -> (B, 2) -> (D, 7)\nB -> (A, 2) -> (C, 3)\nC -> (B, 3) -> (D, 1)\nD -> (C, 1) -> (A, 7)",
    "A B 2 D 7\nB A 2 C 3\nC B 3 D 1\nD C 1 A 7",
    "Router,Neighbours\nA,\"B (2), D (7)\"\nB,C (3)\nC,D (1)",
    // Tables
    "| From | To | Cost |\n|---|:--|--:|\n| A | B | 2 |\n| B | C | 3 |\n| C | D | 1 |\n| A | D | 7 |",
    "Local device;Local port;Remote device;Remote port;Metric\nA;e1;B;e1;2\nB;e2;C;e1;3\nC;e2;D;e1;1\nA;e2;D;e2;7\nD;e2;A;e2;7",
    "A,Gi0/1,B,Gi0/1,2\nB,Gi0/2,C,Gi0/1,3\nC,Gi0/2,D,Gi0/1,1\nA,Gi0/2,D,Gi0/2,7",
    "router,neighbor,cost,delay\n,,-,ms\nA,B,2,1\nB,C,3,1\nSubtotal,,5,2\nC,D,1,1\nA,D,7,1\n,Total,13,4",
    "Site A,Site B,Bandwidth (Mbps)\nA,B,50\nB,C,33\nC,D,100\nA,D,14",
    ",,\n,A,B,2\n,B,C,3\n,C,D,1\n,A,D,7",
    "Router A  Router B  Cost\n--------  --------  ----\nA         B         2\nB         C         3\nC         D         1\nA         D         7",
    "Cost,To,From\n2,B,A\n3,C,B\n1,D,C\n7,D,A\n13,,Total",
    "````\n```csv\n**A**|B|2\nB|`C`|3\nC|D|1\nA|D|7\n```\n````",
    // Matrices
    "Costs\nFrom/To;A;B;C;D;Total\nA;-;2;;7;9\nB;2;-;3;;5\nC;;3;-;1;4\nD;7;;1;-;8\nTotal;9;5;4;8;26",
    ",A,B,C,D\nD,7,∞,1,0\nA,0,2,∞,7\nB,2,0,3,∞\nC,∞,3,0,1",
    ",A,B,C,D\nA,,2,,7\nB,,,3\nC,,,,1\nD",
    "A,B,C,D\n0,2,-1,7\n2,0,3,-1\n-1,3,0,1\n7,-1,1,0",
    "A\t0\t2\t0\t7\nB\t2\t0\t3\t0\nC\t0\t3\t0\t1\nD\t7\t0\t1\t0",
    "Cost matrix of the ring\n   A  B  C  D\nA     2     7\nB  2     3\nC     3     1\nD  7     1",
    "A B C D\nA - 2 - 7\nB 2 - 3 -\nC - 3 - 1\nD 7 - 1 -",
    "A: 0 2 x 7\nB: 2 0 3 x\nC: x 3 0 1\nD: 7 x 1 0",
    "  A B C D\nA 0\nB 2 0\nC 0 3 0\nD 7 0 1 0",
    "|   | A | B | C | D |\n|---|---|---|---|---|\n| A | 0 | 2 | - | 7 |\n| B | 2 | 0 | 3 | - |\n| C | - | 3 | 0 | 1 |\n| D | 7 | - | 1 | 0 |",
    "D,C,B,A,\n7,0,2,0,A\n0,3,0,2,B\n1,0,3,0,C\n0,1,0,7,D",
    ",A,B,C,D\n,ms,ms,ms,ms\nA,0,2,0,7\nB,2,0,3,0\nC,0,3,0,1\nD,7,0,1,0",
    // Mermaid
    "---\ntitle: Ring\n---\nflowchart TD\n  %% core\n  subgraph core [The core]\n    a((A)) -- 2 --> b[\"B<br/>10.0.0.2\"]:::big\n  end\n  b <-->|cost 3| c{C} -. 1 .- D;a ===|\"7\"| D\n  a ~~~ c\n  style a fill:#f9f",
    "```mermaid\ngraph LR;A---|2|B;B---|3|C;C---|1|D;A---|7|D;\n```",
];

/// Each is the same ring, with cost 1 everywhere.
pub(super) const WITHOUT_COSTS: &[&str] = &[
    "A: B D\nB: A C\nC: B D\nD: A C",
    "A -> B, D\nB -> C\nC -> D",
    "A -> B -> D\nB -> A -> C\nC -> B -> D\nD -> C -> A",
    "A -- B -- C -- D -- A",
    "# written by networkx\nA B D\nB C\nC D\nD",
    "A,B,D\nB,A,C\nC,B,D\nD,A,C",
    "A–B\nB–C\nC–D\nA–D",
    "Device A,Device B\nA,B\nB,C\nC,D\nA,D",
    "Device,Interface,Device,Interface\nA,1,B,1\nB,2,C,1\nC,2,D,1\nA,2,D,2",
    "A eth1 B eth1\nB eth2 C eth1\nC eth2 D eth1\nA eth2 D eth2",
    "A:eth1,B:eth1\nB:eth2,C:eth1\nC:eth2,D:eth1\nA:eth2,D:eth2",
    ",A,B,C,D\nA,,x,,x\nB,x,,x,\nC,,x,,x\nD,x,,x,",
    "routers:\n  A: [B, D]\n  B: [A, C]\n  C: [B, D]\n  D: [A, C]",
    "links:\n  - endpoints: ['A:eth1', 'B:eth1']\n  - endpoints: [B, C]\n  - C to D\n  - A <-> D",
    "{'A': {'B', 'D'}, 'B': {'A', 'C'}, 'C': {'B', 'D'}, 'D': {'A', 'C'}}",
    "graph LR\nA & C --> B & D",
    "graph { subgraph ends { A } subgraph other { subgraph ends { } } subgraph ends { C } -- { B D } }",
];

#[test]
fn each_way_to_type_a_ring_gives_that_ring_and_no_warning() {
    let rings = [
        (WITH_COSTS, ["A-B 2", "A-D 7", "B-C 3", "C-D 1"]),
        (WITHOUT_COSTS, ["A-B 1", "A-D 1", "B-C 1", "C-D 1"]),
    ];
    let mut wrong = String::new();
    for (texts, ring) in rings {
        for text in texts {
            match lab_from_bytes("ring", text.as_bytes(), &options()) {
                Ok(loaded)
                    if network_of(&loaded.lab) == ring
                        && loaded.lab.routers.len() == 4
                        && loaded.warnings.is_empty() => {}
                Ok(loaded) => {
                    wrong += &format!(
                        "{text}\n=> {:?}\n{}\n",
                        network_of(&loaded.lab),
                        warnings(&loaded)
                    )
                }
                Err(error) => wrong += &format!("{text}\n=> {error}\n\n"),
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn each_file_of_the_typed_cases_gives_its_network() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures/typed");
    let expected = std::fs::read(folder.join("expected.json")).unwrap();
    let expected: std::collections::BTreeMap<String, Vec<(String, String, u32)>> =
        serde_json::from_slice(&expected).unwrap();
    assert_eq!(expected.len() + 1, std::fs::read_dir(&folder).unwrap().count());
    for (file, links) in expected {
        let loaded = lab_from_file(&folder.join(&file), &options()).unwrap_or_else(|error| panic!("{error}"));
        let mut links: Vec<String> = links
            .iter()
            .map(|(a, b, cost)| format!("{}-{} {cost}", a.min(b), a.max(b)))
            .collect();
        links.sort();
        assert_eq!(
            (network_of(&loaded.lab), warnings(&loaded)),
            (links, String::new()),
            "{file}"
        );
    }
}

#[test]
fn names_that_look_like_syntax_stay_names() {
    for (text, expected) in [
        (
            "routers: [core-1, edge-1, edge-2]\nlinks: [core-1-edge-1, core-1 edge-2 4]",
            &["core-1-edge-1 1", "core-1-edge-2 4"][..],
        ),
        (
            r#"{"links": [["19\" rack (old)", "B"]]}"#,
            &["19\" rack (old)-B 1"],
        ),
        (r#"[("19\" rack (old)", "B")]"#, &["19\" rack (old)-B 1"]),
        (
            "Router 1 - Router 2\nRouter 2 - Router 3",
            &["Router 1-Router 2 1", "Router 2-Router 3 1"],
        ),
        (
            "New York -> St. John’s : 2\nSt. John’s -> Wilkes-Barre : 3",
            &["New York-St. John’s 2", "St. John’s-Wilkes-Barre 3"],
        ),
        (
            "New York     Los Angeles  5\nLos Angeles  Denver       2",
            &["Denver-Los Angeles 2", "Los Angeles-New York 5"],
        ),
        (
            "“São Paulo” Lima 2\nLima 'La Paz' 3",
            &["La Paz-Lima 3", "Lima-São Paulo 2"],
        ),
        (
            "links: [[“Rome, IT”, Café “Central”], [\"“x”\", 東京１]]",
            &["Café “Central”-Rome, IT 1", "“x”-東京１ 1"],
        ),
        ("R１ R2 ５\nR1 ３ 2", &["3-R1 2", "R1-R2 5"]),
        ("host-1 5\nhost-2 5", &["5-host-1 1", "5-host-2 1"]),
        ("a--1 b--1 2\nb--1 c--1 3", &["a--1-b--1 2", "b--1-c--1 3"]),
        (
            "JFK - T4,Boston,3\nBoston,LAX - T1,2",
            &["Boston-JFK - T4 3", "Boston-LAX - T1 2"],
        ),
        ("A,Total,2\nTotal,B,3", &["A-Total 2", "B-Total 3"]),
        (
            "Site A,Site B\nSite B,Site C",
            &["Site A-Site B 1", "Site B-Site C 1"],
        ),
        (
            "host1,switch1\nhost2,switch1",
            &["host1-switch1 1", "host2-switch1 1"],
        ),
        (
            "A,start\nstart,end\nend,B",
            &["A-start 1", "B-end 1", "end-start 1"],
        ),
        ("1 2\n2 3\n3 1", &["1-2 1", "1-3 1", "2-3 1"]),
        ("1 2 3\n2 3 4\n3 1 5", &["1-2 3", "1-3 5", "2-3 4"]),
        ("from;to;cost\nA;B;1\u{a0}200,5", &["A-B 1200.5"]),
        ("0 5\n5 0", &["0-5 1"]),
        ("source,target\n0,1\n1,0", &["0-1 1"]),
        ("s1,p1\np1,e1", &["e1-p1 1", "p1-s1 1"]),
        ("A,Gi0/1,B,Gi0/1\nB,Gi0/2,A,Gi0/2", &["A-B 1", "A-B 1"]),
        (
            "links: [{from: A, to: B, cost: 2}, {from: B, to: A, cost: 3}, [A, B], [B, A]]",
            &["A-B 1", "A-B 1", "A-B 2/3"],
        ),
        (",A,B\nA,0,2\nB,3,0", &["A-B 2/3"]),
        (
            r#"{"Zu\u0308rich": ["B"], "B": ["Z\u00fcrich"]}"#,
            &["B-Zürich 1"],
        ),
        (
            "graph LR\ncore-1 --- edge-1\nedge-1-->x",
            &["core-1-edge-1 1", "edge-1-x 1"],
        ),
    ] {
        assert_eq!(network_of(&load("x", text).lab), expected, "{text}");
    }
}

#[test]
fn steps_may_be_pasted_and_spell_names_as_the_links_do() {
    let text = "links: [[Zürich, São Paulo], [Zürich, R１]]\nsteps:\n  - $ routefleet link down Zu\u{308}rich “São Paulo”\n  - link up R１ Zürich";
    let steps: Vec<String> = lab(text)
        .steps
        .iter()
        .map(|planned| planned.step.to_string())
        .collect();
    assert_eq!(steps, ["link fail Zürich 'São Paulo'", "link restore R1 Zürich"]);
}

#[test]
fn steps_are_kept_beside_links_in_any_spelling() {
    let loaded =
        lab("nodes: [{id: A}, {id: B}]\nlinks: [{source: A, target: B}]\nsteps: [expect unreachable A B]");
    assert_eq!(loaded.steps.len(), 1);
    let message = refusal(
        "x",
        "matrix: [[0, 1, 1], [1, 0, 1], [1, 1, 0]]\nsteps: [expect unreachable 1 2]",
    );
    assert!(message.contains("cannot stand beside"), "{message}");
}

#[test]
fn a_row_of_units_applies_to_its_columns() {
    let table = load("x", "From,To,Delay,Loss,Speed\n,,(ms),%,Gbit/s\nA,B,5,1,0.01").lab;
    let expected = lab("links: [{ends: [A, B], delay: 5ms, loss: 1%, bandwidth: 10M, cost: 10}]");
    assert_eq!(
        (table.links, table.bandwidths),
        (expected.links, expected.bandwidths)
    );
}

pub(super) const REPETITA: &str = "NODES 3\nlabel x y\n0_Oslo 10.75 59.9\n1_Bern 7.45 46.95\n2_Rome 12.5 41.9\n\nEDGES 4\nlabel src dest weight bw delay\n\
    edge_0 0 1 10 9953280 1913\nedge_1 1 0 12 9953280 1913\nedge_2 1 2 5 1000 7\nedge_3 2 1 5 1000 7\n";

#[test]
fn a_repetita_graph_keeps_its_weights_capacities_and_delays() {
    let expected = lab(
        "routers: {0_Oslo: {latitude: 59.9, longitude: 10.75}, 1_Bern: {latitude: 46.95, longitude: 7.45}, 2_Rome: {latitude: 41.9, longitude: 12.5}}\n\
        links: [{ends: [0_Oslo, 1_Bern], cost: 10, reverse_cost: 12, bandwidth: 9953280kbps, delay: 1913us}, {ends: [1_Bern, 2_Rome], cost: 5, bandwidth: 1M, delay: 7us}]",
    );
    assert_eq!(load("lab.graph", REPETITA).lab, expected);
    assert_eq!(lab(&write::yaml(&expected)), expected);
    let cut = refusal("x", REPETITA.rsplit_once("edge_3").unwrap().0);
    assert!(
        cut.starts_with("x:7:") && cut.contains("announces 4 lines, but 3 follow"),
        "{cut}"
    );
}

#[test]
fn mermaid_reads_back_what_convert_wrote() {
    let odd = lab(
        r#"{routers: ['a"]; b|', '<b>&amp;#35;', Zürich, alone], hosts: {end: Zürich},
        links: [['a"]; b|', '<b>&amp;#35;', 2.5], {ends: [Zürich, '<b>&amp;#35;'], reverse_cost: 3}]}"#,
    );
    let (text, _) = write::convert(&odd, write::Format::Mermaid);
    assert_eq!(load("lab", &text).lab, odd, "{text}");
}

#[test]
fn a_subgraph_that_is_opened_again_keeps_its_defaults() {
    let text = "graph { subgraph s { edge [cost=4] A -- B } B -- C [cost=2]; subgraph s { C -- D } }";
    assert_eq!(network_of(&load("x", text).lab), ["A-B 4", "B-C 2", "C-D 4"]);
}

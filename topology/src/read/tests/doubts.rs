//! Files that could mean two things, and files that cannot be read.

use super::*;
use crate::Bandwidth;

#[test]
fn each_doubt_is_named_with_the_flag_that_settles_it() {
    let link = Options {
        first_line: Some(FirstLine::Link),
        ..options()
    };
    let skip = Options {
        first_line: Some(FirstLine::Skip),
        ..options()
    };
    let ignore_case = Options {
        ignore_case: true,
        ..options()
    };
    let as_format = |format| Options {
        format: Some(format),
        ..options()
    };
    let costs_from = |key: &str| Options {
        cost_attribute: Some(key.into()),
        ..options()
    };
    let cases = [
        (
            "R1 R2 2\nr2 R3 3\nr2 R1 4",
            "`R2` and `r2` are taken for two routers; if they are one, add --ignore-case",
            &ignore_case,
            &["R1-R2 2/4", "R2-R3 3"][..],
        ),
        (
            "links: [[R1, R2], [r2, R3]]",
            "--ignore-case",
            &ignore_case,
            &["R1-R2 1", "R2-R3 1"],
        ),
        (
            "3 2\n1 2\n1 3",
            "--first-line link",
            &link,
            &["1-2 1", "1-3 1", "2-3 1"],
        ),
        (
            "4 9\n1 2 5\n2 3 1",
            "--first-line skip",
            &skip,
            &["1-2 5", "2-3 1"],
        ),
        (
            "von,nach\nA,B\nB,C",
            "--first-line skip",
            &skip,
            &["A-B 1", "B-C 1"],
        ),
        (
            "1 2 3\n2 1 3\n3 1 2",
            "--format adjacency-list",
            &as_format(Format::AdjacencyList),
            &["1-2 1", "1-3 1", "2-3 1"],
        ),
        (
            "0 1 999\n1 0 2\n999 2 0",
            "--no-link 999",
            &Options {
                no_link: Some("999".into()),
                ..options()
            },
            &["1-2 1", "2-3 2"],
        ),
        (
            "edges: [{from: A, to: B, distance: 4}]",
            "--cost-attribute distance",
            &costs_from("distance"),
            &["A-B 4"],
        ),
        (
            "{links: [{source: A, target: B, value: 4}]}",
            "--cost-attribute value",
            &costs_from("value"),
            &["A-B 4"],
        ),
        (
            "graph { A -- B [label=\"cost=4\"] }",
            "--cost-attribute label",
            &costs_from("label"),
            &["A-B 4"],
        ),
        (
            "graph { A -- B [penwidth=2, xlabel=4] }",
            "--cost-attribute xlabel",
            &costs_from("xlabel"),
            &["A-B 4"],
        ),
        (
            "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 value 4 ] ]",
            "--cost-attribute value",
            &costs_from("value"),
            &["1-2 4"],
        ),
        (
            "A B {'km': 4}",
            "--cost-attribute km",
            &costs_from("km"),
            &["A-B 4"],
        ),
        (
            "0 1 16\n1 0 7\n16 7 0",
            "--no-link 16",
            &Options {
                no_link: Some("16".into()),
                ..options()
            },
            &["1-2 1", "2-3 7"],
        ),
        (
            "0 1 500\n1 0 7\n500 7 0",
            "--no-link 500",
            &Options {
                no_link: Some("500".into()),
                ..options()
            },
            &["1-2 1", "2-3 7"],
        ),
        (
            "AB 2\nBC 2",
            "if `AB` is a link",
            &as_format(Format::EdgeList),
            &["2-AB 1", "2-BC 1"],
        ),
        (
            "sites: [A, B]\nwires: [C, D]",
            "--format topo",
            &as_format(Format::Topo),
            &["A-sites 1", "B-sites 1", "C-wires 1", "D-wires 1"],
        ),
        (
            "links: [{ends: [A, B], bandwidth: 1G}, {ends: [B, C], bandwidth: 10G}]",
            "--reference-bandwidth",
            &Options {
                reference_bandwidth: Bandwidth::read("100G").ok(),
                ..options()
            },
            &["A-B 100", "B-C 10"],
        ),
    ];
    for (text, doubt, settled, expected) in cases {
        let found = warnings(&load("x", text));
        assert!(found.contains(doubt), "{text}\n{found}");
        let loaded = lab_from_bytes("x", text.as_bytes(), settled).unwrap();
        assert_eq!(network_of(&loaded.lab), expected, "{text}");
        assert!(!warnings(&loaded).contains(doubt), "{text}");
    }
}

#[test]
fn what_is_assumed_or_left_out_gets_a_warning() {
    for (text, warning) in [
        ("0 1 0\n1 0 2\n0 2 0", "named 1 to 3"),
        (
            ",A,B,C\nA,0,1,4\nB,1,0,2\nC,0,2,0",
            "`A` has a link to `C`, but not the other way",
        ),
        (
            "A: B, C\nB: A, C\nC: B",
            "`A` has a link to `C`, but not the other way",
        ),
        (
            ",A,B,C,Remarks\nA,0,1,2,new\nB,1,0,2\nC,2,2,0",
            "the column `Remarks` is left out",
        ),
        (
            "7\nA B 2\nB C 3",
            "taken for a count, but the file has 3 routers and 2 links",
        ),
        ("links: [{ends: [A, B], bandwidth: 10}]", "taken for Mbit/s"),
        (
            "nodes: [{name: A, ip: 10.0.0.1}, {name: B}]\nedges: [A-B]",
            "the key `ip` is left out",
        ),
        (
            "A,eth1,B,eth1\nA,eth1,C,eth1",
            "`eth1` of `A` already has a cable",
        ),
        (
            "from,to,cost\nA,B,2\nSource: the network team",
            "a total or a note",
        ),
        ("graph LR\nA ---|10G| B", "`10G` is not a number"),
        ("```\nA B\n```\n```\nC D\n```", "only the first fenced block"),
        (
            "topology:\n nodes:\n  ${NOT_SET_ANYWHERE}:",
            "if it is a variable, set it",
        ),
    ] {
        let found = warnings(&load("x", text));
        assert!(found.contains(warning), "{text}\n{found}");
    }
}

#[test]
fn a_failure_names_its_line_its_cause_and_the_format_that_the_file_was_taken_for() {
    for (text, line, cause, format) in [
        (
            ",A,B,C\nA,0,1,2\nB,1,0,2\nc,2,2,0",
            4,
            "no column is headed `c`; did you mean `C`?",
            "an adjacency matrix",
        ),
        (
            ",A,B,C\nA,0,1,2\nB,1,0,two\nC,2,2,0",
            3,
            "`two` is not a number",
            "an adjacency matrix",
        ),
        (
            "A B C D\nA 0 1 2 3\nB 1 2\nC 2 2 0 1\nD 3 0 1 0",
            3,
            "write 0 where there is no link",
            "an adjacency matrix",
        ),
        (
            "A -> B : 2\nB -> C : high",
            2,
            "`high` is not a number",
            "an edge list",
        ),
        ("A B 2\nB C x\nC D 1", 2, "`x` is not a number", "an edge list"),
        (
            "Notes\n\n```yaml\nlinks:\n  - [A, B, 0]\n```",
            5,
            "not positive",
            "a lab file",
        ),
        (
            "edges:\n  - {from: A, to: B, wieght: 2}",
            2,
            "unknown key `wieght`",
            "a lab file",
        ),
        (
            "edges:\n  - {from: A, cost: 2}",
            2,
            "only one of its ends",
            "a lab file",
        ),
        (
            "links:\n  - {ends: [A, B], bandwidth: fast}",
            2,
            "not a bandwidth",
            "a lab file",
        ),
        ("links:\n  - [A, B\nsteps: []", 3, "", "YAML or JSON"),
        (
            "graph LR\nA --- B\nB -> C",
            3,
            "expected a link such as `---`",
            "a Mermaid flowchart",
        ),
        (
            "graph LR\nsubgraph core\nA\nend\nB --- core",
            5,
            "is a subgraph",
            "a Mermaid flowchart",
        ),
    ] {
        let message = refusal("x", text);
        let note = format!("note: the file was taken for {format}");
        assert!(
            message.starts_with(&format!("x:{line}:")) && message.contains(cause) && message.contains(&note),
            "{text}\n{message}"
        );
    }
}

#[test]
fn a_word_is_suggested_only_when_it_is_near() {
    for (text, hint) in [
        (
            "links: [[A, B]]\nmessage: x",
            "unknown key `message`; the keys here are version,",
        ),
        (
            "links: [{ends: [A, B], colour: red}]",
            "unknown key `colour`; the keys here are ends,",
        ),
        ("linsk: [[A, B]]", "did you mean `links`?"),
        (
            "routers: [A, B]\nlinks: [[A, Z]]",
            "`Z` is not among the routers\n",
        ),
        (
            "routers: [Kansas-City, B]\nlinks: [[Kansas, B]]",
            "did you mean `Kansas-City`?",
        ),
    ] {
        let message = refusal("x", text);
        assert!(message.contains(hint), "{message}");
    }
}

#[test]
fn a_file_of_a_kind_that_cannot_be_read_is_named_with_a_remedy() {
    let cases: [(&str, &[u8], &str); 14] = [
        ("topo.py", b"from mininet.topo import Topo\nclass T(Topo): pass", "a Mininet script"),
        ("topo", b"def build(self):\n    self.addLink(h1, s1, bw=10)\n    self.addLink(h2, s1)", "a Mininet script"),
        ("g.py", b"import networkx\nG = networkx.Graph()", "write_graphml"),
        ("lab.pkt", b"\x9c\x01\x33", "a Packet Tracer file"),
        ("lab.gns3", br#"{"name": "x", "project_id": "1", "topology": {"nodes": [{"name": "R1", "node_id": "a"}], "links": [{"nodes": [{"node_id": "a"}]}]}}"#, "a GNS3 project"),
        ("lab.yaml", b"links:\n{% for n in range(3) %}\n  - [r{{ n }}, hub]\n{% endfor %}", "a template"),
        ("lab.clab.yml", b"topology:\n  nodes:\n  {{- range $i := seq 1 3 }}\n    r{{ $i }}:\n  {{- end }}", "a template"),
        ("lab.png", b"\x89PNG\r\n\x1a\n", "an image"),
        ("lab.svg", b"<?xml version='1.0'?><svg/>", "an image"),
        ("lab.drawio", b"<mxfile><diagram/></mxfile>", "a draw.io diagram"),
        ("lab.pdf", b"%PDF-1.7\nA B", "a PDF"),
        ("lab.xls", b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"),
        ("frr.conf", b"hostname r1\ninterface eth0\nrouter ospf", "one router's configuration"),
        ("a.demands", b"DEMANDS 1\nlabel src dest bw\ndemand_0 0 1 5", "the `.graph` file"),
    ];
    for (file, bytes, kind) in cases {
        let message = lab_from_bytes(file, bytes, &options())
            .map(|loaded| loaded.lab)
            .unwrap_err()
            .to_string();
        assert!(
            message.contains(kind) && message.contains("which routefleet cannot read; "),
            "{file}: {message}"
        );
    }
}

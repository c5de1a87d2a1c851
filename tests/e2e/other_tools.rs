//! Reads Kathará's and netlab's files, and writes containerlab's, without starting a namespace.

use std::fs;

use serde_json::{Value, json};

use crate::support::*;

fn with_files(files: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new();
    for (file, text) in files {
        fs::create_dir_all(sandbox.path(file).parent().unwrap()).unwrap();
        sandbox.write(file, text);
    }
    sandbox
}

/// The lab that a file is read as, and the warnings. The lab has to read back as itself.
fn converted(sandbox: &Sandbox, file: &str) -> (Value, String) {
    let output = sandbox.run(&format!("convert {file}")).exits(0);
    sandbox.write("copy.yaml", &output.stdout);
    assert_eq!(sandbox.run("convert copy.yaml").exits(0).stdout, output.stdout);
    (serde_yaml::from_str(&output.stdout).unwrap(), output.stderr)
}

#[test]
fn a_kathara_folder_becomes_a_lab_with_its_files_and_lists_what_is_left_out() {
    let sandbox = with_files(&[
        (
            "old/lab.conf",
            "# A lab\r\nLAB_VERSION=1\r\nr1[0]=\"A\" # a LAN\r\nr1[2]='B/02:42:ac:11:00:02'\r\nr1[1]=C\r\nr2[0]=A\r\npc[0]=A\r\nweb[0]=B\r\nweb[port]=80\r\n",
        ),
        ("old/shared.startup", "sysctl -w net.ipv4.ip_forward=1\n"),
        ("old/r1.startup", "/etc/init.d/quagga start\n"),
        ("old/r1/etc/quagga/daemons", "zebra=yes\nripd=yes\nbgpd=no\n"),
        ("old/r1/etc/quagga/ripd.conf", "router rip\n"),
        ("old/r1/etc/quagga/bgpd.conf", "router bgp 1\n"),
        ("old/r2/etc/frr/frr.conf", "router rip\n"),
        ("old/web.startup", "systemctl start apache2\n"),
    ]);
    let (lab, warnings) = converted(&sandbox, "old");
    assert_eq!(
        (&lab["name"], &lab["runtime"], &lab["hosts"]),
        (&json!("old"), &json!("netns"), &json!({"web": []}))
    );
    let config = json!([{"file": "r1/etc/quagga/ripd.conf", "dialect": "quagga", "text": "router rip\n"}]);
    assert_eq!(
        lab["routers"],
        json!({"r1": {"kind": "frr", "config": config, "daemons": ["zebra", "ripd"]}, "r2": {"kind": "linux"}, "pc": {"kind": "linux"}})
    );
    assert_eq!(
        lab["links"],
        json!([
            {"ends": ["r1", "r2", "pc"], "name": "A", "interfaces": ["eth0", "eth0", "eth0"]},
            {"ends": ["r1", "web"], "name": "B", "interfaces": ["eth2", "eth0"]},
        ])
    );
    assert_eq!(lab["startup"]["r1"][0], "ip link add eth1 type dummy");
    for listed in [
        "MAC addresses, port",
        "`r2` has files for its routing software, but does not start it",
        "systemctl start apache2",
    ] {
        assert!(warnings.contains(listed), "{warnings}");
    }
    assert!(
        sandbox
            .run("run old --runtime sim")
            .exits(2)
            .stderr
            .contains("--runtime netns")
    );
}

#[test]
fn a_mistake_in_another_tools_file_is_named_with_its_line() {
    for (file, text, mistake) in [
        ("lab.conf", "r1[0]=A\nr1[0]=B", "given twice"),
        ("lab.conf", "r1[0]=A\n../r2[0]=A", "expected a line such as"),
        (
            "lab.conf",
            "r1[0]=A\nr2[0]=",
            "needs the name of a collision domain",
        ),
        (
            "t.yml",
            "nodes: [r1, r2]\nlinks: [r1-r3]\nmodule: [ospf]",
            "`r3` is not among the nodes",
        ),
        (
            "t.yml",
            "nodes: [r1]\ngroups.core.members: [r9]\nmodule: [ospf]",
            "neither a node nor a group",
        ),
        (
            "t.yml",
            "module: [ospf]\nnodes: {a: {id: 1}, b: {id: 1}}",
            "an id of its own",
        ),
    ] {
        let error = with_files(&[(file, text)])
            .run(&format!("validate {file}"))
            .exits(2)
            .stderr;
        assert!(
            error.contains(mistake) && error.contains(&format!("{file}:2")),
            "{error}"
        );
    }
}

#[test]
fn each_of_netlabs_spellings_of_a_link_means_the_same() {
    let links_of = |link: &str| {
        let sandbox = with_files(&[("t.yml", &format!("module: [ospf]\nnodes: [a, b]\nlinks: {link}"))]);
        converted(&sandbox, "t.yml").0["links"].clone()
    };
    let expected =
        json!([{"ends": ["a", "b"], "subnet": "10.1.0.0/30", "addresses": ["10.1.0.1", "10.1.0.2"]}]);
    for link in [
        "[a-b]",
        "[a - b]",
        "[[a, b]]",
        "[{a: , b: }]",
        "[{interfaces: [a, {node: b}]}]",
        "[{group: g, members: [a-b]}]",
        "{core: [a-b]}",
        "[a-b, {a: , b: , disable: true}]",
    ] {
        assert_eq!(links_of(link), expected, "{link}");
    }
    for link in [
        "[{a.ospf.cost: 7, b: }]",
        "[{a: {ospf: {cost: 7}}, b.ospf.cost: 1}]",
        "[{group: g, ospf.cost: 7, members: [{a: , b: {ospf.cost: 1}}]}]",
    ] {
        let links = links_of(link);
        assert_eq!(
            (&links[0]["cost"], &links[0]["reverse_cost"]),
            (&json!(7), &json!(1)),
            "{link}"
        );
    }
}

#[test]
fn a_netlab_node_takes_its_attributes_from_its_nearest_group() {
    let sandbox = with_files(&[(
        "t.yml",
        "module: [ospf, bgp]
bgp.as: 65000
groups:
  _auto_create: true
  outside: {members: [edge, y], bgp.as: 65100}
  edge: {members: [x], bgp.as: 65200, bgp.originate: 192.0.2.0/24}
nodes: {a: {bgp.rr: true, vrfs: {red: }}, b: , h: {device: linux}}
links: [a-b, b-h, {b: {bgp.locpref: 300}, y: }, a-x, x-y]",
    )]);
    let (lab, warnings) = converted(&sandbox, "t.yml");
    assert_eq!(
        ["a", "x", "y"].map(|name| lab["routers"][name]["as"].as_u64().unwrap()),
        [65_000, 65_200, 65_100]
    );
    assert!(
        warnings.contains("not modelled") && warnings.contains("vrfs"),
        "{warnings}"
    );
    sandbox
        .json("run t.yml --runtime sim --step 'expect path h b y x 192.0.2.1' --step 'expect reachable x b'");
}

#[test]
fn a_topology_for_containerlab_reads_back_as_the_same_network() {
    let sandbox = Sandbox::with_lab("links: [[São Paulo, B, 3], {ends: [B, C, D]}]\nsteps: [link fail B C]");
    let output = sandbox.run("convert lab.yaml --to containerlab").exits(0);
    assert!(output.stderr.contains("the steps") && output.stdout.contains("ip ospf cost 3"));
    sandbox.write("lab.clab.yml", &output.stdout);
    let (lab, _) = converted(&sandbox, "lab.clab.yml");
    assert_eq!(
        (&lab["links"][0], &lab["links"][1]["ends"]),
        (&json!(["Sao-Paulo", "B", 3]), &json!(["B", "C", "D"]))
    );
}

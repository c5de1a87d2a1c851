//! Other programs that drive routefleet: the Python client under pytest, an assistant's client, and the manual's examples.

use super::jaeger::start_jaeger;
use super::*;
use crate::docs::{OutsideParts, assert_pages_run};
use crate::support::*;

#[test]
#[ignore = "needs Python"]
fn the_python_client_drives_labs_and_leaves_none_behind() {
    let sandbox = Sandbox::new();
    sandbox.write("test_client.py", include_str!("client_tests.py"));
    let mut pytest = sandbox.program(python());
    let output = Output::of(
        pytest
            .args(["-m", "pytest", "-q"])
            .env("ROUTEFLEET_PROGRAM", PROGRAM),
    )
    .exits(0);
    assert!(output.stdout.contains("4 passed, 1 xfailed"), "{}", output.stdout);
    sandbox.assert_nothing_remains();
}

#[test]
#[ignore = "needs Python"]
fn the_mcp_package_finds_the_link_that_joins_two_rings() {
    let sandbox = Sandbox::with_lab("links: [[A, B], [B, C], [C, A], [C, D], [D, E], [E, F], [F, D]]");
    sandbox.write("client.py", include_str!("mcp_client.py"));
    let output = Output::of(sandbox.program(python()).args(["client.py", PROGRAM, "lab.yaml"])).exits(0);
    assert_eq!(output.stdout, "C D of 7 at rank 0\n");
}

#[test]
#[ignore = "needs root, FRR, BIRD, Jaeger and Python"]
fn the_manuals_examples_with_outside_parts_run() {
    let sandbox = Sandbox::new();
    let (_jaeger, [jaeger_address, ..]) = start_jaeger(&sandbox);
    assert_pages_run(Some(&OutsideParts {
        tools: needed("ROUTEFLEET_TEST_TOOLS"),
        jaeger_port: jaeger_address.rsplit(':').next().unwrap().into(),
    }));
}

//! Routers that are the user's own program, as far as that needs no Python.

use crate::support::*;

#[test]
fn a_command_in_a_file_runs_only_when_it_is_allowed() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("course")).unwrap();
    sandbox.write(
        "course/lab.yaml",
        "routers: {A: {command: [touch, it ran; true]}}",
    );
    for job in ["run", "up", "chaos", "sweep", "deploy compose --out out"] {
        assert!(
            sandbox
                .run(&format!("{job} course/lab.yaml"))
                .exits(2)
                .stderr
                .contains("--allow-commands"),
            "{job}"
        );
    }
    for job in ["run", "run --runtime sim", "run --runtime packed", "up"] {
        assert!(!sandbox.path("course/it ran; true").exists());
        assert!(
            sandbox
                .run(&format!("{job} course/lab.yaml --allow-commands"))
                .exits(3)
                .stderr
                .contains("its program ended with status 0")
        );
        std::fs::remove_file(sandbox.path("course/it ran; true")).unwrap();
    }
    sandbox.assert_nothing_remains();
}

#[test]
fn a_program_that_does_not_start_is_named_with_its_stderr() {
    let sandbox = Sandbox::with_lab("routers: [A]");
    let error = sandbox
        .run(r#"run lab.yaml --router-command "sh -c 'echo line 3: oops >&2; exit 7'""#)
        .exits(3)
        .stderr;
    assert!(
        error.contains("router `A` would not start (its program ended with status 7)\n  line 3: oops"),
        "{error}"
    );
    assert!(
        sandbox
            .run("run lab.yaml --router-command no-such-program")
            .exits(3)
            .stderr
            .contains("no-such-program: No such file")
    );
}

#[test]
fn a_worker_refuses_a_command_that_its_own_operator_did_not_allow() {
    let cluster = crate::remote::Cluster::new();
    cluster
        .sandbox
        .write("lab/lab.yaml", "routers: {A: {command: [touch, ran]}}");
    let _workers = (cluster.worker(""), cluster.worker(""));
    let error = cluster
        .sandbox
        .run(&format!("{} --allow-commands", cluster.controller_line()))
        .exits(3)
        .stderr;
    assert!(
        error.contains("started without --allow-commands") && !cluster.sandbox.path("lab/ran").exists(),
        "{error}"
    );
}

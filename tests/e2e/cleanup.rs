//! Nothing is left behind, however a lab ends.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::symlink;
use std::process::Command;

use rustix::process::Signal;

use crate::support::*;

/// A run that has paused a router, and is waiting.
fn stuck_run(sandbox: &Sandbox) -> Running {
    sandbox.write("lab.yaml", &format!("{SQUARE}steps: [router pause B, wait 1h]"));
    let mut run = sandbox.spawn("run lab.yaml");
    let mut lines = BufReader::new(run.0.stdout.as_mut().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().contains("router pause B")));
    assert_eq!(sandbox.processes().len(), 5);
    run
}

#[test]
fn ctrl_c_and_sigterm_end_a_run_in_order() {
    for ending in [Signal::INT, Signal::TERM] {
        let sandbox = Sandbox::new();
        let mut run = stuck_run(&sandbox);
        signal(run.0.id().into(), ending);
        assert_eq!(run.0.wait().unwrap().code(), Some(130));
        assert_eq!(sandbox.processes(), [0; 0]);
        sandbox.assert_nothing_remains();
    }
}

#[test]
fn sigkill_takes_even_a_paused_router_along_and_the_next_run_clears_the_folder() {
    let sandbox = Sandbox::new();
    drop(stuck_run(&sandbox));
    wait_until("the routers have ended", || sandbox.processes().is_empty());
    sandbox.write("lab.yaml", SQUARE);
    sandbox.json("run lab.yaml");
    sandbox.assert_nothing_remains();
}

/// `routefleet` in a folder of its own, without the slim programs.
fn lone_program() -> (tempfile::TempDir, std::path::PathBuf) {
    // A link, since a fresh copy cannot be run while a parallel test's child has it open.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let program = folder.path().join("routefleet");
    fs::hard_link(PROGRAM, &program).unwrap();
    (folder, program)
}

#[test]
fn one_program_can_play_every_role() {
    let sandbox = Sandbox::with_lab(SQUARE);
    let (_folder, program) = lone_program();
    Output::of(sandbox.program(&program).args(["up", "lab.yaml"])).exits(0);
    assert_eq!(
        fs::read_link(format!("/proc/{}/exe", sandbox.pid(Some("A")))).unwrap(),
        program.canonicalize().unwrap()
    );
    sandbox.json("link fail A B");
}

#[test]
fn a_router_that_will_not_start_fails_the_lab_and_leaves_nothing() {
    let sandbox = Sandbox::with_lab(SQUARE);
    let (folder, program) = lone_program();
    symlink("/bin/false", folder.path().join("routefleet-node")).unwrap();
    for command in ["run", "up"] {
        let output = Output::of(sandbox.program(&program).args([command, "lab.yaml"])).exits(3);
        assert!(
            output.stderr.contains("would not start (exit status: 1)"),
            "{output:?}"
        );
        sandbox.assert_nothing_remains();
    }
}

#[test]
fn down_needs_neither_the_file_nor_the_controller_and_touches_only_its_own_lab() {
    let sandbox = Sandbox::up(SQUARE);
    let neighbor = Sandbox::up(SQUARE);
    sandbox.json("router pause C");
    let controller = sandbox.pid(None);
    let router = sandbox.pid(Some("A"));
    fs::remove_file(sandbox.path("lab.yaml")).unwrap();
    for pid in [controller, router] {
        signal(pid, Signal::KILL);
    }
    // As if those pids had been given to another program: no file of the lab may be believed about them.
    let mut bystander = Running(Command::new("sleep").arg("600").spawn().unwrap());
    for lock in ["controller.lock", "0.lock"] {
        fs::write(
            sandbox.home.join("labs/lab").join(lock),
            bystander.0.id().to_string(),
        )
        .unwrap();
    }
    sandbox.json("down");
    sandbox.assert_nothing_remains();
    assert!(bystander.0.try_wait().unwrap().is_none());
    neighbor.json("expect consistent");
}

#[test]
fn down_ends_a_frozen_controller() {
    let sandbox = Sandbox::up(SQUARE);
    signal(sandbox.pid(None), Signal::STOP);
    sandbox.json("down");
    sandbox.assert_nothing_remains();
}

#[test]
fn a_home_too_deep_for_sockets_works() {
    let mut sandbox = Sandbox::with_lab(SQUARE);
    sandbox.home = sandbox.home.join("deep folder/".repeat(15));
    sandbox.json("run lab.yaml");
    sandbox.json("up lab.yaml");
    let sockets = fs::read_link(sandbox.home.join("labs/lab/sockets")).unwrap();
    sandbox.json("link fail A B");
    sandbox.json("down");
    assert!(!sockets.exists());
}

#[test]
fn a_low_limit_on_open_files_is_raised_or_explained() {
    let sandbox = Sandbox::new();
    sandbox.json("generate ring 40 --out lab.yaml");
    let limited = |limit| {
        Output::of(sandbox.program("sh").args([
            "-c",
            &format!("ulimit {limit} 32 && exec \"$0\" run lab.yaml"),
            PROGRAM,
        ]))
    };
    limited("-Sn").exits(0);
    assert!(
        limited("-n")
            .exits(3)
            .stderr
            .contains("needs 88 open files, but the hard limit is 32")
    );
    sandbox.assert_nothing_remains();
}

//! Log levels and formats, and `logs --follow`.

use serde_json::Value;

use crate::support::*;

const RUNTIMES: [&str; 3] = ["process", "packed", "sim"];

fn log_of_a(sandbox: &Sandbox) -> String {
    sandbox.run("logs A").exits(0).stdout
}

#[test]
fn a_router_logs_json_lines_with_fields_on_request() {
    for runtime in RUNTIMES {
        let sandbox = Sandbox::with_lab(SQUARE);
        sandbox
            .run(&format!("up lab.yaml --runtime {runtime} --log-format json"))
            .exits(0);
        sandbox.json("link fail A B");
        let lines: Vec<Value> = log_of_a(&sandbox)
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect();
        let failure = lines
            .iter()
            .find(|line| line["message"].as_str().unwrap().contains("failure detected"))
            .unwrap();
        assert_eq!(
            (&failure["level"], &failure["neighbor"]),
            (&"info".into(), &"B".into()),
            "{runtime}"
        );
        assert!(
            failure["time"].is_string() && failure["port"].is_number(),
            "{runtime}: {failure}"
        );
    }
}

#[test]
fn the_flag_and_rust_log_choose_the_level_and_the_flag_wins() {
    for runtime in RUNTIMES {
        for (flag, variable, keeps_info) in [
            ("", "", true),
            ("--log-level warn", "", false),
            ("", "warn", false),
            ("--log-level info", "off", true),
        ] {
            let sandbox = Sandbox::with_lab(SQUARE);
            let mut up = sandbox.command(&format!("up lab.yaml --runtime {runtime} {flag}"));
            Output::of(up.env("RUST_LOG", variable)).exits(0);
            let log = log_of_a(&sandbox);
            assert_eq!(
                log.contains("neighbor up"),
                keeps_info,
                "{runtime} {flag} RUST_LOG={variable}: {log}"
            );
        }
    }
}

#[test]
fn a_job_logs_to_stderr_only_when_asked() {
    let sandbox = Sandbox::with_lab(SQUARE);
    let quiet = sandbox.run("run lab.yaml --runtime sim").exits(0);
    let verbose = sandbox
        .run("run lab.yaml --runtime sim --log-level debug")
        .exits(0);
    assert_eq!((&*quiet.stderr, &quiet.stdout), ("", &verbose.stdout));
    assert!(verbose.stderr.contains("an event was judged"), "{verbose:?}");
}

#[test]
fn following_a_log_prints_each_new_line_once() {
    for runtime in RUNTIMES {
        let sandbox = Sandbox::up(&format!("runtime: {runtime}\n{SQUARE}"));
        let mut follower = sandbox.spawn("logs A --follow");
        let mut lines = follower.lines();
        let mut followed = vec![lines.next().unwrap()];
        for text in ["first", "second"] {
            sandbox.json(&format!("send B A {text}"));
            while !followed.last().unwrap().contains(text) {
                followed.push(lines.next().unwrap());
            }
        }
        assert_eq!(
            followed,
            log_of_a(&sandbox).lines().collect::<Vec<_>>(),
            "{runtime}"
        );
    }
}

//! `routefleet mcp`, spoken to in plain JSON-RPC.

use std::io::Write;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::*;

struct Assistant {
    server: Running,
    answers: Lines,
}

impl Assistant {
    fn new(sandbox: &Sandbox, flags: &str) -> Self {
        let mut command = sandbox.command(&format!("mcp {flags}"));
        let mut server = Running(
            command
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()
                .unwrap(),
        );
        let answers = server.lines();
        let mut assistant = Assistant { server, answers };
        let hello = json!({"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": {"name": "test", "version": "1"}});
        assert_eq!(
            assistant.ask("initialize", hello)["result"]["serverInfo"]["name"],
            "routefleet"
        );
        assistant.send(json!({"jsonrpc": "2.0", "method": "notifications/initialized"}));
        assistant
    }

    fn send(&mut self, message: Value) {
        writeln!(self.server.0.stdin.as_mut().unwrap(), "{message}").unwrap();
    }

    fn ask(&mut self, method: &str, params: Value) -> Value {
        self.send(json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}));
        serde_json::from_str(&self.answers.next().unwrap()).unwrap()
    }

    fn call(&mut self, tool: &str, arguments: Value) -> Result<String, String> {
        let answer = self.ask("tools/call", json!({"name": tool, "arguments": arguments}));
        match answer["result"]["content"][0]["text"].as_str() {
            Some(text) if answer["result"]["isError"] != true => Ok(text.into()),
            _ => Err(answer.to_string()),
        }
    }
}

#[test]
fn a_running_lab_is_changed_only_when_that_is_allowed() {
    let sandbox = Sandbox::up(&format!("{SQUARE}runtime: sim"));
    let mut assistant = Assistant::new(&sandbox, "");
    let tools = assistant.ask("tools/list", json!({}))["result"]["tools"].clone();
    assert!(
        items(&tools)
            .iter()
            .all(|tool| tool["annotations"]["readOnlyHint"] == true)
    );
    for (tool, arguments, part) in [
        ("status", json!({}), "4 of 4 links up"),
        ("routes", json!({"router": "A"}), "next hops"),
        ("why", json!({"from": "A", "to": "D"}), "A -> B -> D"),
        ("trace", json!({"event": 0}), "start"),
        ("check", json!({"steps": ["ping --all"]}), "12 of 12"),
        ("save", json!({}), "links:"),
    ] {
        let answer = assistant.call(tool, arguments).unwrap();
        assert!(answer.contains(part), "{answer}");
    }
    for steps in [
        "link fail A B",
        "routes\nlink fail A B",
        "send A B 'x\nlink fail A B\n'",
    ] {
        assistant.call("check", json!({"steps": [steps]})).unwrap_err();
    }
    assistant
        .call("run_steps", json!({"steps": ["link fail A B"]}))
        .unwrap_err();
    assistant
        .call("apply", json!({"text": "links: [[A, B]]"}))
        .unwrap_err();
    assert_eq!(items(&sandbox.json("events")["events"]).len(), 1);

    let mut assistant = Assistant::new(&sandbox, "--allow-changes");
    assistant
        .call("run_steps", json!({"steps": ["link fail A B"]}))
        .unwrap();
    assistant.call("apply", json!({"file": "lab.yaml"})).unwrap();
    assert_eq!(
        column(&sandbox.json("events")["events"], "step"),
        ["start", "link fail A B", "link restore A B"]
    );
}

#[test]
fn no_tool_runs_a_command() {
    let sandbox = Sandbox::up("runtime: sim\nlinks: [[A, B]]");
    let mut assistant = Assistant::new(&sandbox, "--allow-changes");
    let text = "runtime: sim\nrouters: {A: {command: touch ran}, B: {command: touch ran}}\nlinks: [[A, B]]";
    for tool in ["simulate", "sweep", "apply"] {
        assistant.call(tool, json!({"text": text})).unwrap_err();
    }
    assistant
        .call("simulate", json!({"file": "--router-command=touch ran"}))
        .unwrap_err();
    assistant
        .call("simulate", json!({"text": text, "steps": ["--allow-commands"]}))
        .unwrap_err();
    assert!(!sandbox.path("ran").exists());
}

#[test]
fn the_answer_on_a_large_lab_is_short_and_has_its_verdict() {
    let sandbox = Sandbox::new();
    sandbox.json("generate grid 8x8 --out grid.yaml");
    let answer = Assistant::new(&sandbox, "")
        .call("simulate", json!({"file": "grid.yaml", "steps": ["routes"]}))
        .unwrap();
    assert!(
        answer.len() <= 8000 && answer.contains("lines left out") && answer.contains("PASS"),
        "{answer}"
    );
}

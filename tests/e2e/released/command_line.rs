//! Every command, argument, flag, choice and variable, as the three programs' help shows them.

use std::collections::BTreeSet;

use super::snapshot::assert_only_grew;
use crate::support::*;

const CONTROLLER: &str = env!("CARGO_BIN_EXE_routefleet-controller");

/// The text between `opening` and the next `]`.
fn bracketed<'a>(text: &'a str, opening: &str) -> Option<&'a str> {
    let (_, rest) = text.split_once(opening)?;
    rest.split(']').next()
}

/// One argument or flag of a help page: its heading, such as `-o, --out <DIR>`, and the lines that describe it.
struct Entry {
    heading: String,
    description: Vec<String>,
}

impl Entry {
    /// A value's placeholder is prose, so only the fact that there is one is promised.
    fn facts(&self, position: usize) -> Vec<String> {
        let mut facts = Vec::new();
        let mut name = format!("argument {position}");
        if self.heading.starts_with('-') {
            let value = if self.heading.contains('<') { " VALUE" } else { "" };
            for flag in self
                .heading
                .split([',', ' '])
                .filter(|word| word.starts_with('-'))
            {
                facts.push(format!("{flag}{value}"));
                name = flag.into();
            }
        } else {
            facts.push(name.clone());
        }

        let description = self.description.join(" ");
        if let Some(variable) = bracketed(&description, "[env: ") {
            facts.push(format!("{name} from {}", variable.trim_end_matches('=')));
        }
        let in_a_line = bracketed(&description, "[possible values: ")
            .into_iter()
            .flat_map(|list| list.split(", "));
        let in_a_list = self
            .description
            .iter()
            .filter_map(|line| line.strip_prefix("- ")?.split(':').next());
        facts.extend(
            in_a_line
                .chain(in_a_list)
                .map(|choice| format!("{name} = {choice}")),
        );
        facts
    }
}

/// The subcommands and the entries of a help page.
fn read_help(help: &str) -> (Vec<String>, Vec<Entry>) {
    let mut subcommands = Vec::new();
    let mut entries: Vec<Entry> = Vec::new();
    let mut section = "";
    for line in help.lines().filter(|line| !line.trim().is_empty()) {
        let text = line.trim();
        let indent = line.len() - line.trim_start().len();
        let (heading, description) = text.split_once("  ").unwrap_or((text, ""));
        if indent == 0 {
            section = text;
        } else if section == "Commands:" {
            if indent == 2 && heading != "help" {
                subcommands.push(heading.to_owned());
            }
        } else if indent <= 6 && text.starts_with(['-', '<', '[']) {
            entries.push(Entry {
                heading: heading.into(),
                description: vec![description.trim().into()],
            });
        } else if let Some(entry) = entries.last_mut() {
            entry.description.push(text.into());
        }
    }
    (subcommands, entries)
}

fn collect(sandbox: &Sandbox, program: &str, command: &str, facts: &mut BTreeSet<String>) {
    let words = command.split(' ').skip(1);
    let help = Output::of(sandbox.program(program).args(words).arg("--help"))
        .exits(0)
        .stdout;
    let (subcommands, entries) = read_help(&help);
    facts.insert(command.into());
    for (index, entry) in entries.iter().enumerate() {
        facts.extend(
            entry
                .facts(index + 1)
                .iter()
                .map(|fact| format!("{command} {fact}")),
        );
    }
    for subcommand in subcommands {
        collect(sandbox, program, &format!("{command} {subcommand}"), facts);
    }
}

#[test]
fn every_released_command_and_flag_is_there() {
    let sandbox = Sandbox::new();
    let mut facts = BTreeSet::new();
    // The help leaves the last three commands out, but deployed labs call them.
    for (program, command) in [
        (PROGRAM, "routefleet"),
        (NODE, "routefleet-node"),
        (CONTROLLER, "routefleet-controller"),
        (PROGRAM, "routefleet health"),
        (PROGRAM, "routefleet controller"),
        (PROGRAM, "routefleet node"),
    ] {
        collect(&sandbox, program, command, &mut facts);
    }
    assert_only_grew("command-line", &facts);
}

#[test]
fn the_released_words_that_the_help_does_not_list_are_still_taken() {
    let protocols = "static dijkstra flooding flood distance-vector dv dvr link-state ls lsr ospf ospfv2";
    let faults = "fail silent one-way flap cost loss delay kill pause restart partition";
    let timers = "hello dead retransmit ack_delay refresh max_age spf_hold spf_max_hold update min_arrival \
                  min_interval tick pace";
    let sandbox = Sandbox::new();
    for (line, words) in [
        ("run --protocol WORD", protocols),
        (
            "compare --protocols WORD",
            "command dv:none dv:feasibility dv:poisoned-reverse",
        ),
        ("chaos --mix WORD", faults),
        ("run --timer WORD=1s", timers),
        (
            "validate --format WORD",
            "lab topo-json clab rocketfuel edgelist tsv",
        ),
        ("convert --to WORD", "lab yml gv mmd"),
        ("deploy WORD", "k8s"),
        ("generate WORD", "mesh"),
        ("node --network WORD", "p2p"),
    ] {
        // A value is checked as it is read, so before `--help` ends the program.
        let with_word = |word| sandbox.run(&format!("{} --help", line.replace("WORD", word)));
        for word in words.split_whitespace() {
            with_word(word).exits(0);
        }
        with_word("unheard-of").exits(2);
    }
}

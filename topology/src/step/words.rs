//! Steps to text and back. Quoting is the shell's, so a step can be pasted after `routefleet`.

use std::borrow::Cow;
use std::cell::RefCell;
use std::fmt;

use clap::error::{ContextKind, ErrorKind};
use clap::{FromArgMatches, Subcommand};

use super::arguments::{SyntaxError, split_words};
use super::bgp::{BgpChange, PolicyChange, PolicyTarget};
use super::kinds::{
    AreaChange, Expect, LinkChange, LinkValues, Pair, RouterChange, Scope, Selector, Step, TrafficChange,
};
use crate::bgp::Rule;
use crate::problem::did_you_mean;
use crate::units::format_duration;

thread_local! {
    static PARSER: RefCell<clap::Command> = RefCell::new(
        Step::augment_subcommands(clap::Command::new("step"))
            .no_binary_name(true)
            .subcommand_required(true)
            .disable_help_flag(true)
            .disable_help_subcommand(true)
            .color(clap::ColorChoice::Never),
    );
}

impl Step {
    /// Reads one line, which has the words of a ctl command.
    pub fn read(line: &str) -> Result<Step, SyntaxError> {
        let mut words = split_words(line)?;
        // A step may be pasted from a terminal, with the prompt and the program's name.
        for pasted in ["$", "routefleet"] {
            if words.first().is_some_and(|first| first == pasted) {
                words.remove(0);
            }
        }
        // A path may be pasted from a report, with its arrows. After `--`, an arrow is a name.
        if words.first().is_some_and(|first| first == "expect") && !words.iter().any(|word| word == "--") {
            words.retain(|word| word != "->");
        }
        PARSER.with_borrow_mut(|parser| {
            let step = parser
                .try_get_matches_from_mut(&words)
                .and_then(|matches| Step::from_arg_matches(&matches));
            step.map_err(|source| SyntaxError::Words {
                explanation: explain(&source, parser, &words),
                source,
            })
        })
    }
}

/// One line in place of clap's page.
fn explain(error: &clap::Error, parser: &clap::Command, words: &[String]) -> String {
    let command = words.iter().scan(parser, |command, word| {
        *command = command.find_subcommand(word)?;
        Some(*command)
    });
    let verbs: Vec<&str> = command
        .last()
        .unwrap_or(parser)
        .get_subcommands()
        .map(clap::Command::get_name)
        .collect();
    match (error.kind(), error.get(ContextKind::InvalidSubcommand)) {
        (ErrorKind::InvalidSubcommand, Some(word)) => {
            format!(
                "unknown step word `{word}`{}",
                did_you_mean(&word.to_string(), verbs)
            )
        }
        (ErrorKind::MissingSubcommand | ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand, _)
            if !verbs.is_empty() =>
        {
            format!(
                "the step is not complete: it goes on with one of {}",
                verbs.join(", ")
            )
        }
        // YAML joins a line that is indented too far to the one before it.
        (ErrorKind::UnknownArgument, _) if words.iter().any(|word| word == "-") => {
            format!(
                "`{}` looks like several steps; indent each `-` alike",
                words.join(" ")
            )
        }
        _ => {
            let page = error.render().to_string();
            let lines = page
                .lines()
                .map(str::trim)
                .take_while(|line| !line.starts_with("Usage:"));
            let lines: Vec<&str> = lines
                .filter(|line| !line.is_empty() && !line.starts_with("For more"))
                .collect();
            lines.join(" ").trim_start_matches("error: ").to_owned()
        }
    }
}

/// A name as a step writes it.
pub(crate) fn quote(word: &str) -> Cow<'_, str> {
    let is_plain = |c: char| c.is_alphanumeric() || "+,-./:=@_%".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''")).into()
    }
}

#[derive(Default)]
struct StepText {
    verb: String,
    operands: Vec<String>,
    options: Vec<String>,
}

impl StepText {
    fn new<T: ToString>(verb: &str, operands: impl IntoIterator<Item = T>) -> Self {
        StepText {
            verb: verb.into(),
            operands: operands.into_iter().map(|word| word.to_string()).collect(),
            options: Vec::new(),
        }
    }

    fn pair(verb: &str, pair: &Pair) -> Self {
        StepText::new(verb, [&pair.from, &pair.to])
    }

    fn link(verb: &str, link: &Selector) -> Self {
        StepText::new(verb, [&link.a].into_iter().chain(&link.b)).option("name", link.name.as_ref())
    }

    fn and<T: ToString>(mut self, operands: impl IntoIterator<Item = T>) -> Self {
        self.operands
            .extend(operands.into_iter().map(|word| word.to_string()));
        self
    }

    fn flag(mut self, name: &str, set: bool) -> Self {
        if set {
            self.options.push(format!("--{name}"));
        }
        self
    }

    fn option(mut self, name: &str, value: Option<impl ToString>) -> Self {
        self.options.extend(value.map(|value| {
            let value = value.to_string();
            format!(
                "--{name}{}{}",
                if value.starts_with('-') { "=" } else { " " },
                quote(&value)
            )
        }));
        self
    }

    fn values(self, values: &LinkValues) -> Self {
        self.option("cost", values.cost)
            .option("reverse-cost", values.reverse_cost)
            .option("delay", values.delay.map(format_duration))
            .option("jitter", values.jitter.map(format_duration))
            .option("loss", values.loss)
            .option("duplicate", values.duplicate)
            .option("reorder", values.reorder)
            .option("rate", values.rate)
            .option("area", values.area)
            .option("subnet", values.subnet)
            .option("relation", values.relation)
    }

    fn policy(verb: &str, target: &PolicyTarget, rule: &Rule) -> Self {
        StepText::new(&format!("bgp policy {verb}"), [&target.router])
            .option("from", target.from.as_ref())
            .option("to", target.to.as_ref())
            .option("prefix", rule.prefix)
            .option("within", rule.within)
            .option("as-in-path", rule.as_in_path)
            .option("community", rule.community)
            .flag("reject", rule.reject)
            .option("local-pref", rule.local_pref)
            .option("med", rule.med)
            .option("prepend", rule.prepend)
            .option("add-community", rule.add_community)
    }

    fn bgp(change: &BgpChange) -> Self {
        match change {
            BgpChange::Policy(PolicyChange::Add { target, rule }) => StepText::policy("add", target, rule),
            BgpChange::Policy(PolicyChange::Set { target, rule }) => StepText::policy("set", target, rule),
            BgpChange::Policy(PolicyChange::Clear { target }) => {
                StepText::policy("clear", target, &Rule::default())
            }
            BgpChange::Reset { router, neighbor } => StepText::new("bgp reset", [router, neighbor]),
            BgpChange::Leak { router, stop } => StepText::new("bgp leak", [router]).flag("stop", *stop),
        }
    }
}

fn quote_all(words: &[String]) -> Vec<String> {
    words.iter().map(|word| quote(word).into()).collect()
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scoped = |verb, scope: &Scope| StepText::new(verb, &scope.router);
        let words = match self {
            Step::Link { change, .. } => match change {
                LinkChange::Fail {
                    link,
                    silent,
                    one_way,
                } => StepText::link("link fail", link)
                    .flag("silent", *silent)
                    .flag("one-way", *one_way),
                LinkChange::Restore(link) => StepText::link("link restore", link),
                LinkChange::Add { a, b, name, values } => StepText::new("link add", [a, b])
                    .option("name", name.as_ref())
                    .values(values),
                LinkChange::Remove(link) => StepText::link("link remove", link),
                LinkChange::Set { link, values } => StepText::link("link set", link).values(values),
            },
            Step::Router { change, .. } => {
                let (verb, router) = change.verb_and_router();
                let is_graceful = matches!(change, RouterChange::Restart { graceful: true, .. });
                StepText::new(&format!("router {verb}"), [router]).flag("graceful", is_graceful)
            }
            Step::Area {
                change:
                    AreaChange::Set {
                        area,
                        kind,
                        summaries,
                        default_cost,
                    },
                ..
            } => StepText::new("area set", [area])
                .option("kind", *kind)
                .option("summaries", *summaries)
                .option("default-cost", *default_cost),
            Step::Bgp { change, .. } => StepText::bgp(change),
            Step::Traffic { change, .. } => match change {
                TrafficChange::Start { pair, rate } => {
                    StepText::pair("traffic start", pair).option("rate", *rate)
                }
                TrafficChange::Stop { from, to } => StepText::new("traffic stop", from).and(to),
            },
            Step::Partition { routers, .. } => StepText::new("partition", routers),
            Step::Heal { .. } => StepText {
                verb: "heal".into(),
                ..StepText::default()
            },
            Step::Announce {
                router,
                prefix,
                cost,
                area,
                external,
                ..
            } => StepText::new("announce", [router])
                .and([prefix])
                .option("cost", *cost)
                .option("area", *area)
                .option("external", *external),
            Step::Withdraw { router, prefix, .. } => StepText::new("withdraw", [router]).and([prefix]),
            Step::Routes(scope) => scoped("routes", scope),
            Step::Prefixes { scope, all } => scoped("prefixes", scope).flag("all", *all),
            Step::Neighbors(scope) => scoped("neighbors", scope),
            Step::Lsdb(scope) => scoped("lsdb", scope),
            Step::Counters(scope) => scoped("counters", scope),
            Step::Why(pair) => StepText::pair("why", pair),
            Step::Ping { pair, .. } if pair.is_all() => StepText {
                verb: "ping --all".into(),
                ..StepText::default()
            },
            Step::Ping {
                pair,
                count,
                interval,
            } => StepText::pair("ping", pair)
                .option("count", *count)
                .option("interval", interval.map(format_duration)),
            Step::Traceroute(pair) => StepText::pair("traceroute", pair),
            Step::Send { pair, text } => StepText::pair("send", pair).and(text),
            Step::Expect(Expect::Path { hops, or }) => {
                or.iter().fold(StepText::new("expect path", hops), |words, path| {
                    words.option("or", Some(quote_all(&path.0).join(" ")))
                })
            }
            Step::Expect(Expect::OnlyPath { hops }) => StepText::new("expect only-path", hops),
            Step::Expect(Expect::Connected) => StepText {
                verb: "expect connected".into(),
                ..StepText::default()
            },
            Step::Expect(Expect::Reachable(pair)) => StepText::pair("expect reachable", pair),
            Step::Expect(Expect::Unreachable(pair)) => StepText::pair("expect unreachable", pair),
            Step::Expect(Expect::Cost { pair, cost }) => StepText::pair("expect cost", pair).and([cost]),
            Step::Expect(Expect::Within { limit }) => {
                StepText::new("expect within", [format_duration(*limit)])
            }
            Step::Expect(Expect::Consistent) => StepText {
                verb: "expect consistent".into(),
                ..StepText::default()
            },
            Step::Wait { duration } => StepText::new("wait", [format_duration(*duration)]),
        };
        let waiting = self.waiting().unwrap_or_default();
        let StepText {
            verb,
            operands,
            options,
        } = words
            .flag("no-wait", waiting.no_wait)
            .option("timeout", waiting.timeout.map(format_duration));
        let parts = if operands.iter().any(|word| word.starts_with('-')) {
            [vec![verb], options, vec!["--".into()], quote_all(&operands)].concat()
        } else {
            [vec![verb], quote_all(&operands), options].concat()
        };
        f.write_str(&parts.join(" "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_step_prints_as_it_was_written() {
        for line in [
            "link fail San+Jose,+CA4112 'São Paulo' --silent --no-wait",
            "link fail backup",
            "link fail A B --name=-x --one-way --timeout 2s",
            "link restore A B",
            "link add A B --name x --cost 2.5 --reverse-cost 3",
            "link remove --no-wait -- -1 B",
            "link set A B --delay 5ms --jitter 250us --loss 0.5% --duplicate 1% --reorder 2%",
            "link set A B --rate 1544kbps",
            "link set A B --rate none",
            r"router kill 'O'\''Hare; $(rm -rf)'",
            "partition A B",
            "heal",
            "traffic start A 10.1.0.0/16 --rate 0.5",
            "traffic stop A B",
            "traffic stop",
            "announce A 10.1.0.0/16 --cost 2.5 --no-wait",
            "announce A 10.1.0.0/16 --area 10.0.0.1",
            "announce A 0.0.0.0/0 --cost 3 --external 1",
            "link add A B --area 2 --subnet 10.0.0.0/31",
            "router restart A --graceful",
            "router drain A",
            "area set 1 --kind nssa --summaries false --default-cost 5",
            "withdraw A 0.0.0.0/0",
            "prefixes A",
            "routes",
            "lsdb A",
            "ping A B --count 3 --interval 1s",
            "ping --all",
            "why A 10.1.0.0/16",
            "send A B hello '#there'",
            "expect path A B D --or 'A C D'",
            "expect cost A B 5000000000",
            "expect within 50ms",
            "expect consistent",
            "wait 2s",
        ] {
            assert_eq!(Step::read(line).unwrap().to_string(), line);
        }
    }

    #[test]
    fn mistakes_get_one_plain_line() {
        for (line, message) in [
            ("lnik fail A B", "did you mean `link`?"),
            ("link fial A B", "did you mean `fail`?"),
            ("link", "one of fail, restore"),
            ("", "one of link, router"),
            ("router kill", "<ROUTER>"),
            ("ping A", "TO"),
            ("ping A B --all", "cannot be used with"),
            ("link set A B --cost -1", "not positive"),
            ("router kill O'Hare", "quote is not closed"),
            ("heal --help", "--help"),
        ] {
            let error = Step::read(line).unwrap_err().to_string();
            assert!(
                error.contains(message) && !error.contains('\n'),
                "{line}: {error}"
            );
        }
    }
}

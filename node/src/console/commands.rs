//! The console's commands. They run one at a time, but a Y or N answer is handled even while a command is running.

use std::collections::VecDeque;
use std::pin::pin;
use std::time::Duration;

use crate::clock;
use petgraph::graphmap::DiGraphMap;
use routefleet_proto::{self as pb, DataKind, Fate, cost_units, millis};
use routefleet_routing::{Cost, PortId};
use routefleet_topology::did_you_mean;
use routefleet_topology::step::MAX_TEXT_BYTES;
use tokio::sync::mpsc;

use super::error::CommandError;
use super::peers;
use super::router::{Console, ConsoleState};
use crate::transport::named_link::NamedLink;

const HELP: [(&str, &str); 12] = [
    ("attach HOST PORT NAME [COST]", "ask that router for a link"),
    ("start", "bring the attached links up, and synchronise"),
    ("connect HOST PORT NAME [COST]", "both at once"),
    ("disconnect NAME|PORT", "remove a link"),
    ("neighbors", "list the links"),
    ("detect NAME", "print the shortest path"),
    ("routes", "print the routing table"),
    ("send NAME TEXT", "send a message"),
    ("ping NAME", "time four round trips"),
    ("counters", "count what was dropped, by reason"),
    ("help", "print this"),
    ("quit", "leave the network"),
];
const SYNC_TIMEOUT: Duration = Duration::from_secs(5);
const PROBE_TIMEOUT: Duration = Duration::from_secs(2);
const PINGS: usize = 4;
const TTL: u32 = 64;
const MAX_TYPED_AHEAD: usize = 1000;

fn yes_or_no(line: &str) -> Option<bool> {
    match &*line.trim().to_lowercase() {
        "y" | "yes" => Some(true),
        "n" | "no" => Some(false),
        _ => None,
    }
}

async fn attach(console: &Console, words: &[&str]) -> Result<PortId, CommandError> {
    if console.read(|state| state.gateway.is_some()) {
        return Err(CommandError::LinksAreFixed);
    }
    let host = if words[0].contains(':') && !words[0].starts_with('[') {
        format!("[{}]", words[0])
    } else {
        words[0].into()
    };
    let port: u16 = words[1]
        .parse()
        .map_err(|_| CommandError::NoPort(words[1].into()))?;
    let cost = routefleet_topology::Cost::read(words.get(3).unwrap_or(&"1"))?;
    console.say(format!("asking {}", words[2]));
    let link = peers::attach(console, &format!("{host}:{port}"), words[2], Cost(cost.0)).await?;
    console.say(format!("{} is attached", words[2]));
    Ok(link)
}

async fn start(console: &Console, ports: Vec<PortId>) -> Result<(), CommandError> {
    if ports.is_empty() {
        return Err(CommandError::NoLinks);
    }
    console.change(|state| {
        for port in &ports {
            state.start_link(*port);
        }
    });
    let is_done = |state: &ConsoleState| {
        state.router.is_settled()
            && ports
                .iter()
                .all(|port| state.links.get(port).is_none_or(|link| link.is_up))
    };
    if !console.within(SYNC_TIMEOUT, is_done).await {
        return Err(CommandError::NotSynchronized);
    }
    console.say("synchronised");
    Ok(())
}

fn disconnect(state: &mut ConsoleState, word: &str) -> Result<(), CommandError> {
    let find = |fits: &dyn Fn(&NamedLink) -> bool| {
        state
            .links
            .iter()
            .find(|(_, link)| fits(link))
            .map(|(port, _)| *port)
    };
    let by_name = || find(&|link| link.name == word);
    let by_slot = || find(&|link| word.parse() == Ok(link.slot));
    let by_tcp_port = || find(&|link| link.address.rsplit(':').next() == Some(word));
    let port = by_name().or_else(by_slot).or_else(by_tcp_port);
    let link = port
        .and_then(|port| state.remove_link(port))
        .ok_or_else(|| CommandError::NoSuchLink(word.into()))?;
    state.say(format!("disconnected from {}", link.name));
    Ok(())
}

fn neighbors(state: &ConsoleState) -> Vec<String> {
    let mut links: Vec<_> = state.links.values().collect();
    links.sort_by_key(|link| link.slot);
    let line = |link: &&NamedLink| {
        let state = if link.is_up {
            "up"
        } else if link.is_started {
            "down"
        } else {
            "attached"
        };
        format!(
            "port {}: {}, {state}, cost {}, at {}",
            link.slot,
            link.name,
            cost_units(link.cost.0),
            link.address
        )
    };
    links.iter().map(line).collect()
}

/// Sends a data packet. Returns its fate if the packet, or the reply to it, ends at this router within `timeout`.
async fn probe(
    console: &Console,
    kind: DataKind,
    to: &str,
    text: &str,
    timeout: Duration,
) -> Option<pb::Sighting> {
    console.change(|state| {
        state.probe_number += 1;
        state.probe_ending = None;
        let source = state.name().into();
        let probe = state.probe_number;
        let data = pb::Data {
            kind: kind.into(),
            source,
            destination: to.into(),
            ttl: TTL,
            probe,
            text: text.into(),
            ..Default::default()
        };
        state.router.handle_probe(clock::now(), data);
    });
    console
        .within(timeout, |state| state.probe_ending.is_some())
        .await;
    console.read(|state| state.probe_ending.clone())
}

/// Finds the shortest path in a link-state database, using only links that both ends advertise.
fn shortest_path(database: &[pb::DatabaseEntry], from: &str, to: &str) -> Option<Vec<String>> {
    let links = database.iter().flat_map(|entry| {
        entry.links.iter().map(|link| {
            (
                &*entry.origin,
                &*link.neighbor,
                (link.cost * 1000.0).round() as u64,
            )
        })
    });
    let mut graph: DiGraphMap<&str, u64> = links.collect();
    let one_sided: Vec<_> = graph
        .all_edges()
        .filter(|(a, b, _)| !graph.contains_edge(b, a))
        .map(|(a, b, _)| (a, b))
        .collect();
    for (a, b) in one_sided {
        let _ = graph.remove_edge(a, b);
    }
    let (_, path) = petgraph::algo::astar(&graph, from, |router| router == to, |(.., cost)| *cost, |_| 0)?;
    Some(path.into_iter().map(String::from).collect())
}

/// Describes the path to `to`. A link-state router computes it from its database; any other router sends a probe.
async fn detect(console: &Console, to: &str) -> String {
    let (own, database) = console.change(|state| {
        (
            state.name().to_owned(),
            state.inspect().database.unwrap_or_default().entries,
        )
    });
    let path = if database.is_empty() {
        let reply = probe(console, DataKind::EchoRequest, to, "", PROBE_TIMEOUT)
            .await
            .filter(|end| end.fate() == Fate::Delivered);
        reply.and_then(|reply| {
            let hops: Vec<String> = reply.data?.hops.into_iter().map(|hop| hop.name).collect();
            // The reply lists the hops of the whole round trip.
            let destination_index = hops.iter().position(|hop| hop == to)?;
            Some(hops[..=destination_index].into())
        })
    } else {
        shortest_path(&database, &own, to)
    };
    let unanswered = || {
        let route = console.change(ConsoleState::inspect).routes?.routes.remove(to)?;
        Some(format!(
            "{to} is at cost {} via {}, but does not answer the probe that would show the path",
            route.cost,
            route.next_hops.join(", ")
        ))
    };
    path.map(|path| path.join(" -> "))
        .or_else(unanswered)
        .unwrap_or_else(|| "No path found".into())
}

async fn ping(console: &Console, to: &str) -> Result<String, CommandError> {
    let mut round_trips = Vec::new();
    for _ in 0..PINGS {
        let sent = clock::now();
        match probe(console, DataKind::EchoRequest, to, "", PROBE_TIMEOUT)
            .await
            .map(|end| end.fate())
        {
            Some(Fate::Delivered) => round_trips.push(format!("{} ms", millis(clock::now() - sent))),
            Some(Fate::NoRoute) => return Err(CommandError::NoRoute(to.into())),
            _ => {}
        }
    }
    Ok(format!(
        "{} of {PINGS} replies from {to}{}{}",
        round_trips.len(),
        if round_trips.is_empty() { "" } else { ": " },
        round_trips.join(", ")
    ))
}

async fn send(console: &Console, to: &str, text: &str) -> Result<String, CommandError> {
    if text.len() > MAX_TEXT_BYTES {
        return Err(CommandError::TextIsTooLong);
    }
    match probe(console, DataKind::Message, to, text, Duration::ZERO)
        .await
        .map(|end| end.fate())
    {
        Some(Fate::NoRoute) => Err(CommandError::NoRoute(to.into())),
        _ => Ok(format!("sent to {to}")),
    }
}

/// Yields each word with the rest of the line after it. Quotes keep a name with spaces together.
fn words(line: &str) -> impl Iterator<Item = (&str, &str)> {
    fn first(text: &str) -> Option<(&str, &str)> {
        let text = text.trim();
        if text.is_empty() {
            return None;
        }
        let quoted = ['"', '\'']
            .into_iter()
            .find_map(|quote| text.strip_prefix(quote)?.split_once(quote));
        quoted
            .or_else(|| text.split_once(char::is_whitespace))
            .or(Some((text, "")))
    }
    std::iter::successors(first(line), |(_, rest)| first(rest))
}

async fn execute(console: &Console, line: &str) -> Result<(), CommandError> {
    let (words, rests): (Vec<&str>, Vec<&str>) = words(line).unzip();
    let Some((verb, operands)) = words.split_first().filter(|(verb, _)| !verb.starts_with('#')) else {
        return Ok(());
    };
    let list = |lines: Vec<String>, none: &str| {
        if lines.is_empty() {
            console.say(none);
        } else {
            for line in &lines {
                console.say(line);
            }
        }
    };
    match (&*verb.to_lowercase(), operands) {
        ("attach", [_, _, _] | [_, _, _, _]) => {
            let _ = attach(console, operands).await?;
        }
        ("connect", [_, _, _] | [_, _, _, _]) => {
            start(console, vec![attach(console, operands).await?]).await?;
        }
        ("start", []) => {
            start(
                console,
                console.read(|state| state.links.keys().copied().collect()),
            )
            .await?
        }
        ("disconnect", [word]) => console.change(|state| disconnect(state, word))?,
        ("neighbors" | "neighbours", []) => list(console.read(neighbors), "no neighbours"),
        ("detect", [name]) => console.say(detect(console, name).await),
        ("ping", [name]) => console.say(ping(console, name).await?),
        ("send", [name, _, ..]) => console.say(send(console, name, rests[1].trim()).await?),
        ("routes", []) => {
            let routes = console
                .change(ConsoleState::inspect)
                .routes
                .unwrap_or_default()
                .routes;
            list(
                routes
                    .iter()
                    .map(|(to, route)| {
                        format!("{to}: cost {} via {}", route.cost, route.next_hops.join(", "))
                    })
                    .collect(),
                "no routes",
            );
        }
        ("counters", []) => {
            let drops = console
                .change(ConsoleState::inspect)
                .counters
                .unwrap_or_default()
                .drops;
            list(
                drops
                    .iter()
                    .map(|(reason, count)| format!("dropped {count}: {reason}"))
                    .collect(),
                "nothing was dropped",
            );
        }
        ("help" | "?", _) => {
            for (usage, meaning) in &HELP {
                console.say(format!("{usage:30} {meaning}"));
            }
        }
        (other, _) => {
            let verb = |usage: &'static str| usage.split(' ').next().unwrap_or(usage);
            return Err(match HELP.iter().find(|(usage, _)| verb(usage) == other) {
                Some((usage, _)) => CommandError::Usage(usage),
                None => CommandError::Unknown {
                    word: other.into(),
                    hint: did_you_mean(other, HELP.map(|(usage, _)| verb(usage))),
                },
            });
        }
    }
    Ok(())
}

/// Runs commands until `quit`. With `ends_with_input`, the end of the input also returns, unless the input was empty.
pub(super) async fn serve(console: &Console, mut lines: mpsc::Receiver<String>, ends_with_input: bool) {
    let mut typed_ahead = VecDeque::new();
    let mut has_had_input = false;
    loop {
        let next = if typed_ahead.is_empty() {
            lines.recv().await
        } else {
            typed_ahead.pop_front()
        };
        let Some(line) = next else { break };
        has_had_input = true;
        if matches!(&*line.trim().to_lowercase(), "quit" | "exit") {
            return;
        }
        if let Some(agrees) = yes_or_no(&line) {
            if !console.change(|state| peers::answer(state, agrees)) {
                console.say("error: no request is waiting");
            }
            continue;
        }
        let mut command = pin!(execute(console, &line));
        loop {
            tokio::select! {
                biased;
                outcome = &mut command => break outcome.unwrap_or_else(|cause| console.say(format!("error: {cause}"))),
                Some(line) = lines.recv(), if typed_ahead.len() < MAX_TYPED_AHEAD => {
                    let was_answer = match yes_or_no(&line) {
                        Some(agrees) => console.change(|state| peers::answer(state, agrees)),
                        None => false,
                    };
                    if !was_answer {
                        typed_ahead.push_back(line);
                    }
                }
            }
        }
    }
    if !(ends_with_input && has_had_input) {
        std::future::pending::<()>().await;
    }
}

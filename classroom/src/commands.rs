//! What the operator can type. Commands run one after another; only Y and N may overtake one that waits.

use std::collections::VecDeque;
use std::pin::pin;
use std::time::Duration;

use petgraph::graphmap::DiGraphMap;
use routefleet_node::clock;
use routefleet_proto::{self as pb, DataKind, Fate, cost_units, millis};
use routefleet_routing::{Cost, PortId};
use routefleet_topology::did_you_mean;
use routefleet_topology::step::MAX_TEXT_BYTES;
use tokio::sync::mpsc;

use crate::desk::{Desk, State};
use crate::peers;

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
const SYNC_PATIENCE: Duration = Duration::from_secs(5);
const PROBE_PATIENCE: Duration = Duration::from_secs(2);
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

async fn attach(desk: &Desk, words: &[&str]) -> Result<PortId, String> {
    if desk.read(|state| state.gateway.is_some()) {
        return Err("over Redis, the links are those of the topo file".into());
    }
    let host = if words[0].contains(':') && !words[0].starts_with('[') {
        format!("[{}]", words[0])
    } else {
        words[0].into()
    };
    let port: u16 = words[1].parse().map_err(|_| format!("`{}` is not a port", words[1]))?;
    let cost: routefleet_topology::Cost = words.get(3).unwrap_or(&"1").parse()?;
    desk.say(format!("asking {}", words[2]));
    let link = peers::attach(desk, &format!("{host}:{port}"), words[2], Cost(cost.0)).await?;
    desk.say(format!("{} is attached", words[2]));
    Ok(link)
}

async fn start(desk: &Desk, ports: Vec<PortId>) -> Result<(), String> {
    if ports.is_empty() {
        return Err("no link is attached".into());
    }
    desk.change(|state| ports.iter().for_each(|port| state.start_link(*port)));
    let is_done = |state: &State| {
        state.router.is_settled()
            && ports.iter().all(|port| state.links.get(port).is_none_or(|link| link.is_up))
    };
    if !desk.within(SYNC_PATIENCE, is_done).await {
        return Err("not every neighbour has answered yet; `neighbors` shows which".into());
    }
    desk.say("synchronised");
    Ok(())
}

fn disconnect(state: &mut State, word: &str) -> Result<(), String> {
    let find = |fits: &dyn Fn(&crate::desk::Link) -> bool| {
        state.links.iter().find(|(_, link)| fits(link)).map(|(port, _)| *port)
    };
    let port = (find(&|link| link.name == word).or_else(|| find(&|link| word.parse() == Ok(link.slot))))
        .or_else(|| find(&|link| link.address.rsplit(':').next() == Some(word)));
    let link = port
        .and_then(|port| state.remove_link(port))
        .ok_or_else(|| format!("there is no link to `{word}`, or on that port"))?;
    state.say(format!("disconnected from {}", link.name));
    Ok(())
}

fn neighbors(state: &State) -> Vec<String> {
    let mut links: Vec<_> = state.links.values().collect();
    links.sort_by_key(|link| link.slot);
    let line = |link: &&crate::desk::Link| {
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

/// Sends a packet. If it ends at this router in time, returns how.
async fn probe(
    desk: &Desk,
    kind: DataKind,
    to: &str,
    text: &str,
    patience: Duration,
) -> Option<pb::Sighting> {
    desk.change(|state| {
        state.probe = (state.probe.0 + 1, None);
        let (source, probe) = (state.name().into(), state.probe.0);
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
    desk.within(patience, |state| state.probe.1.is_some()).await;
    desk.read(|state| state.probe.1.clone())
}

/// Over the links that both ends advertise.
fn path_in(database: &[pb::DatabaseEntry], from: &str, to: &str) -> Option<Vec<String>> {
    let links = database.iter().flat_map(|entry| {
        entry.links.iter().map(|link| (&*entry.origin, &*link.neighbor, (link.cost * 1000.0).round() as u64))
    });
    let mut graph: DiGraphMap<&str, u64> = links.collect();
    let one_sided: Vec<_> =
        graph.all_edges().filter(|(a, b, _)| !graph.contains_edge(b, a)).map(|(a, b, _)| (a, b)).collect();
    one_sided.into_iter().for_each(|(a, b)| _ = graph.remove_edge(a, b));
    let (_, path) = petgraph::algo::astar(&graph, from, |router| router == to, |(.., cost)| *cost, |_| 0)?;
    Some(path.into_iter().map(String::from).collect())
}

/// A link-state router has the map. Any other has to send a packet there.
async fn detect(desk: &Desk, to: &str) -> String {
    let (own, database) =
        desk.change(|state| (state.name().to_owned(), state.inspect().database.unwrap_or_default().entries));
    let path = if database.is_empty() {
        let reply = probe(desk, DataKind::EchoRequest, to, "", PROBE_PATIENCE)
            .await
            .filter(|end| end.fate() == Fate::Delivered);
        reply.and_then(|reply| {
            let hops: Vec<String> = reply.data?.hops.into_iter().map(|hop| hop.name).collect();
            Some(hops[..=hops.iter().position(|hop| hop == to)?].into())
        })
    } else {
        path_in(&database, &own, to)
    };
    let unanswered = || {
        let route = desk.change(State::inspect).routes?.routes.remove(to)?;
        Some(format!(
            "{to} is at cost {} via {}, but does not answer the probe that would show the path",
            route.cost,
            route.next_hops.join(", ")
        ))
    };
    path.map(|path| path.join(" -> ")).or_else(unanswered).unwrap_or_else(|| "No path found".into())
}

async fn ping(desk: &Desk, to: &str) -> Result<String, String> {
    let mut round_trips = Vec::new();
    for _ in 0..PINGS {
        let sent = clock::now();
        match probe(desk, DataKind::EchoRequest, to, "", PROBE_PATIENCE).await.map(|end| end.fate()) {
            Some(Fate::Delivered) => round_trips.push(format!("{} ms", millis(clock::now() - sent))),
            Some(Fate::NoRoute) => return Err(format!("no route to {to}")),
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

async fn send(desk: &Desk, to: &str, text: &str) -> Result<String, String> {
    if text.len() > MAX_TEXT_BYTES {
        return Err(format!("the text is above the limit of {MAX_TEXT_BYTES} bytes"));
    }
    match probe(desk, DataKind::Message, to, text, Duration::ZERO).await.map(|end| end.fate()) {
        Some(Fate::NoRoute) => Err(format!("no route to {to}")),
        _ => Ok(format!("sent to {to}")),
    }
}

/// Each word, with the rest of the line after it. Quotes keep a name with spaces together.
fn words(line: &str) -> impl Iterator<Item = (&str, &str)> {
    fn first(text: &str) -> Option<(&str, &str)> {
        let text = Some(text.trim()).filter(|text| !text.is_empty())?;
        let quoted = ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.split_once(quote));
        quoted.or_else(|| text.split_once(char::is_whitespace)).or(Some((text, "")))
    }
    std::iter::successors(first(line), |(_, rest)| first(rest))
}

async fn execute(desk: &Desk, line: &str) -> Result<(), String> {
    let (words, rests): (Vec<&str>, Vec<&str>) = words(line).unzip();
    let Some((verb, operands)) = words.split_first().filter(|(verb, _)| !verb.starts_with('#')) else {
        return Ok(());
    };
    let list = |lines: Vec<String>, none: &str| {
        if lines.is_empty() { desk.say(none) } else { lines.iter().for_each(|line| desk.say(line)) }
    };
    match (&*verb.to_lowercase(), operands) {
        ("attach", [_, _, _] | [_, _, _, _]) => _ = attach(desk, operands).await?,
        ("connect", [_, _, _] | [_, _, _, _]) => start(desk, vec![attach(desk, operands).await?]).await?,
        ("start", []) => start(desk, desk.read(|state| state.links.keys().copied().collect())).await?,
        ("disconnect", [word]) => desk.change(|state| disconnect(state, word))?,
        ("neighbors" | "neighbours", []) => list(desk.read(neighbors), "no neighbours"),
        ("detect", [name]) => desk.say(detect(desk, name).await),
        ("ping", [name]) => desk.say(ping(desk, name).await?),
        ("send", [name, _, ..]) => desk.say(send(desk, name, rests[1].trim()).await?),
        ("routes", []) => {
            let routes = desk.change(State::inspect).routes.unwrap_or_default().routes;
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
            let drops = desk.change(State::inspect).counters.unwrap_or_default().drops;
            list(
                drops.iter().map(|(reason, count)| format!("dropped {count}: {reason}")).collect(),
                "nothing was dropped",
            );
        }
        ("help" | "?", _) => {
            HELP.iter().for_each(|(usage, meaning)| desk.say(format!("{usage:30} {meaning}")))
        }
        (other, _) => {
            let verb = |usage: &'static str| usage.split(' ').next().unwrap_or(usage);
            return Err(match HELP.iter().find(|(usage, _)| verb(usage) == other) {
                Some((usage, _)) => format!("write it as: {usage}"),
                None => format!(
                    "unknown command `{other:.40}`{}",
                    did_you_mean(other, HELP.map(|(usage, _)| verb(usage)))
                ),
            });
        }
    }
    Ok(())
}

/// Returns at `quit`. With `ends_with_input` it also returns when the input ends, unless there never was any.
pub(crate) async fn serve(desk: &Desk, mut lines: mpsc::Receiver<String>, ends_with_input: bool) {
    let (mut ahead, mut has_had_input) = (VecDeque::new(), false);
    while let Some(line) = if ahead.is_empty() { lines.recv().await } else { ahead.pop_front() } {
        has_had_input = true;
        if matches!(&*line.trim().to_lowercase(), "quit" | "exit") {
            return;
        }
        if let Some(agrees) = yes_or_no(&line) {
            (!desk.change(|state| peers::answer(state, agrees)))
                .then(|| desk.say("error: no request is waiting"));
            continue;
        }
        let mut command = pin!(execute(desk, &line));
        loop {
            tokio::select! {
                biased;
                outcome = &mut command => break outcome.unwrap_or_else(|cause| desk.say(format!("error: {cause}"))),
                Some(line) = lines.recv(), if ahead.len() < MAX_TYPED_AHEAD => {
                    if !yes_or_no(&line).is_some_and(|agrees| desk.change(|state| peers::answer(state, agrees))) {
                        ahead.push_back(line);
                    }
                }
            }
        }
    }
    if !(ends_with_input && has_had_input) {
        std::future::pending::<()>().await;
    }
}

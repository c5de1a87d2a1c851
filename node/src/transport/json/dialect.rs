//! The other spellings of packets that classes have agreed on. Each is turned into the usual one as it arrives, and back
//! as it leaves for a neighbour that uses it.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::packet::{Packet, number, text};

/// In both dialects, an `echo` asks for an answer, as a `hello` does. This is the `hop_count` of the answer.
const HOPS_OF_ANSWER: u32 = 2;
/// A weight is often a round trip in seconds, and the router's lowest cost is a thousandth.
const MIN_WEIGHT: f64 = 0.001;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Dialect {
    /// {proto, type, from, to, ttl, headers, payload}
    Usual,
    /// {type, headers: {from, to, hop_count}, payload}
    Headers,
    /// The types echo, echo_response, weights, send_routing and message
    Weights,
}

/// What a neighbour's packets have shown about the way in which it writes them.
#[derive(Clone, Copy, Default)]
pub(super) struct Habits {
    pub(super) dialect: Option<Dialect>,
    /// Its `weights` have routers' names as keys, and not their addresses.
    has_names_in_tables: bool,
}

fn kind_of(packet: &Value) -> String {
    text(&packet["type"]).unwrap_or_default().to_lowercase()
}

/// The dialect that a packet shows. `None` if it could be of several.
fn dialect_of(packet: &Value, known: Option<Dialect>) -> Option<Dialect> {
    let is_bare = ["proto", "ttl", "headers", "payload"]
        .iter()
        .all(|key| packet.get(key).is_none());
    match kind_of(packet).as_str() {
        "weights" | "echo_response" | "send_routing" => Some(Dialect::Weights),
        _ if packet.get("from").is_none() && packet["headers"].get("from").is_some() => {
            Some(Dialect::Headers)
        }
        "message" if is_bare && packet.get("data").is_some() => Some(Dialect::Weights),
        "echo" if is_bare && known != Some(Dialect::Usual) => Some(Dialect::Weights),
        "hello" | "info" | "lsa" => Some(Dialect::Usual),
        _ => None,
    }
}

fn from_headers(packet: &mut Value) {
    for key in ["from", "to"] {
        let value = packet["headers"]
            .as_object_mut()
            .and_then(|headers| headers.remove(key));
        packet[key] = value.unwrap_or_default();
    }
    // Classes count hops up, or down, or not at all, so `hop_count` is no time to live.
    let hops = number(&packet["headers"]["hop_count"]).unwrap_or(0.0);
    if kind_of(packet) == "echo" && hops < HOPS_OF_ANSWER.into() {
        packet["type"] = "hello".into();
    }
}

fn from_weights(packet: &mut Value) {
    let kind = match kind_of(packet).as_str() {
        "echo" => "hello",
        "echo_response" => "echo",
        "weights" => {
            let table = packet["table"].as_object().into_iter().flatten();
            let links: Map<String, Value> = table
                .filter_map(|(name, weight)| Some((name.clone(), number(weight)?.max(MIN_WEIGHT).into())))
                .collect();
            packet["payload"] =
                json!({"origin": packet["from"], "seq": packet["version"], "neighbors": links});
            "info"
        }
        _ => {
            packet["payload"] = packet["data"].take();
            // `hops` counts those that are left after this one.
            packet["ttl"] = number(&packet["hops"]).map(|hops| hops + 1.0).into();
            "message"
        }
    };
    packet["type"] = kind.into();
}

impl Habits {
    /// Rewrites a packet of this neighbour in the usual spelling, and learns from it. `is_name` tells a router's name from
    /// its address.
    pub(super) fn read(&mut self, packet: &mut Value, is_name: impl Fn(&str) -> bool) {
        let shown = dialect_of(packet, self.dialect);
        self.dialect = shown.or(self.dialect);
        if let Some(key) = packet["table"].as_object().and_then(|table| table.keys().next()) {
            self.has_names_in_tables = is_name(key);
        }
        match shown {
            Some(Dialect::Headers) => from_headers(packet),
            Some(Dialect::Weights) => from_weights(packet),
            Some(Dialect::Usual) | None => {}
        }
    }

    /// Writes a packet from `sender` for this neighbour. `addresses` has each router's, by name.
    pub(super) fn write(
        self,
        default: Dialect,
        packet: Packet,
        [sender, neighbor]: [&str; 2],
        addresses: &BTreeMap<String, String>,
    ) -> String {
        match self.dialect.unwrap_or(default) {
            Dialect::Usual => packet.into_json(sender),
            Dialect::Headers => in_headers(packet, sender),
            Dialect::Weights => self.in_weights(&packet, neighbor, addresses),
        }
        .to_string()
    }

    fn in_weights(self, packet: &Packet, neighbor: &str, addresses: &BTreeMap<String, String>) -> Value {
        let address = |name: &str| addresses.get(name).map_or(name, String::as_str).to_owned();
        let from = address(&packet.from);
        match packet.kind.as_str() {
            "hello" => json!({"type": "echo", "from": from}),
            "echo" => json!({"type": "echo_response", "from": from}),
            "info" => {
                let Some((version, links)) = packet.links_as_json() else {
                    // This dialect has no distance vectors of its own.
                    return json!({"type": "info", "from": from, "payload": packet.payload});
                };
                let key = |name: String| {
                    if self.has_names_in_tables {
                        name
                    } else {
                        address(&name)
                    }
                };
                let table: Map<String, Value> =
                    links.into_iter().map(|(name, cost)| (key(name), cost)).collect();
                json!({"type": "weights", "table": table, "version": version, "from": from})
            }
            _ => {
                let to = address(&packet.to);
                let kind = if to == address(neighbor) {
                    "message"
                } else {
                    "send_routing"
                };
                json!({"type": kind, "from": from, "to": to, "data": packet.payload, "hops": packet.ttl.saturating_sub(1)})
            }
        }
    }
}

fn in_headers(packet: Packet, sender: &str) -> Value {
    let (kind, hops) = match packet.kind.as_str() {
        "hello" => ("echo", 1),
        "echo" => ("echo", HOPS_OF_ANSWER),
        kind => (kind, packet.ttl),
    };
    let kind = kind.to_owned();
    let mut usual = packet.into_json(sender);
    let mut headers = usual["headers"].take();
    headers["from"] = usual["from"].take();
    headers["to"] = usual["to"].take();
    headers["hop_count"] = hops.into();
    // A distance vector is the whole payload here.
    let payload = usual["payload"]
        .get("dv")
        .filter(|_| kind == "info")
        .unwrap_or(&usual["payload"]);
    json!({"type": kind, "headers": headers, "payload": payload, "ttl": usual["ttl"]})
}

#[cfg(test)]
mod tests {
    use super::super::packet::{Info, parse_packet};
    use super::*;

    fn read(habits: &mut Habits, json: &str) -> Packet {
        let mut value = parse_packet(json.as_bytes()).unwrap();
        habits.read(&mut value, |name| name.len() == 1);
        Packet::from_json(value, Some("B")).unwrap()
    }

    fn write(habits: Habits, packet: Packet) -> Value {
        let addresses = ["A", "B", "C"].map(|name| (name.into(), format!("{}@chat", name.to_lowercase())));
        serde_json::from_str(&habits.write(Dialect::Usual, packet, ["A", "B"], &addresses.into())).unwrap()
    }

    #[test]
    fn weights_are_read_and_answered_in_kind() {
        let habits = &mut Habits::default();
        let hello = read(habits, r#"{"type": "echo"}"#);
        assert_eq!((&*hello.kind, &*hello.from), ("hello", "B"));
        assert_eq!(read(habits, "{'type': 'echo_response'}").kind, "echo");
        let weights = read(
            habits,
            r#"{"type": "weights", "table": {"a@chat": 0.0002, "c@chat": 2}, "version": 3, "from": "b@chat"}"#,
        );
        let links = [("a@chat".into(), 1), ("c@chat".into(), 2000)].into();
        assert_eq!(
            weights.info(),
            Some(Info::Links {
                origin: "b@chat".into(),
                sequence: 3,
                links
            })
        );
        assert_eq!(
            write(*habits, weights)["table"],
            json!({"a@chat": 0.001, "c@chat": 2})
        );

        let message = read(
            habits,
            r#"{"type": "send_routing", "to": "C", "from": "A", "data": "hi", "hops": 3}"#,
        );
        assert_eq!(
            write(*habits, message.clone()),
            json!({"type": "send_routing", "from": "a@chat", "to": "c@chat", "data": "hi", "hops": 3})
        );
        assert_eq!(
            write(
                *habits,
                Packet {
                    to: "B".into(),
                    ..message
                }
            )["type"],
            "message"
        );
    }

    #[test]
    fn the_ends_may_be_among_the_headers() {
        let habits = &mut Habits::default();
        let packet = |kind: &str, hops: u32, payload: &str| {
            format!(
                r#"{{"type": "{kind}", "headers": {{"from": "C", "to": "A", "hop_count": {hops}}}, "payload": {payload}}}"#
            )
        };
        assert_eq!(read(habits, &packet("echo", 1, "0")).kind, "hello");
        assert_eq!(read(habits, &packet("echo", 2, "0")).kind, "echo");
        let vector = read(habits, &packet("info", 1, r#""{'A': 1, 'D': 4}""#));
        assert_eq!(
            vector.info(),
            Some(Info::Vector(
                [("A".into(), Some(1000)), ("D".into(), Some(4000))].into()
            ))
        );
        let message = read(habits, &packet("message", 0, r#""hi""#));
        assert_eq!((&*message.from, &*message.to, message.ttl), ("C", "A", 16));
        let written = write(*habits, message);
        assert_eq!(
            (
                &written["headers"]["from"],
                &written["payload"],
                written.get("from")
            ),
            (&json!("C"), &json!("hi"), None)
        );
    }

    #[test]
    fn a_bare_echo_of_a_neighbour_that_sends_hellos_is_an_answer() {
        let habits = &mut Habits::default();
        read(habits, r#"{"type": "hello", "from": "B"}"#);
        assert_eq!(read(habits, r#"{"type": "echo", "from": "B"}"#).kind, "echo");
    }
}

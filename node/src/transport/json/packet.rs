//! Packets as JSON, in the forms that students' routers write.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

const MAX_BYTES: usize = 1 << 20;
const DEFAULT_TTL: u32 = 16;
const PATH_LENGTH: usize = 3;
/// The cost of a poisoned route. Peers that merge vectors need to see it, and JSON has no infinity.
const UNREACHABLE: u64 = 999_999_999;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(crate) enum InfoForm {
    /// {origin, seq, neighbors: {name: cost}}
    Neighbors,
    /// {lsp: {origin, seq, age, neighbors: [{id, cost}]}}
    Lsp,
}

/// The routing information in an `info` packet. Costs are in thousandths.
#[derive(Debug, PartialEq)]
pub(super) enum Info {
    Links {
        origin: String,
        sequence: u64,
        links: BTreeMap<String, u64>,
    },
    /// A distance vector. A cost of `None` means unreachable.
    Vector(BTreeMap<String, Option<u64>>),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Packet {
    pub(super) proto: String,
    pub(super) kind: String,
    pub(super) from: String,
    pub(super) to: String,
    pub(super) ttl: u32,
    /// The last few routers that the packet has passed through.
    pub(super) path: Vec<String>,
    /// All headers except `prev` and `path`.
    pub(super) headers: Map<String, Value>,
    pub(super) payload: Value,
}

/// Parses JSON. It also accepts what Python writes in its place: `Infinity` for an infinite cost, and single quotes.
fn parse(text: &str) -> Option<Value> {
    let without_infinity = || text.replace("Infinity", "null");
    serde_json::from_str(text)
        .or_else(|_| serde_json::from_str(&without_infinity()))
        .or_else(|_| serde_json::from_str(&without_infinity().replace('\'', "\"")))
        .ok()
}

pub(super) fn parse_packet(bytes: &[u8]) -> Option<Value> {
    let text = str::from_utf8(bytes)
        .ok()
        .filter(|text| text.len() <= MAX_BYTES)?;
    parse(text).filter(Value::is_object)
}

pub(super) fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

pub(super) fn number(value: &Value) -> Option<f64> {
    text(value)?
        .trim()
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite() && *number >= 0.0)
}

fn cost(value: &Value) -> Option<u64> {
    number(value).map(|cost| (cost * 1000.0).round() as u64)
}

fn cost_value(milli: u64) -> Value {
    if milli.is_multiple_of(1000) {
        (milli / 1000).into()
    } else {
        routefleet_proto::cost_units(milli).into()
    }
}

impl Packet {
    /// `neighbor` is the router that sent the packet over its last link, if that is known.
    pub(super) fn from_json(mut packet: Value, neighbor: Option<&str>) -> Option<Packet> {
        // `headers` may be an object, a list of small objects, or a list of the routers on the path.
        let mut headers = Map::new();
        let mut path = Vec::new();
        match packet["headers"].take() {
            Value::Object(map) => headers = map,
            Value::Array(items) => {
                for item in items {
                    match item {
                        Value::Object(map) => headers.extend(map),
                        other => path.extend(text(&other)),
                    }
                }
            }
            _ => {}
        }
        if let Some(Value::Array(routers)) = headers.remove("path") {
            path.extend(routers.iter().filter_map(text));
        }
        if let Some(previous) = headers.remove("prev").as_ref().and_then(text)
            && path.last() != Some(&previous)
        {
            path.push(previous);
        }
        Some(Packet {
            proto: text(&packet["proto"]).unwrap_or_default(),
            kind: text(&packet["type"])?.to_lowercase(),
            from: text(&packet["from"]).or(neighbor.map(String::from))?,
            to: text(&packet["to"]).unwrap_or_default(),
            ttl: match number(&packet["ttl"]) {
                Some(ttl) => ttl.min(255.0) as u32,
                None if packet["ttl"].is_null() => DEFAULT_TTL,
                None => 0,
            },
            path,
            headers,
            payload: packet["payload"].take(),
        })
    }

    /// The packet in the usual spelling, with `sender` added to its path as the previous hop.
    pub(super) fn into_json(mut self, sender: &str) -> Value {
        self.path.push(sender.into());
        self.headers.insert("prev".into(), sender.into());
        self.headers.insert(
            "path".into(),
            self.path[self.path.len().saturating_sub(PATH_LENGTH)..].into(),
        );
        let Packet {
            proto,
            kind,
            from,
            to,
            ttl,
            headers,
            payload,
            ..
        } = self;
        json!({"proto": proto, "type": kind, "from": from, "to": to, "ttl": ttl, "headers": headers, "payload": payload})
    }

    pub(super) fn id(&self) -> Option<String> {
        ["msg_id", "mid"]
            .iter()
            .find_map(|key| text(self.headers.get(*key)?))
    }

    /// The sequence number and the links of a link-state packet.
    pub(super) fn links_as_json(&self) -> Option<(u64, Map<String, Value>)> {
        let Info::Links { sequence, links, .. } = self.info()? else {
            return None;
        };
        Some((
            sequence,
            links
                .into_iter()
                .map(|(name, cost)| (name, cost_value(cost)))
                .collect(),
        ))
    }

    pub(super) fn info(&self) -> Option<Info> {
        let inner = self.payload.as_str().and_then(parse);
        let payload = inner.as_ref().unwrap_or(&self.payload);
        let is_only_costs = |map: &&Map<String, Value>| {
            !map.is_empty()
                && !map.contains_key("seq")
                && map.values().all(|value| value.is_number() || value.is_null())
        };
        if let Some(vector) = payload["dv"]
            .as_object()
            .or(payload.as_object().filter(is_only_costs))
        {
            let entry = |(name, value): (&String, &Value)| {
                (
                    name.clone(),
                    cost(value).filter(|milli| *milli < UNREACHABLE * 1000),
                )
            };
            return Some(Info::Vector(vector.iter().map(entry).collect()));
        }
        let lsp = payload.get("lsp").unwrap_or(payload);
        let links: Option<_> = match &lsp["neighbors"] {
            Value::Object(map) => map
                .iter()
                .map(|(name, value)| Some((name.clone(), cost(value)?)))
                .collect(),
            Value::Array(items) => items
                .iter()
                .map(|item| Some((text(&item["id"])?, cost(&item["cost"])?)))
                .collect(),
            _ => None,
        };
        let sequence = lsp["seq"]
            .as_u64()
            .or_else(|| number(&lsp["seq"]).map(|number| number as u64))?;
        Some(Info::Links {
            origin: text(&lsp["origin"])?,
            sequence,
            links: links?,
        })
    }
}

impl Info {
    pub(super) fn write(&self, form: InfoForm, age_seconds: u64) -> Value {
        match (self, form) {
            (Info::Vector(vector), _) => {
                let entry = |(name, cost): (&String, &Option<u64>)| {
                    (name.clone(), cost.map_or(UNREACHABLE.into(), cost_value))
                };
                json!({"dv": vector.iter().map(entry).collect::<Map<_, _>>()})
            }
            (
                Info::Links {
                    origin,
                    sequence,
                    links,
                },
                InfoForm::Neighbors,
            ) => {
                let links: Map<_, _> = links
                    .iter()
                    .map(|(name, cost)| (name.clone(), cost_value(*cost)))
                    .collect();
                json!({"origin": origin, "seq": sequence, "neighbors": links})
            }
            (
                Info::Links {
                    origin,
                    sequence,
                    links,
                },
                InfoForm::Lsp,
            ) => {
                let links: Vec<_> = links
                    .iter()
                    .map(|(name, cost)| json!({"id": name, "cost": cost_value(*cost)}))
                    .collect();
                json!({"lsp": {"origin": origin, "seq": sequence, "age": age_seconds, "neighbors": links}})
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Option<Packet> {
        Packet::from_json(parse_packet(bytes)?, None)
    }

    fn packet(headers: &str, payload: &str) -> Packet {
        read(
            format!(
                r#"{{"type": "INFO", "from": "A", "ttl": "5", "headers": {headers}, "payload": {payload}}}"#
            )
            .as_bytes(),
        )
        .unwrap()
    }

    #[test]
    fn every_form_of_info_is_read_and_each_that_is_written_reads_back() {
        let links = Info::Links {
            origin: "A".into(),
            sequence: 7,
            links: [("B".into(), 2500), ("3".into(), 1000)].into(),
        };
        let forms = [
            r#"{"origin": "A", "seq": 7, "neighbors": {"B": 2.5, "3": 1}}"#.to_owned(),
            r#"{"lsp": {"origin": "A", "seq": "7", "age": 9, "neighbors": [{"id": "B", "cost": "2.5"}, {"id": 3, "cost": 1.0}]}}"#.into(),
            links.write(InfoForm::Lsp, 0).to_string(),
            Value::from(links.write(InfoForm::Neighbors, 0).to_string()).to_string(),
        ];
        assert!(
            forms
                .iter()
                .all(|form| packet("{}", form).info().as_ref() == Some(&links))
        );
        let vector = Info::Vector([("B".into(), Some(0)), ("C".into(), None)].into());
        for form in [
            r#"{"dv": {"B": 0, "C": Infinity}}"#.into(),
            vector.write(InfoForm::Lsp, 0).to_string(),
        ] {
            assert_eq!(packet("{}", &form).info().as_ref(), Some(&vector));
        }
        assert_eq!(
            packet("{}", r#"{"origin": "A", "seq": 1, "neighbors": {"B": -1}}"#).info(),
            None
        );
    }

    #[test]
    fn headers_may_be_a_map_a_list_of_maps_or_the_path() {
        for headers in [
            r#"{"mid": 1, "path": ["B", "C"], "prev": "C"}"#,
            r#"[{"msg_id": "1"}, {"path": ["B"]}, {"prev": "C"}]"#,
            r#"["B", "C", {"mid": 1}]"#,
        ] {
            let packet = packet(headers, "null");
            assert_eq!(
                (packet.id().unwrap(), &packet.path, packet.ttl),
                ("1".into(), &vec!["B".into(), "C".into()], 5)
            );
            assert_eq!(
                read(
                    read(packet.into_json("D").to_string().as_bytes())
                        .unwrap()
                        .into_json("E")
                        .to_string()
                        .as_bytes()
                )
                .unwrap()
                .path,
                ["C", "D", "E"]
            );
        }
        assert!(
            [&b"[]"[..], b"7", b"{}", b"\xff", br#"{"type": {}, "from": "A"}"#]
                .iter()
                .all(|bytes| read(bytes).is_none())
        );
    }
}

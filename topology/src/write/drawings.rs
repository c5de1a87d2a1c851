//! DOT, GraphML and Mermaid. The first two carry attributes that the readers take back.

use std::collections::{BTreeSet, HashMap};

use crate::impairment::Impairment;
use crate::lab::{Lab, Link, Position};
use crate::units::format_duration;

type Attributes = Vec<(&'static str, String)>;

fn nodes(lab: &Lab) -> impl Iterator<Item = (&str, Attributes)> {
    let routers = lab.routers.iter().map(|router| {
        let numbers = match router.position {
            Some(Position::Globe { latitude, longitude }) => {
                vec![("latitude", latitude), ("longitude", longitude)]
            }
            Some(Position::Plane { x, y }) => vec![("x", x), ("y", y)],
            None => Vec::new(),
        };
        (
            &*router.name,
            numbers
                .into_iter()
                .map(|(key, number)| (key, number.to_string()))
                .collect(),
        )
    });
    routers.chain(
        lab.hosts
            .iter()
            .map(|host| (&**host, vec![("role", "routefleet-host".into())])),
    )
}

fn edges(lab: &Lab) -> impl Iterator<Item = ([&str; 2], &Link)> {
    lab.links
        .iter()
        .flat_map(|link| link.pairs().map(move |ends| (ends, link)))
}

fn attributes(link: &Link) -> Attributes {
    let Impairment {
        delay,
        jitter,
        loss,
        duplicate,
        reorder,
        ..
    } = link.impairment;
    let times = [("delay", delay), ("jitter", jitter)]
        .map(|(key, time)| (key, (!time.is_zero()).then(|| format_duration(time))));
    let shares = [("loss", loss), ("duplicate", duplicate), ("reorder", reorder)]
        .map(|(key, share)| (key, (share.0 > 0).then(|| share.to_string())));
    let rest = [
        ("cost", Some(link.cost.to_string())),
        (
            "reverse_cost",
            (link.reverse_cost != link.cost).then(|| link.reverse_cost.to_string()),
        ),
        ("link_name", link.name.clone().filter(|_| link.ends.len() == 2)),
    ];
    rest.into_iter()
        .chain(times)
        .chain(shares)
        .filter_map(|(key, value)| Some((key, value?)))
        .collect()
}

fn cost_label(link: &Link) -> String {
    if link.cost == link.reverse_cost {
        link.cost.to_string()
    } else {
        format!("{} / {}", link.cost, link.reverse_cost)
    }
}

pub(super) fn dot(lab: &Lab) -> String {
    let quote = |text: &str| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
    let list = |attributes: Attributes| {
        let pairs: Vec<String> = attributes
            .iter()
            .map(|(key, value)| format!("{key}={}", quote(value)))
            .collect();
        if pairs.is_empty() {
            String::new()
        } else {
            format!(" [{}]", pairs.join(", "))
        }
    };
    let nodes = nodes(lab).map(|(name, mut attributes)| {
        if attributes.iter().any(|(key, _)| *key == "role") {
            attributes.push(("shape", "box".into()));
        }
        format!("  {}{};\n", quote(name), list(attributes))
    });
    let edges = edges(lab).map(|([a, b], link)| {
        format!(
            "  {} -- {}{};\n",
            quote(a),
            quote(b),
            list([vec![("label", cost_label(link))], attributes(link)].concat())
        )
    });
    format!(
        "graph {} {{\n{}}}\n",
        quote(&lab.name),
        nodes.chain(edges).collect::<String>()
    )
}

/// Text that stays text in XML, in an attribute or between tags.
pub fn escape_xml(text: &str) -> String {
    let escaped = text.chars().map(|character| match character {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '"' => "&quot;".into(),
        '\n' => "&#10;".into(),
        // XML has no way to write these.
        '\0'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => char::REPLACEMENT_CHARACTER.into(),
        _ => String::from(character),
    });
    escaped.collect()
}

pub(super) fn graphml(lab: &Lab) -> String {
    let mut keys = BTreeSet::new();
    let mut element = |kind: &'static str, head: String, attributes: Attributes| {
        keys.extend(attributes.iter().map(|(key, _)| (kind, *key)));
        let data: String = attributes
            .iter()
            .map(|(key, value)| format!("<data key=\"{key}\">{}</data>", escape_xml(value)))
            .collect();
        format!("    <{kind} {head}>{data}</{kind}>\n")
    };
    let mut body: String = nodes(lab)
        .map(|(name, attributes)| element("node", format!("id=\"{}\"", escape_xml(name)), attributes))
        .collect();
    body.extend(edges(lab).map(|([a, b], link)| {
        element(
            "edge",
            format!("source=\"{}\" target=\"{}\"", escape_xml(a), escape_xml(b)),
            attributes(link),
        )
    }));
    let declare = |(kind, key): &(&str, &str)| {
        let is_number = ["cost", "reverse_cost", "latitude", "longitude", "x", "y"].contains(key);
        format!(
            "  <key id=\"{key}\" for=\"{kind}\" attr.name=\"{key}\" attr.type=\"{}\"/>\n",
            if is_number { "double" } else { "string" }
        )
    };
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<graphml xmlns=\"http://graphml.graphdrawing.org/xmlns\">\n{}  \
         <graph edgedefault=\"undirected\">\n{body}  </graph>\n</graphml>\n",
        keys.iter().map(declare).collect::<String>()
    )
}

pub(super) fn mermaid(lab: &Lab) -> String {
    let numbers: HashMap<&str, usize> = nodes(lab)
        .enumerate()
        .map(|(number, (name, _))| (name, number))
        .collect();
    // Mermaid reads markup and Markdown in a label, but also numbered characters.
    let escape = |c: char| {
        if c.is_alphanumeric() || " -.,+/".contains(c) {
            c.into()
        } else {
            format!("#{};", u32::from(c))
        }
    };
    let nodes = nodes(lab).enumerate().map(|(number, (name, _))| {
        let label: String = name.chars().map(escape).collect();
        if number < lab.routers.len() {
            format!("  n{number}([\"{label}\"])\n")
        } else {
            format!("  n{number}[\"{label}\"]\n")
        }
    });
    let edges = edges(lab).map(|([a, b], link)| {
        format!(
            "  n{} ---|\"{}\"| n{}\n",
            numbers[a],
            cost_label(link),
            numbers[b]
        )
    });
    format!("graph LR\n{}", nodes.chain(edges).collect::<String>())
}

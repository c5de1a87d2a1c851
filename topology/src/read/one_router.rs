//! Files for a router that runs by itself: its own name and port, or where the others are.

use std::collections::BTreeMap;
use std::path::Path;

use super::input::encoding::decode;
use super::input::file::load;
use super::node::{Node, Value};
use super::text::lines;
use super::tree;
use crate::lab::validate_name;
use crate::problem::{Diagnostic, Problem};

#[derive(Debug, Default, PartialEq)]
pub struct RouterFile {
    pub name: Option<String>,
    pub port: Option<u16>,
}

pub(super) fn read_file<T>(path: &Path, read: impl Fn(&str) -> Result<T, Problem>) -> Result<T, Diagnostic> {
    let (file, bytes) = load(path)?;
    let (text, _) = decode(&bytes).map_err(|problem| problem.locate(&file, ""))?;
    read(&text).map_err(|problem| problem.locate(&file, &text))
}

/// A value without its quotes, or without the comment after it.
fn bare(value: &str) -> &str {
    match value.trim().split_at_checked(1) {
        Some((quote @ ("\"" | "'"), rest)) => rest.split(quote).next().unwrap_or(rest),
        _ => value
            .split('#')
            .next()
            .and_then(|value| value.split("//").next())
            .unwrap_or_default()
            .trim()
            .trim_end_matches([',', ';']),
    }
}

fn read_router(text: &str) -> Result<RouterFile, Problem> {
    let mut router = RouterFile::default();
    for (place, line) in lines(text).filter(|(_, line)| !line.starts_with('#') && !line.starts_with("//")) {
        let Some((key, value)) = line.split_once(['=', ':']) else {
            continue;
        };
        let key = key.trim().to_lowercase();
        let value = bare(value);
        let was_given = match key.rsplit('.').next() {
            Some("ip") => router
                .name
                .replace(
                    validate_name(value)
                        .map(|()| value.into())
                        .map_err(|cause| Problem::at(place, cause))?,
                )
                .is_some(),
            Some("port") => {
                let port = value
                    .trim()
                    .parse()
                    .map_err(|_| Problem::at(place, format!("`{value}` is not a port from 0 to 65535")))?;
                router.port.replace(port).is_some()
            }
            _ => false,
        };
        if was_given {
            return Err(Problem::at(place, format!("`{key}` is given twice")));
        }
    }
    let is_empty = router == RouterFile::default();
    if is_empty {
        Err(Problem::general(
            "this file has no `socs.network.router.ip` and no `socs.network.router.port`",
        ))
    } else {
        Ok(router)
    }
}

/// Reads `socs.network.router.ip` and `socs.network.router.port`.
pub fn router_from_file(path: &Path) -> Result<RouterFile, Diagnostic> {
    read_file(path, read_router)
}

fn address(node: &Node) -> Result<String, Problem> {
    const WHAT: &str = "a channel or a port";
    if !matches!(node.value, Value::Map(_)) {
        return Ok(node.text(WHAT)?.trim().into());
    }
    match ["channel", "host", "port"].map(|key| node.get(key).and_then(Node::as_text)) {
        [Some(channel), ..] => Ok(channel.into()),
        [_, Some(host), Some(port)] => Ok(format!("{host}:{port}")),
        [_, _, Some(port)] => Ok(port.into()),
        _ => Err(node.mismatch(WHAT)),
    }
}

fn read_names(text: &str) -> Result<BTreeMap<String, String>, Problem> {
    let root = tree::parse(text)?;
    if let Some(kind) = root.get("type").filter(|kind| {
        kind.as_text()
            .is_some_and(|kind| kind.eq_ignore_ascii_case("topo"))
    }) {
        return Err(
            kind.problem("this is a `topo` file, which holds links; the addresses are in the `names` file")
        );
    }
    let entries = root
        .get("config")
        .unwrap_or(&root)
        .map("a map from routers to their channels or ports")?;
    let named = entries
        .iter()
        .filter(|entry| !super::formats::topo::is_comment(entry));
    named
        .map(|(name, value)| Ok((name.text("a name")?.into(), address(value)?)))
        .collect()
}

/// Each router's Redis channel, port, or host and port.
pub fn names_from_file(path: &Path) -> Result<BTreeMap<String, String>, Diagnostic> {
    read_file(path, read_names)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_router_file_is_read_however_it_is_spaced_quoted_and_commented() {
        for text in [
            "socs.network.router.ip=\"10.1.1.1\"\nsocs.network.router.port=4001",
            "# port = 1\n  socs.network.router.IP = 10.1.1.1 # mine\n\nsocs.network.router.port : \"4001\" // tcp\n",
            "socs.network.router {\n ip = '10.1.1.1'\n port = 4001,\n}",
        ] {
            assert_eq!(
                read_router(text).unwrap(),
                RouterFile {
                    name: Some("10.1.1.1".into()),
                    port: Some(4001)
                }
            );
        }
        assert!(
            read_router("a.port = 70000")
                .unwrap_err()
                .message
                .contains("not a port")
        );
    }

    #[test]
    fn names_are_channels_or_ports() {
        let names = read_names(
            "{'type': 'name', 'config': {'A': 5001, 'B': {'channel': 'x.y'}, 'C': {'host': 'h', 'port': 7}, '_comment': 'c',}}",
        );
        assert_eq!(
            names.unwrap().into_values().collect::<Vec<_>>(),
            ["5001", "x.y", "h:7"]
        );
    }
}

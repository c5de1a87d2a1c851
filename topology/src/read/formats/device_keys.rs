//! The keys of a lab file that make a router or host a device: `config`, `daemons`, `startup` and `interfaces`.

use super::lab_keys::check_keys;
use super::ospf_keys::one_for_each_end;
use crate::device::{ConfigFile, Device, ONLY_KERNEL, frr, is_interface_name};
use crate::problem::{Problem, did_you_mean};
use crate::read::draft::Draft;
use crate::read::name::Name;
use crate::read::node::{Node, Value};
use crate::settings::RouterKind;

const FILE_FORMS: &str = "a file, such as r1.conf or {file: r1.conf, text: …}";

fn items(node: &Node) -> &[Node] {
    match &node.value {
        Value::List(items) => items,
        _ => std::slice::from_ref(node),
    }
}

fn read_file(node: &Node, router: &str, draft: &Draft) -> Result<ConfigFile, Problem> {
    let mut file = ConfigFile::default();
    let mut path = Some(node);
    if node.is_map() {
        check_keys(node, FILE_FORMS, &["file", "text", "dialect"])?;
        path = node.get("file");
        if let Some(dialect) = node.get("dialect") {
            file.is_quagga = dialect.is_one_of(&["quagga"]);
            if !file.is_quagga && !dialect.is_one_of(&["frr"]) {
                return Err(dialect.mismatch("frr or quagga"));
            }
        }
    }
    match (path, node.get("text")) {
        (None, None) => return Err(node.mismatch(FILE_FORMS)),
        (name, Some(text)) => {
            file.name = name.map_or(Ok(router), |name| name.text(FILE_FORMS))?.into();
            file.text = text.text("the text of a configuration")?.into();
        }
        // YAML's block of several lines is the text itself.
        (Some(text), None) if text.text(FILE_FORMS)?.contains('\n') => {
            file.name = format!("the config of {router}");
            file.text = text.text(FILE_FORMS)?.into();
        }
        (Some(path), None) => {
            file.name = path.text(FILE_FORMS)?.into();
            file.text = draft
                .devices
                .read_file(&file.name)
                .map_err(|cause| path.problem(cause.message))?;
        }
    }
    Ok(file)
}

fn read_daemon(node: &Node) -> Result<String, Problem> {
    let name = node.text("a program of FRR, such as ospfd")?;
    if name != "zebra" && !frr::program_names().any(|known| known == name) {
        return Err(node.problem(format!(
            "FRR has no program `{name}`{}",
            did_you_mean(name, frr::program_names())
        )));
    }
    Ok(name.into())
}

/// Returns the router's kind.
pub(super) fn read_router(name: &Name, settings: &Node, draft: &mut Draft) -> Result<RouterKind, Problem> {
    let kind = settings.get("kind");
    let has_only_kernel = kind.is_some_and(|kind| kind.is_one_of(&[ONLY_KERNEL]));
    let kind = kind
        .filter(|_| !has_only_kernel)
        .map(|kind| kind.choice("kind of router"))
        .transpose()?
        .unwrap_or_default();
    let mut device = Device::default();
    if let Some(config) = settings.get("config") {
        if kind == RouterKind::Routefleet {
            return Err(config.problem("a router with a `config` needs `kind: frr` or `kind: bird`"));
        }
        for file in items(config) {
            device.files.push(read_file(file, &name.text, draft)?);
        }
    }
    if let Some(daemons) = settings.get("daemons") {
        if kind != RouterKind::Frr || device.files.is_empty() {
            return Err(daemons.problem("`daemons` goes with `kind: frr` and a `config`"));
        }
        for daemon in items(daemons) {
            device.daemons.push(read_daemon(daemon)?);
        }
    }
    if has_only_kernel || !device.files.is_empty() {
        if let Some(key) = settings.get_any(&["prefixes", "external", "policy", "route_reflector", "command"])
        {
            return Err(key.problem("this has no effect on a router that you configure yourself; put it into its `config` or `startup`"));
        }
        draft.devices.add(name, device)?;
    }
    Ok(kind)
}

pub(super) fn read_startup(lines_by_name: &Node, draft: &mut Draft) -> Result<(), Problem> {
    for (key, script) in lines_by_name.map("a map from routers and hosts to their lines")? {
        let mut lines = Vec::new();
        for item in items(script).iter().filter(|item| !item.is_null()) {
            let text = item.text("a line, such as `ip address add 10.0.0.1/24 dev eth0`")?;
            lines.extend(text.split('\n').map(String::from));
        }
        let mut name = Name::of(key)?;
        draft.respell(&mut name.text);
        draft.devices.add_startup(name, lines)?;
    }
    Ok(())
}

/// The name of each end's interface. Empty if the link has no key `interfaces`.
pub(super) fn read_interfaces(link: &Node, ends: usize) -> Result<Vec<String>, Problem> {
    const WHAT: &str = "the name of an interface, such as eth0, of up to 15 letters and digits";
    let read_name = |node: &Node| match node.text(WHAT)? {
        name if is_interface_name(name) && name != "lo" => Ok(name.to_owned()),
        _ => Err(node.mismatch(WHAT)),
    };
    link.get("interfaces").map_or(Ok(Vec::new()), |names| {
        one_for_each_end(names, ends, "interface", read_name)
    })
}

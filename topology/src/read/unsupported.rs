//! Recognises files that hold a network in a form that cannot be read, and says what to do instead.

use crate::problem::Problem;

const TYPE_THE_LINKS: &str = "write its links into a text file, one on each line, as in `A B 3`";

fn refuse(what: &str, remedy: &str) -> Result<(), Problem> {
    Err(Problem::general(format!(
        "this is {what}, which routefleet cannot read; {remedy}"
    )))
}

fn is_image(bytes: &[u8]) -> bool {
    let signatures: [&[u8]; 6] = [
        b"\x89PNG",
        b"\xff\xd8\xff",
        b"GIF87a",
        b"GIF89a",
        b"II*\0",
        b"MM\0*",
    ];
    let is_bitmap = bytes.starts_with(b"BM") && bytes.get(6..10) == Some(&[0; 4]);
    let is_webp_or_heic =
        bytes.get(8..12) == Some(b"WEBP") || (bytes.starts_with(&[0]) && bytes.get(4..8) == Some(b"ftyp"));
    signatures.iter().any(|signature| bytes.starts_with(signature)) || is_bitmap || is_webp_or_heic
}

fn is_archive(bytes: &[u8]) -> bool {
    let signatures: [&[u8]; 6] = [
        b"PK\x03\x04",
        b"\xfd7zXZ",
        b"\x28\xb5\x2f\xfd",
        b"7z\xbc\xaf",
        b"Rar!\x1a",
        b"\x1f\x8b",
    ];
    let is_tar = bytes.get(257..262) == Some(b"ustar") && bytes.contains(&0);
    signatures.iter().any(|signature| bytes.starts_with(signature)) || is_tar
}

/// Refuses files that are not text.
pub(super) fn check_bytes(bytes: &[u8], extension: &str) -> Result<(), Problem> {
    match extension {
        "pkt" | "pka" | "pkz" | "pksz" => refuse(
            "a Packet Tracer file",
            &format!("its format is closed, so {TYPE_THE_LINKS}"),
        ),
        "gns3project" => refuse("a GNS3 project", TYPE_THE_LINKS),
        "docx" | "pptx" | "vsdx" if is_archive(bytes) => refuse("an office document", TYPE_THE_LINKS),
        _ if is_image(bytes) => refuse("an image", TYPE_THE_LINKS),
        _ if bytes.starts_with(b"%PDF-") => refuse("a PDF document", TYPE_THE_LINKS),
        _ if bytes.starts_with(b"{\\rtf") => refuse("rich text (RTF)", "save it as plain text"),
        _ if bytes.starts_with(b"\xd0\xcf\x11\xe0") => refuse(
            "an old or password-protected office file, such as .xls",
            "save it as .xlsx or CSV, without a password",
        ),
        _ if is_archive(bytes) => refuse("an archive", "unpack it, and name the topology file in it"),
        _ => Ok(()),
    }
}

/// Refuses texts that some reader might take for a list of links. Each sign has to begin a line, since the same words
/// may stand, indented, in a containerlab file.
pub(super) fn check_text(text: &str) -> Result<(), Problem> {
    let has_line = |beginnings: &[&str]| {
        text.lines()
            .any(|line| beginnings.iter().any(|beginning| line.starts_with(beginning)))
    };
    if text.trim_start().starts_with(['<', '{']) {
        Ok(())
    } else if has_line(&["from mininet", "import mininet", "from ipmininet"]) {
        refuse(
            "a Mininet script",
            "it is a program, and is never run. Write each `addLink(a, b)` as a line `a b` of a text file",
        )
    } else if has_line(&["socs.network.router"]) {
        refuse(
            "the file of one router that is run by hand",
            "give it to `routefleet-node --console --config`",
        )
    } else if text.starts_with("DEMANDS ") && has_line(&["label "]) {
        refuse(
            "one of Repetita's demand matrices",
            "the network is in the `.graph` file beside it",
        )
    } else if has_line(&["import networkx", "from networkx"]) {
        refuse(
            "a Python program",
            "let it save its graph with `networkx.write_graphml`, and open that file",
        )
    } else if has_line(&[
        "router ospf",
        "router bgp ",
        "router rip",
        "protocol ospf",
        "frr version ",
        "frr defaults ",
    ]) {
        refuse(
            "one router's configuration",
            "a lab describes the whole network, so name this file in one, as in `routers: {r1: {kind: frr, config: r1.conf}}`",
        )
    } else {
        Ok(())
    }
}

/// Explains why a text could not be read, if it is of a kind that never can.
pub(super) fn explain_failure(text: &str, extension: &str) -> Result<(), Problem> {
    let is_xml = text.trim_start().starts_with('<');
    let has_template_code = text.contains("{%") || (text.contains("{{") && text.contains("}}"));
    if extension == "gns3" || (text.contains("\"project_id\"") && text.contains("\"topology\"")) {
        refuse("a GNS3 project", TYPE_THE_LINKS)
    } else if ["j2", "jinja", "jinja2", "gotmpl", "tmpl", "tpl"].contains(&extension)
        || (has_template_code && is_yaml_template(text))
    {
        refuse(
            "a template",
            "render it first, with the tool that it was written for, and open the result",
        )
    } else if is_xml && (text.contains("<mxfile") || text.contains("<mxGraphModel")) {
        refuse("a draw.io diagram", TYPE_THE_LINKS)
    } else if is_xml && text.contains("<svg") && !text.contains("<graphml") {
        refuse("an image", TYPE_THE_LINKS)
    } else if is_xml && text.contains("<PACKETTRACER") {
        refuse("a Packet Tracer file", TYPE_THE_LINKS)
    } else if extension == "unl" {
        refuse("an EVE-NG lab", TYPE_THE_LINKS)
    } else if text.contains(".addLink(") {
        refuse(
            "a Mininet script",
            "write each `addLink(a, b)` as a line `a b` of a text file",
        )
    } else if extension == "py" && text.contains("import ") {
        refuse(
            "a Python program",
            "keep only its list of links, as in [('A', 'B', 3)]",
        )
    } else {
        Ok(())
    }
}

/// A containerlab file may hold templates of configurations. It is one itself only if they keep it from being YAML.
fn is_yaml_template(text: &str) -> bool {
    super::tree::parse(text).is_err() && !text.trim_start().starts_with('<')
}

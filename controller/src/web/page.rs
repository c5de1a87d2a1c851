//! Bundles the files of `web/` into one self-contained HTML document.

use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use routefleet_topology::{Lab, write};
use serde_json::{Map, Value, json};

use crate::jobs::report::Report;

macro_rules! asset {
    ($file:literal) => {
        include_str!(concat!("../../../web/", $file))
    };
}

/// The page's JavaScript modules, each with the name by which the others import it.
const MODULES: [(&str, &str); 13] = [
    ("cytoscape", asset!("vendor/cytoscape-3.35.1.min.mjs")),
    ("routefleet/api", asset!("api.js")),
    ("routefleet/canvas", asset!("canvas.js")),
    ("routefleet/draw", asset!("draw.js")),
    ("routefleet/lab-file", asset!("lab-file.js")),
    ("routefleet/details", asset!("details.js")),
    ("routefleet/dom", asset!("dom.js")),
    ("routefleet/layout", asset!("layout.js")),
    ("routefleet/main", asset!("main.js")),
    ("routefleet/map", asset!("map.js")),
    ("routefleet/replay", asset!("replay.js")),
    ("routefleet/source", asset!("source.js")),
    ("routefleet/style", asset!("map-style.js")),
];

/// Wraps JSON in a script element. `<` is escaped, because it is the only character that can end the element early.
fn script(attributes: &str, document: &Value) -> String {
    format!(
        "<script {attributes}>{}</script>\n",
        document.to_string().replace('<', "\\u003c")
    )
}

fn page(html: &str, saved: Option<Value>) -> String {
    let url = |source| {
        format!(
            "data:text/javascript;charset=utf-8;base64,{}",
            BASE64_STANDARD.encode(source)
        )
        .into()
    };
    let imports: Map<String, Value> = MODULES
        .into_iter()
        .map(|(name, source)| (name.into(), url(source)))
        .collect();
    let head = [
        format!(
            "<!-- This page holds Cytoscape.js.\n{}-->\n",
            asset!("vendor/cytoscape-LICENSE")
        ),
        format!("<style>{}</style>\n", asset!("page.css")),
        script(r#"type="importmap""#, &json!({"imports": imports})),
        saved
            .map(|saved| script(r#"type="application/json" id="saved""#, &saved))
            .unwrap_or_default(),
    ];
    html.replacen("<!-- assets -->", &head.concat(), 1)
}

pub(super) fn live() -> String {
    page(asset!("index.html"), None)
}

pub(super) fn live_drawing() -> String {
    page(asset!("draw.html"), None)
}

/// Returns a standalone page on which a lab is drawn, starting from this one.
pub fn drawing_page(lab: &Lab) -> String {
    page(asset!("draw.html"), Some(write::json(lab)))
}

/// Returns a standalone page with the map and the replays of a report, which must have been made with replays. Maps
/// differ little between events, so each distinct router or link is stored once in a pool, and the maps list indices
/// into that pool.
pub fn saved_report(report: &Report) -> String {
    let mut indices = HashMap::new();
    let mut pool = Vec::new();
    let mut replays: Vec<Value> = report.replays.iter().map(|replay| json!(replay)).collect();
    for map in replays.iter_mut().map(|replay| &mut replay["map"]) {
        for key in ["routers", "links"] {
            for item in map[key].as_array_mut().into_iter().flatten() {
                let index = *indices.entry(item.to_string()).or_insert(pool.len());
                let item = std::mem::replace(item, index.into());
                if index == pool.len() {
                    pool.push(item);
                }
            }
        }
    }
    page(
        asset!("index.html"),
        Some(json!({"report": report, "replays": replays, "pool": pool})),
    )
}

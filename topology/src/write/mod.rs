//! Writes labs out.

mod drawings;
mod yaml;
mod yaml_bgp;
mod yaml_devices;
mod yaml_ospf;
mod yaml_text;
mod yaml_traffic;
mod yaml_values;

use clap::ValueEnum;

pub use self::drawings::escape_xml;
pub use self::yaml_text::{json, yaml};
use crate::impairment::Impairment;
use crate::lab::Lab;
use crate::settings::Settings;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// A lab file
    #[value(alias = "lab", alias = "yml")]
    Yaml,
    /// Graphviz
    #[value(alias = "gv")]
    Dot,
    /// A Mermaid flowchart
    #[value(alias = "mmd")]
    Mermaid,
    Graphml,
}

/// The document, and what of the lab the format has no place for.
pub fn convert(lab: &Lab, format: Format) -> (String, Vec<&'static str>) {
    let text = match format {
        Format::Yaml => return (yaml(lab), Vec::new()),
        Format::Dot => drawings::dot(lab),
        Format::Mermaid => drawings::mermaid(lab),
        Format::Graphml => drawings::graphml(lab),
    };
    let has_detail = lab
        .links
        .iter()
        .any(|link| link.impairment != Impairment::default() || link.name.is_some());
    let losses = [
        (!lab.steps.is_empty(), "the steps"),
        (!lab.prefixes.is_empty(), "the prefixes"),
        (!lab.devices.is_empty(), "the routers' own configurations"),
        (!lab.ospf.is_empty(), "OSPF's areas, addresses and other options"),
        (!lab.bgp.is_empty(), "BGP's AS numbers, relations and policy"),
        (
            !lab.segment_costs.is_empty(),
            "the costs onto shared segments, but for each one's first",
        ),
        (!lab.bandwidths.is_empty(), "the links' bandwidths"),
        (
            lab.links.iter().any(|link| !link.impairment.rate.is_none()),
            "the links' rates",
        ),
        (
            !lab.traffic.is_empty() || !lab.demands.is_empty(),
            "the flows and demands",
        ),
        (
            lab.settings != Settings::default(),
            "the protocol and its settings",
        ),
        (
            lab.links.iter().any(|link| link.ends.len() > 2),
            "shared segments, which become links between each pair",
        ),
        (
            format == Format::Mermaid && has_detail,
            "links' names, delay and loss",
        ),
        (
            format == Format::Mermaid && lab.routers.iter().any(|router| router.position.is_some()),
            "positions",
        ),
    ];
    (
        text,
        losses
            .into_iter()
            .filter_map(|(lost, what)| lost.then_some(what))
            .collect(),
    )
}

/// The JSON Schema of the lab file.
pub fn schema() -> String {
    format!("{:#}\n", schemars::schema_for!(yaml::LabFile).as_value())
}

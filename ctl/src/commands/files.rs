//! Commands that read and write files, and start nothing.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};
use routefleet_controller::{Error, to_containerlab};
use routefleet_topology::generate::Shape;
use routefleet_topology::{Network, write};
use serde_json::json;

use super::range::parse_range;
use crate::globals::{Globals, Verdict};
use crate::print::{self, counted};
use crate::source::Source;

pub(crate) fn save(path: &Path, text: &str) -> Result<(), Error> {
    std::fs::write(path, text).map_err(Error::cannot(format!("write {}", path.display())))
}

/// Writes a document to the file `out`, or else to the standard output.
pub(crate) fn deliver(text: &str, out: Option<&Path>, globals: &Globals) -> Verdict {
    if let Some(path) = out {
        save(path, text)?;
    }
    match (out, globals.json) {
        (Some(path), true) => print::json(&json!({"file": path.to_string_lossy()})),
        (Some(path), false) => print::note(&format!("wrote {}", path.display())),
        (None, true) => print::json(&json!({"text": text})),
        (None, false) => print::line(text.trim_end_matches('\n')),
    }
    Ok(true)
}

pub(crate) fn validate(source: &Source, globals: &Globals) -> Verdict {
    let loaded = source.read()?;
    let lab = &loaded.lab;
    let (network, obstacle) = match lab.validate() {
        Ok(network) => (network, None),
        Err(cause) => (
            Network::new(lab),
            Some(format!("it cannot run as it is written: {cause}")),
        ),
    };
    if let Some(warning) = &obstacle {
        print::warning(warning);
    }
    let routers = lab.routers.len();
    let hosts = lab.hosts.len();
    let steps = lab.steps.len();
    let links = network.links_between_routers().count();
    if globals.json {
        let warnings: Vec<String> = loaded
            .warnings
            .iter()
            .map(|warning| format!("{warning:#}"))
            .chain(obstacle)
            .collect();
        print::json(
            &json!({"routers": routers, "hosts": hosts, "links": links, "steps": steps, "warnings": warnings}),
        );
    } else {
        let counts = [
            counted(routers, "router"),
            counted(hosts, "host"),
            counted(links, "link"),
            counted(steps, "step"),
        ];
        print::line(format!("{} is valid: {}", lab.name, counts.join(", ")));
    }
    Ok(true)
}

#[derive(Clone, Copy)]
enum Output {
    Document(write::Format),
    Containerlab,
}

impl ValueEnum for Output {
    fn value_variants<'a>() -> &'a [Self] {
        use write::Format::{Dot, Graphml, Mermaid, Yaml};
        &[
            Output::Document(Yaml),
            Output::Document(Dot),
            Output::Document(Mermaid),
            Output::Document(Graphml),
            Output::Containerlab,
        ]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        match self {
            Output::Document(format) => format.to_possible_value(),
            Output::Containerlab => Some(
                PossibleValue::new("containerlab")
                    .alias("clab")
                    .help("A containerlab topology of FRR routers, with their configurations"),
            ),
        }
    }
}

/// The format that a file's name stands for. containerlab's files end with `.clab.yml`.
fn format_of_file(path: &Path) -> Option<Output> {
    let by_extension = |path: &Path| Output::from_str(path.extension()?.to_str()?, true).ok();
    by_extension(&path.with_extension(""))
        .filter(|format| matches!(format, Output::Containerlab))
        .or_else(|| by_extension(path))
}

#[derive(Args)]
pub(crate) struct ConvertArgs {
    /// The format to write [default: that of --out, or yaml]
    #[arg(long, ignore_case = true, value_name = "FORMAT")]
    to: Option<Output>,
    /// Write to this file [default: the standard output]
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    source: Source,
}

pub(crate) fn convert(args: &ConvertArgs, globals: &Globals) -> Verdict {
    let lab = args.source.read()?.lab;
    let format = args.to.or_else(|| format_of_file(args.out.as_ref()?));
    let (text, losses) = match format.unwrap_or(Output::Document(write::Format::Yaml)) {
        Output::Document(format) => write::convert(&lab, format),
        Output::Containerlab => to_containerlab(&lab)?,
    };
    for lost in &losses {
        print::warning(&format!("this format has no place for {lost}"));
    }
    deliver(&text, args.out.as_deref(), globals)
}

#[derive(Args)]
pub(crate) struct GenerateArgs {
    #[command(subcommand)]
    shape: Shape,
    /// Draw each link's cost from these whole numbers, as in 1..10
    #[arg(long, global = true, value_name = "A..B", default_value = "1", value_parser = parse_range::<u32>)]
    costs: RangeInclusive<u32>,
    /// Seeds the costs, and a random graph
    #[arg(long, global = true, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write to this file [default: the standard output]
    #[arg(long, short, global = true, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub(crate) fn generate(args: &GenerateArgs, globals: &Globals) -> Verdict {
    let lab = args
        .shape
        .generate(args.costs.clone(), args.seed)
        .map_err(Error::input)?;
    deliver(&write::yaml(&lab), args.out.as_deref(), globals)
}

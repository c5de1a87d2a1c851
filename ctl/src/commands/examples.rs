//! `routefleet examples`.

use std::path::PathBuf;

use clap::Args;
use routefleet_controller::Error;
use routefleet_topology::did_you_mean;
use serde_json::json;

use super::files::deliver;
use crate::globals::{Globals, Verdict};
use crate::print;

/// The name and the text of each.
const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

#[derive(Args)]
pub(crate) struct ExamplesArgs {
    /// The example to write out [default: list them all]
    name: Option<String>,
    /// Write to this new file [default: the standard output]
    #[arg(long, short, value_name = "FILE", requires = "name")]
    out: Option<PathBuf>,
}

/// The first sentence of the comment with which an example begins.
fn description(text: &str) -> String {
    let comment: Vec<&str> = text.lines().map_while(|line| line.strip_prefix("# ")).collect();
    let comment = comment.join(" ");
    let sentence = comment.split(". ").next().unwrap_or_default();
    sentence.trim_end_matches('.').into()
}

fn list(globals: &Globals) {
    if globals.json {
        let examples = EXAMPLES
            .iter()
            .map(|(name, text)| json!({"name": name, "description": description(text)}));
        print::json(&json!({"examples": examples.collect::<Vec<_>>()}));
        return;
    }
    let rows = EXAMPLES
        .iter()
        .map(|(name, text)| vec![(*name).into(), description(text)]);
    print::table(&["example", "what it shows"], rows);
    print::note("`routefleet examples NAME --out FILE` writes one out");
}

pub(crate) fn examples(args: &ExamplesArgs, globals: &Globals) -> Verdict {
    let Some(wanted) = &args.name else {
        list(globals);
        return Ok(true);
    };
    let stem = wanted.trim_start_matches("examples/").trim_end_matches(".yaml");
    let Some((name, text)) = EXAMPLES.iter().find(|(name, _)| *name == stem) else {
        let hint = did_you_mean(stem, EXAMPLES.iter().map(|(name, _)| *name));
        return Err(Error::Input(format!("no example is named `{wanted}`{hint}")));
    };
    let out = args.out.clone().map(|path| {
        if path.is_dir() {
            path.join(format!("{name}.yaml"))
        } else {
            path
        }
    });
    if let Some(path) = out.as_ref().filter(|path| path.is_file()) {
        return Err(Error::Input(format!(
            "{} exists already; name another file",
            path.display()
        )));
    }
    deliver(text, out.as_deref(), globals)
}

#[test]
fn every_example_says_in_a_line_what_it_shows() {
    for (name, text) in EXAMPLES {
        assert!((10..=100).contains(&description(text).chars().count()), "{name}");
    }
}

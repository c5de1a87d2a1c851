//! Reads labs and scripts. `text` decodes, a reader fills a `draft`, and the draft validates itself.

mod draft;
mod formats;
mod graph;
mod json;
mod lexer;
mod node;
mod one_router;
mod options;
mod position;
#[cfg(test)]
mod tests;
mod text;
mod tree;

use std::ffi::OsStr;
use std::path::Path;

use self::draft::Draft;
pub use self::one_router::{RouterFile, names_from_file, router_from_file};
pub use self::options::{Format, Options, UnknownProtocol};
use self::text::{lines, load};
use crate::lab::{Lab, validate_name};
use crate::problem::{Diagnostic, Problem};
use crate::step::Step;

#[derive(Debug)]
pub struct Loaded {
    pub lab: Lab,
    pub warnings: Vec<Diagnostic>,
}

pub fn lab_from_file(path: &Path, options: &Options) -> Result<Loaded, Diagnostic> {
    let (name, bytes) = load(path)?;
    lab_from_bytes(&name, &bytes, options)
}

/// `file` names the source in messages, and gives the lab its default name.
pub fn lab_from_bytes(file: &str, bytes: &[u8], options: &Options) -> Result<Loaded, Diagnostic> {
    let (text, guessed) = text::decode(bytes).map_err(|problem| problem.locate(file, ""))?;
    let path = Path::new(file);
    let stem = path
        .file_stem()
        .and_then(OsStr::to_str)
        .filter(|stem| validate_name(stem).is_ok());
    let extension = path
        .extension()
        .and_then(OsStr::to_str)
        .unwrap_or_default()
        .to_lowercase();
    let read = || {
        let mut draft = Draft::default();
        if let Some(warning) = guessed {
            draft.warnings.add(warning);
        }
        formats::read(&text, &extension, options, &mut draft)?;
        let (mut lab, mut warnings) = draft.validate(stem.unwrap_or("lab"))?;
        if options.delay_from_distance
            && let Some(warning) = position::set_delays(&mut lab)?
        {
            warnings.add(warning);
        }
        Ok((lab, warnings))
    };
    let (lab, warnings) = read().map_err(|problem: Problem| problem.locate(file, &text))?;
    Ok(Loaded {
        lab,
        warnings: warnings
            .into_list()
            .into_iter()
            .map(|warning| warning.locate(file, &text))
            .collect(),
    })
}

/// The steps of a script, each with its `file:line`.
pub fn script_from_file(path: &Path) -> Result<Vec<(Step, String)>, Diagnostic> {
    let (file, bytes) = load(path)?;
    let (text, _) = text::decode(&bytes).map_err(|problem| problem.locate(&file, ""))?;
    let mut steps = Vec::new();
    for (index, (place, line)) in lines(&text).enumerate() {
        if !line.is_empty() && !line.starts_with('#') {
            let step = Step::read(line.strip_prefix("routefleet ").unwrap_or(line));
            steps.push((
                step.map_err(|cause| Problem::at(place, cause).locate(&file, &text))?,
                format!("{file}:{}", index + 1),
            ));
        }
    }
    Ok(steps)
}

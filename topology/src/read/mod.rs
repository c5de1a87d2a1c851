//! Reads labs and scripts. `text` decodes, a reader fills a `draft`, and the draft validates itself.

mod draft;
mod formats;
mod graph;
mod json;
mod lexer;
mod node;
mod one_router;
mod position;
#[cfg(test)]
mod tests;
mod text;
mod tree;

use std::ffi::OsStr;
use std::fs::File;
use std::path::Path;

use self::draft::Draft;
pub use self::formats::Format;
use self::node::same_word;
pub use self::one_router::{RouterFile, names_from_file, router_from_file};
use crate::lab::{Lab, check_name};
use crate::problem::{Diagnostic, Problem, did_you_mean, printable};
use crate::step::Step;

/// The newest lab file that this program reads, and the one that it writes.
pub(crate) const LAB_FILE_VERSION: u32 = 1;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The protocols that a lab may name, each with its other spellings.
    pub protocols: Vec<(&'static str, &'static [&'static str])>,
    /// `None`: told from the content.
    pub format: Option<Format>,
    /// The attribute or column that holds costs, in place of `cost`, `weight` or `metric`.
    pub cost_attribute: Option<String>,
    pub delay_from_distance: bool,
}

impl Options {
    /// The proper name of a protocol.
    pub fn protocol(&self, text: &str) -> Result<String, String> {
        let names = || self.protocols.iter().map(|(name, _)| *name);
        let found = self
            .protocols
            .iter()
            .find(|(name, aliases)| aliases.iter().chain([name]).any(|known| same_word(known, text)));
        found.map(|(name, _)| name.to_string()).ok_or_else(|| {
            format!(
                "unknown protocol `{text}`{} (There are: {}.)",
                did_you_mean(text, names()),
                names().collect::<Vec<_>>().join(", ")
            )
        })
    }
}

#[derive(Debug)]
pub struct Loaded {
    pub lab: Lab,
    pub warnings: Vec<Diagnostic>,
}

/// A file's name for messages, and its bytes. `-` is the standard input.
fn load(path: &Path) -> Result<(String, Vec<u8>), Diagnostic> {
    let (name, bytes) = if path == Path::new("-") {
        ("stdin".into(), text::read_bounded(std::io::stdin()))
    } else {
        let bytes = File::open(path).map_err(text::unreadable).and_then(|file| {
            text::check_size(file.metadata().map_or(0, |metadata| metadata.len()))?;
            text::read_bounded(file)
        });
        (printable(&path.to_string_lossy()), bytes)
    };
    let bytes = bytes.map_err(|problem| problem.locate(&name, ""))?;
    Ok((name, bytes))
}

pub fn lab_from_file(path: &Path, options: &Options) -> Result<Loaded, Diagnostic> {
    let (name, bytes) = load(path)?;
    lab_from_bytes(&name, &bytes, options)
}

/// `file` names the source in messages, and gives the lab its default name.
pub fn lab_from_bytes(file: &str, bytes: &[u8], options: &Options) -> Result<Loaded, Diagnostic> {
    let (text, guessed) = text::decode(bytes).map_err(|problem| problem.locate(file, ""))?;
    let path = Path::new(file);
    let stem = path.file_stem().and_then(OsStr::to_str).filter(|stem| check_name(stem).is_ok());
    let extension = path.extension().and_then(OsStr::to_str).unwrap_or_default().to_lowercase();
    let read = || {
        let mut draft = Draft::default();
        guessed.into_iter().for_each(|warning| draft.warnings.add(warning));
        formats::read(&text, &extension, options, &mut draft)?;
        let (mut lab, mut warnings) = draft.validate(stem.unwrap_or("lab"))?;
        if options.delay_from_distance {
            position::set_delays(&mut lab)?.into_iter().for_each(|warning| warnings.add(warning));
        }
        Ok((lab, warnings))
    };
    let (lab, warnings) = read().map_err(|problem: Problem| problem.locate(file, &text))?;
    Ok(Loaded {
        lab,
        warnings: warnings.into_list().into_iter().map(|warning| warning.locate(file, &text)).collect(),
    })
}

/// The steps of a script, each with its `file:line`.
pub fn script_from_file(path: &Path) -> Result<Vec<(Step, String)>, Diagnostic> {
    let (file, bytes) = load(path)?;
    let (text, _) = text::decode(&bytes).map_err(|problem| problem.locate(&file, ""))?;
    let mut steps = Vec::new();
    for (index, (place, line)) in lines(&text).enumerate() {
        if !line.is_empty() && !line.starts_with('#') {
            let step = line.strip_prefix("routefleet ").unwrap_or(line).parse();
            steps.push((
                step.map_err(|cause: String| Problem::at(place, cause).locate(&file, &text))?,
                format!("{file}:{}", index + 1),
            ));
        }
    }
    Ok(steps)
}

/// Each line, trimmed, with its place.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.lines().map(str::trim).map(|line| (place_of(line, text), line))
}

/// Where a slice of `text` begins in it.
fn place_of(part: &str, text: &str) -> usize {
    part.as_ptr().addr() - text.as_ptr().addr()
}

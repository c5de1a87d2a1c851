//! Reads labs and scripts.
//!
//! | module | job |
//! |---|---|
//! | `input`, `unsupported` | from bytes to text, or to the reason that a file of this kind cannot be read |
//! | `formats` | tells the format, and has a reader for each |
//! | `tree`, `node`, `json`, `xml`, `lexer`, `text` | the syntaxes that several formats share |
//! | `graph`, `draft`, `ospf_draft`, `bgp_draft`, `device_draft`, `traffic_draft`, `name`, `doubtful_names`, `position`, `steps` | what readers fill in, and the checks that make it a lab |
//! | `one_router`, `ospf_router` | the files of a router that runs by itself |

mod bgp_draft;
mod device_draft;
mod doubtful_names;
mod draft;
mod formats;
mod graph;
mod input;
mod json;
mod lexer;
mod name;
mod node;
mod one_router;
mod options;
mod ospf_draft;
mod ospf_router;
mod position;
mod steps;
#[cfg(test)]
mod tests;
mod text;
mod traffic_draft;
mod tree;
mod unsupported;
mod xml;

use std::path::{Path, PathBuf};

use self::draft::{Draft, Warnings};
use self::formats::TakenFor;
use self::input::Input;
use self::input::encoding::decode;
use self::input::file::load;
pub use self::one_router::{RouterFile, names_from_file, router_from_file};
pub use self::options::{FirstLine, Format, Options, UnknownProtocol};
pub use self::ospf_router::ospf_router_from_file;
use self::text::lines;
use crate::lab::{Lab, validate_name};
use crate::problem::{Diagnostic, Problem};
use crate::step::Step;
use crate::traffic::Demand;

#[derive(Debug)]
pub struct Loaded {
    pub lab: Lab,
    pub warnings: Vec<Diagnostic>,
}

/// `path` may also be the folder of a Kathará lab.
pub fn lab_from_file(path: &Path, options: &Options) -> Result<Loaded, Diagnostic> {
    let of_kathara = path.join(formats::kathara::MAIN_FILE);
    let path = if of_kathara.is_file() { &of_kathara } else { path };
    let (name, bytes) = load(path)?;
    read_with_demands(&name, &bytes, options, path.parent())
}

/// Reads a demand matrix for the routers and hosts of a lab.
pub fn demands_from_file(path: &Path, lab: &Lab) -> Result<Vec<Demand>, Diagnostic> {
    let (file, bytes) = load(path)?;
    let input = Input::new(&file, &bytes, None).map_err(|problem| problem.locate(&file, ""))?;
    formats::demands::read(&input.text, lab).map_err(|problem| problem.locate(&file, &input.text))
}

/// The path of the file of demands that a lab file names. `folder` is that of the lab file, if it is in one.
fn path_of_demands(draft: &mut Draft, folder: Option<&Path>) -> Result<Option<PathBuf>, Problem> {
    let Some(file) = draft.traffic.demands_file.take() else {
        return Ok(None);
    };
    match folder.map(|folder| folder.join(&file.text)) {
        Some(path) if path.is_file() => Ok(Some(path)),
        _ => Err(Problem::at(
            file.place,
            format!("there is no file `{}` beside the lab file", file.text),
        )),
    }
}

/// Sets `taken_for` as soon as the format is known. Returns the lab, and the file of demands that it names.
fn read_lab(
    input: &mut Input,
    options: &Options,
    folder: Option<&Path>,
    taken_for: &mut Option<TakenFor>,
) -> Result<(Lab, Warnings, Option<PathBuf>), Problem> {
    let mut draft = Draft::new(options, folder);
    for warning in input.warnings.drain(..) {
        draft.warnings.add(warning);
    }
    formats::read(input, options, &mut draft, taken_for)?;
    let demands = path_of_demands(&mut draft, folder)?;
    let stem = input.stem.as_deref().filter(|stem| validate_name(stem).is_ok());
    let (mut lab, mut warnings) = draft.validate(stem.unwrap_or("lab"), options)?;
    if options.delay_from_distance
        && let Some(warning) = position::set_delays(&mut lab)?
    {
        warnings.add(warning);
    }
    Ok((lab, warnings, demands))
}

/// `file` names the source in messages, and gives the lab its default name.
pub fn lab_from_bytes(file: &str, bytes: &[u8], options: &Options) -> Result<Loaded, Diagnostic> {
    read_with_demands(file, bytes, options, None)
}

fn read_with_demands(
    file: &str,
    bytes: &[u8],
    options: &Options,
    folder: Option<&Path>,
) -> Result<Loaded, Diagnostic> {
    let without_place = |problem: Problem| problem.locate(file, "");
    let mut input = Input::new(file, bytes, options.sheet.as_deref()).map_err(without_place)?;
    if options.format.is_none() {
        unsupported::check_text(&input.text).map_err(without_place)?;
    }
    let mut taken_for = None;
    match read_lab(&mut input, options, folder, &mut taken_for) {
        Ok((mut lab, warnings, demands)) => {
            if let Some(path) = demands {
                lab.demands = demands_from_file(&path, &lab)?;
            }
            let warnings = warnings
                .into_list()
                .into_iter()
                .map(|warning| warning.locate(file, &input.text));
            Ok(Loaded {
                lab,
                warnings: warnings.collect(),
            })
        }
        Err(problem) => {
            let has_own_braces = taken_for
                .as_ref()
                .is_some_and(|taken| matches!(taken.format, Some(Format::Dot | Format::Mermaid)));
            if options.format.is_none() && !has_own_braces {
                unsupported::explain_failure(&input.text, &input.extension).map_err(without_place)?;
            }
            let note = taken_for.map(|taken| taken.describe(input.sheet.as_deref()));
            Err(problem.locate(file, &input.text).with_note(note))
        }
    }
}

/// The steps of a script, each with its `file:line`.
pub fn script_from_file(path: &Path) -> Result<Vec<(Step, String)>, Diagnostic> {
    let (file, bytes) = load(path)?;
    let (text, _) = decode(&bytes).map_err(|problem| problem.locate(&file, ""))?;
    let mut steps = Vec::new();
    for (index, (place, line)) in lines(&text).enumerate() {
        if !line.is_empty() && !line.starts_with('#') && !line.starts_with("```") {
            let step =
                steps::read_step(line).map_err(|cause| Problem::at(place, cause).locate(&file, &text))?;
            steps.push((step, format!("{file}:{}", index + 1)));
        }
    }
    Ok(steps)
}

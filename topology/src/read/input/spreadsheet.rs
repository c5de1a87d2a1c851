//! Opens a spreadsheet, and chooses the sheet that holds the links.
//!
//! The crates for these formats keep a sheet as a full grid, so one far cell in a small file takes gigabytes.

use super::file::{MAX_FILE_BYTES, too_large};
use super::sheet::{Archive, Sheet};
use super::{ods, xlsx};
use crate::problem::Problem;
use crate::read::node::same_word;

/// A sheet whose name has one of these words is preferred to those before it.
const LINK_WORDS: [&str; 8] = [
    "link",
    "edge",
    "cabl",
    "connection",
    "wiring",
    "topolog",
    "matrix",
    "adjacen",
];

/// `None` if the bytes are not a spreadsheet.
pub(super) fn read(
    bytes: &[u8],
    wanted: Option<&str>,
    warnings: &mut Vec<Problem>,
) -> Result<Option<Sheet>, Problem> {
    if !bytes.starts_with(b"PK\x03\x04") {
        return Ok(None);
    }
    let mut archive = Archive::open(bytes)?;
    let mut sheets = Vec::new();
    let mut total_bytes = 0;
    let mut take = |sheet: Sheet| {
        total_bytes += sheet.text.len();
        if total_bytes > MAX_FILE_BYTES {
            return Err(too_large("the spreadsheet, as text,"));
        }
        if !sheet.text.is_empty() {
            sheets.push(sheet);
        }
        Ok(())
    };
    if archive.has(xlsx::WORKBOOK) {
        xlsx::read(&mut archive, &mut take)?;
    } else if archive.has(ods::CONTENT) {
        ods::read(&mut archive, &mut take)?;
    } else {
        return Ok(None);
    }
    let chosen = choose(&sheets, wanted, warnings)?;
    Ok(Some(sheets.swap_remove(chosen)))
}

fn choose(sheets: &[Sheet], wanted: Option<&str>, warnings: &mut Vec<Problem>) -> Result<usize, Problem> {
    if sheets.is_empty() {
        return Err(Problem::general("every sheet of this spreadsheet is empty"));
    }
    let names = sheets
        .iter()
        .map(|sheet| format!("`{}`", sheet.name))
        .collect::<Vec<_>>()
        .join(", ");
    if let Some(wanted) = wanted {
        let found = sheets.iter().position(|sheet| same_word(&sheet.name, wanted));
        return found.ok_or_else(|| {
            Problem::general(format!(
                "there is no sheet `{wanted}` with anything in it, only {names}"
            ))
        });
    }
    let is_named_for_links = |sheet: &Sheet| {
        LINK_WORDS
            .iter()
            .any(|word| sheet.name.to_lowercase().contains(word))
    };
    let has_columns = |sheet: &Sheet| sheet.text.lines().any(|line| line.trim().contains('\t'));
    let chosen = sheets
        .iter()
        .position(is_named_for_links)
        .or_else(|| sheets.iter().position(has_columns))
        .unwrap_or(0);
    if sheets.len() > 1 {
        let name = &sheets[chosen].name;
        warnings.push(Problem::general(format!(
            "of the sheets {names}, only `{name}` is read; --sheet NAME chooses another"
        )));
    }
    Ok(chosen)
}

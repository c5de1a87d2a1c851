//! One sheet of a spreadsheet, collected as text with a line for each row and tabs between the cells.

use super::file::{MAX_FILE_BYTES, too_large};
use super::typography::plain_name;
use crate::problem::Problem;
use crate::read::text::unquoted;

/// Stands for a cell that the spreadsheet has turned into a date, such as `1/2`. What was typed there is lost.
pub(super) const DATE_CELL: &str = "#DATE!";
/// Stands for a formula whose result was not saved with it.
pub(super) const FORMULA_CELL: &str = "#FORMULA!";

pub(super) struct Sheet {
    pub(super) name: String,
    pub(super) text: String,
    /// The cell that the text ends in, counted from 0.
    row: usize,
    column: usize,
}

fn on_one_line(value: &str) -> String {
    unquoted(plain_name(value).replace(['\n', '\r', '\t'], " ").trim()).into()
}

impl Sheet {
    pub(super) fn new(name: &str) -> Sheet {
        Sheet {
            name: name.into(),
            text: String::new(),
            row: 0,
            column: 0,
        }
    }

    /// Whether `add_cell` adds anything for this value.
    pub(super) fn shows(value: &str) -> bool {
        !on_one_line(value).is_empty()
    }

    /// Cells have to come row by row, from left to right.
    pub(super) fn add_cell(&mut self, row: usize, column: usize, value: &str) -> Result<(), Problem> {
        let value = &on_one_line(value);
        if value.is_empty() {
            return Ok(());
        }
        if !self.text.is_empty() && (row, column) <= (self.row, self.column) {
            return Err(Problem::general(format!(
                "the sheet `{}` is damaged: its cells are out of order",
                self.name
            )));
        }
        let line_ends = row - self.row;
        let tabs = if line_ends > 0 {
            column
        } else {
            column - self.column
        };
        if line_ends
            .saturating_add(tabs)
            .saturating_add(self.text.len() + value.len())
            > MAX_FILE_BYTES
        {
            return Err(too_large("the sheet, as text,"));
        }
        self.text += &"\n".repeat(line_ends);
        self.text += &"\t".repeat(tabs);
        if value.contains('"') {
            self.text += &format!("\"{}\"", value.replace('"', "\"\""));
        } else {
            self.text += value;
        }
        self.row = row;
        self.column = column;
        Ok(())
    }
}

/// A number as a spreadsheet shows it, which is with 15 digits: 2.2999999999999998 is 2.3.
pub(super) fn shown_number(stored: &str, is_percentage: bool) -> String {
    let Ok(number) = stored.trim().parse::<f64>() else {
        return stored.into();
    };
    let (number, unit) = if is_percentage {
        (number * 100.0, "%")
    } else {
        (number, "")
    };
    let rounded = format!("{number:.14e}").parse::<f64>().unwrap_or(number);
    format!("{rounded}{unit}")
}

/// The files inside a spreadsheet, which is a zip archive.
pub(super) struct Archive<'b> {
    zip: zip::ZipArchive<std::io::Cursor<&'b [u8]>>,
    unpacked_bytes: usize,
}

impl<'b> Archive<'b> {
    pub(super) fn open(bytes: &'b [u8]) -> Result<Self, Problem> {
        let zip = zip::ZipArchive::new(std::io::Cursor::new(bytes))
            .map_err(|error| Problem::general(format!("this spreadsheet or archive is damaged: {error}")))?;
        Ok(Archive {
            zip,
            unpacked_bytes: 0,
        })
    }

    pub(super) fn has(&self, part: &str) -> bool {
        self.zip.index_for_name(part).is_some()
    }

    /// The size limit holds for all the parts that are read, together.
    pub(super) fn read(&mut self, part: &str) -> Result<String, Problem> {
        const WHAT: &str = "the unpacked spreadsheet";
        let packed = self
            .zip
            .by_name(part)
            .map_err(|error| Problem::general(format!("cannot read `{part}` in the spreadsheet: {error}")))?;
        let bytes = super::file::read_bounded(packed, WHAT)?;
        self.unpacked_bytes += bytes.len();
        if self.unpacked_bytes > MAX_FILE_BYTES {
            return Err(too_large(WHAT));
        }
        Ok(super::encoding::decode(&bytes)?.0)
    }
}

/// Parses a part of a spreadsheet. A place in that XML would mean nothing to the user, so errors have none.
pub(super) fn parse_part(text: &str) -> Result<roxmltree::Document<'_>, Problem> {
    crate::read::xml::parse(text)
        .map_err(|problem| Problem::general(format!("cannot read the spreadsheet: {}", problem.message)))
}

/// An attribute in any namespace.
pub(super) fn attribute<'a>(element: roxmltree::Node<'a, '_>, name: &str) -> Option<&'a str> {
    element
        .attributes()
        .find(|attribute| attribute.name() == name)
        .map(|attribute| attribute.value())
}

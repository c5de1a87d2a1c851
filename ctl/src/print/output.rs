//! Lines, tables and JSON on the standard output.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::OnceLock;

use comfy_table::{CellAlignment, Table, presets};
use console::style;
use routefleet_controller::Error;
use serde::Serialize;

/// The first error in writing to the standard output. A job still runs to its end, since it has routers to stop.
static STDOUT_FAILURE: OnceLock<io::Error> = OnceLock::new();

pub(crate) fn line(text: impl Display) {
    if let Err(error) = writeln!(io::stdout(), "{text}") {
        STDOUT_FAILURE.get_or_init(|| error);
    }
}

pub(crate) fn is_stdout_open() -> bool {
    STDOUT_FAILURE.get().is_none()
}

/// Fails if writing to the standard output has failed. A broken pipe, as from `head`, is not a failure.
pub(crate) fn check_stdout() -> Result<(), Error> {
    match STDOUT_FAILURE
        .get()
        .filter(|error| error.kind() != io::ErrorKind::BrokenPipe)
    {
        Some(error) => Err(Error::cannot("write the output")(error)),
        None => Ok(()),
    }
}

pub(crate) fn json(document: &impl Serialize) {
    line(serde_json::to_string(document).expect("results have only text keys"));
}

pub(crate) fn json_error(cause: &str) {
    json(&serde_json::json!({"schema": 1, "ok": false, "error": cause}));
}

pub(crate) fn verdict(ok: bool, text: &str) {
    line(format!(
        "{} {text}",
        if ok {
            style("PASS").green()
        } else {
            style("FAIL").red()
        }
        .bold()
    ));
}

pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Formats milliseconds, with fewer decimals for larger values.
pub(super) fn ms(value: f64) -> String {
    let decimals = if value < 10.0 {
        2
    } else if value < 1000.0 {
        1
    } else {
        0
    };
    format!("{value:.decimals$} ms")
}

/// Prints a table. A heading that begins with `>` marks a right-aligned column of numbers. One that ends with `?`
/// marks a column that is left out if it holds nothing but dashes.
pub(crate) fn table(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
    let mut headings = headings.to_vec();
    let mut rows: Vec<Vec<String>> = rows.into_iter().collect();
    for column in (0..headings.len()).rev() {
        if headings[column].ends_with('?') && rows.iter().all(|row| matches!(row[column].as_str(), "" | "-"))
        {
            headings.remove(column);
            for row in &mut rows {
                row.remove(column);
            }
        }
    }
    let mut table = Table::new();
    table
        .load_preset(presets::NOTHING)
        .set_header(headings.iter().map(|heading| heading.trim_matches(['>', '?'])))
        .add_rows(rows);
    for (column, heading) in table.column_iter_mut().zip(headings) {
        column
            .set_padding((0, 2))
            .set_cell_alignment(if heading.starts_with('>') {
                CellAlignment::Right
            } else {
                CellAlignment::Left
            });
    }
    for (index, row) in table.lines().enumerate() {
        if index == 0 {
            line(style(row.trim_end()).bold())
        } else {
            line(row.trim_end())
        }
    }
}

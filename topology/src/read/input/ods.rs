//! LibreOffice's spreadsheets (OpenDocument 1.3, part 3, section 9).

use roxmltree::Node;

use super::sheet::{Archive, DATE_CELL, Sheet, attribute, parse_part, shown_number};
use crate::problem::Problem;
use crate::read::xml::is;

pub(super) const CONTENT: &str = "content.xml";

/// Equal rows or cells are stored once, with their number.
fn repeats(element: Node, key: &str) -> usize {
    attribute(element, key)
        .and_then(|count| count.parse().ok())
        .unwrap_or(1)
}

fn cell_text(cell: Node) -> String {
    match (attribute(cell, "value-type"), attribute(cell, "value")) {
        (Some("date" | "time"), _) => return DATE_CELL.into(),
        (kind, Some(value)) => return shown_number(value, kind == Some("percentage")),
        _ => {}
    }
    let mut text = String::new();
    // A comment on the cell is a child of another kind.
    for node in cell
        .children()
        .filter(|node| is(node, "p"))
        .flat_map(|paragraph| paragraph.descendants())
    {
        if node.is_text() {
            text += node.text().unwrap_or_default();
        } else if ["p", "s", "tab", "line-break"].iter().any(|gap| is(&node, gap)) {
            text.push(' ');
        }
    }
    text.trim().into()
}

/// Equal cells that stand side by side.
struct CellRun {
    columns: std::ops::Range<usize>,
    text: String,
}

fn filled_cells(row: Node) -> Vec<CellRun> {
    let mut runs = Vec::new();
    let mut column = 0usize;
    for cell in row
        .children()
        .filter(|node| is(node, "table-cell") || is(node, "covered-table-cell"))
    {
        let end = column.saturating_add(repeats(cell, "number-columns-repeated"));
        let text = cell_text(cell);
        if Sheet::shows(&text) && end > column {
            runs.push(CellRun {
                columns: column..end,
                text,
            });
        }
        column = end;
    }
    runs
}

fn read_sheet(table: Node) -> Result<Sheet, Problem> {
    let mut sheet = Sheet::new(attribute(table, "name").unwrap_or_default());
    let mut first_row = 0usize;
    for row in table.descendants().filter(|node| is(node, "table-row")) {
        let end = first_row.saturating_add(repeats(row, "number-rows-repeated"));
        let runs = filled_cells(row);
        // A sheet ends with a million empty rows, which must cost no time.
        if !runs.is_empty() {
            for row_index in first_row..end {
                for run in &runs {
                    for column in run.columns.clone() {
                        sheet.add_cell(row_index, column, &run.text)?;
                    }
                }
            }
        }
        first_row = end;
    }
    Ok(sheet)
}

/// Gives each sheet to `take`.
pub(super) fn read(
    archive: &mut Archive,
    take: &mut dyn FnMut(Sheet) -> Result<(), Problem>,
) -> Result<(), Problem> {
    let content = archive.read(CONTENT)?;
    let document = parse_part(&content)?;
    let Some(spreadsheet) = document.descendants().find(|node| is(node, "spreadsheet")) else {
        return Err(Problem::general(
            "this is an office document, but not a spreadsheet; copy its links into a sheet, or into a text file with `A B 3` on each line",
        ));
    };
    for table in spreadsheet.children().filter(|node| is(node, "table")) {
        take(read_sheet(table)?)?;
    }
    Ok(())
}

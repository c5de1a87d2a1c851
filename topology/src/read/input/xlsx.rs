//! Excel's workbooks (ECMA-376, part 1, section 18).

use std::collections::HashMap;

use roxmltree::Node;

use super::sheet::{Archive, DATE_CELL, FORMULA_CELL, Sheet, attribute, parse_part, shown_number};
use crate::problem::Problem;
use crate::read::xml::is;

pub(super) const WORKBOOK: &str = "xl/workbook.xml";

#[derive(Clone, Copy, PartialEq)]
enum NumberStyle {
    Plain,
    Percentage,
    Date,
}

/// What cells refer to by number.
struct SharedParts {
    strings: Vec<String>,
    styles: Vec<NumberStyle>,
}

/// Joins the runs of a formatted text, without the guides to its pronunciation.
fn text_of(holder: Node) -> String {
    let runs = holder
        .descendants()
        .filter(|node| is(node, "t") && !node.parent().is_some_and(|parent| is(&parent, "rPh")));
    runs.filter_map(|run| run.text()).collect()
}

fn read_strings(archive: &mut Archive) -> Result<Vec<String>, Problem> {
    const PART: &str = "xl/sharedStrings.xml";
    if !archive.has(PART) {
        return Ok(Vec::new());
    }
    let text = archive.read(PART)?;
    Ok(parse_part(&text)?
        .root_element()
        .children()
        .filter(|node| is(node, "si"))
        .map(text_of)
        .collect())
}

/// The style of a format that the workbook defines, such as `0.0%` or `d-mmm`.
fn style_of_code(code: &str) -> NumberStyle {
    // Text in quotes or brackets is shown as it is, or sets a colour.
    let symbols: String = code
        .split(['"', '[', ']'])
        .step_by(2)
        .collect::<String>()
        .to_lowercase();
    if symbols.contains('%') {
        NumberStyle::Percentage
    } else if !symbols.contains(['0', '#']) && symbols.contains(['d', 'm', 'y']) {
        NumberStyle::Date
    } else {
        NumberStyle::Plain
    }
}

fn read_styles(archive: &mut Archive) -> Result<Vec<NumberStyle>, Problem> {
    const PART: &str = "xl/styles.xml";
    if !archive.has(PART) {
        return Ok(Vec::new());
    }
    let text = archive.read(PART)?;
    let document = parse_part(&text)?;
    let children_of = |list: &'static str| {
        let lists = document
            .root_element()
            .children()
            .filter(move |node| is(node, list));
        lists.flat_map(|list| list.children()).filter(Node::is_element)
    };
    let format_id = |node: Node| attribute(node, "numFmtId")?.parse::<u32>().ok();
    let defined: HashMap<u32, NumberStyle> = children_of("numFmts")
        .filter_map(|format| {
            Some((
                format_id(format)?,
                style_of_code(attribute(format, "formatCode")?),
            ))
        })
        .collect();
    let style = |id: u32| match (defined.get(&id), id) {
        (Some(style), _) => *style,
        // The built-in formats, from section 18.8.30.
        (None, 9 | 10) => NumberStyle::Percentage,
        (None, 14..=22) => NumberStyle::Date,
        (None, _) => NumberStyle::Plain,
    };
    Ok(children_of("cellXfs")
        .map(|format| style(format_id(format).unwrap_or(0)))
        .collect())
}

/// The column of a reference such as `AB12`, counted from 0.
fn column_of(reference: &str) -> Option<usize> {
    let mut number = 0usize;
    for letter in reference.bytes().take_while(u8::is_ascii_uppercase) {
        number = number
            .checked_mul(26)?
            .checked_add(usize::from(letter - b'A') + 1)?;
    }
    number.checked_sub(1)
}

fn cell_text(cell: Node, shared: &SharedParts) -> String {
    let child = |name| cell.children().find(|node| is(node, name));
    let kind = attribute(cell, "t").unwrap_or("n");
    let Some(value) = child("v").and_then(|value| value.text()) else {
        let is_uncomputed = child("f").is_some() && kind != "str";
        return if is_uncomputed {
            FORMULA_CELL.into()
        } else {
            text_of(cell)
        };
    };
    let style = attribute(cell, "s")
        .and_then(|index| shared.styles.get(index.parse::<usize>().ok()?))
        .copied();
    match kind {
        "s" => value
            .parse()
            .ok()
            .and_then(|index: usize| shared.strings.get(index))
            .cloned()
            .unwrap_or("#REF!".into()),
        "d" => DATE_CELL.into(),
        "n" if style == Some(NumberStyle::Date) => DATE_CELL.into(),
        "n" => shown_number(value, style == Some(NumberStyle::Percentage)),
        _ => value.into(),
    }
}

fn read_sheet(name: &str, xml: &str, shared: &SharedParts) -> Result<Sheet, Problem> {
    let mut sheet = Sheet::new(name);
    let document = parse_part(xml)?;
    let tables = document
        .root_element()
        .children()
        .filter(|node| is(node, "sheetData"));
    // A row or cell that gives no position follows the one before it.
    let mut row_index = 0;
    for row in tables
        .flat_map(|table| table.children())
        .filter(|node| is(node, "row"))
    {
        row_index = attribute(row, "r")
            .and_then(|number| number.parse::<usize>().ok()?.checked_sub(1))
            .unwrap_or(row_index);
        let mut column = 0;
        for cell in row.children().filter(|node| is(node, "c")) {
            column = attribute(cell, "r").and_then(column_of).unwrap_or(column);
            sheet.add_cell(row_index, column, &cell_text(cell, shared))?;
            column = column.saturating_add(1);
        }
        row_index = row_index.saturating_add(1);
    }
    Ok(sheet)
}

/// Gives each sheet that is not hidden to `take`.
pub(super) fn read(
    archive: &mut Archive,
    take: &mut dyn FnMut(Sheet) -> Result<(), Problem>,
) -> Result<(), Problem> {
    let shared = SharedParts {
        strings: read_strings(archive)?,
        styles: read_styles(archive)?,
    };
    let relationships = archive.read("xl/_rels/workbook.xml.rels")?;
    let relationships = parse_part(&relationships)?;
    let targets: HashMap<&str, &str> = relationships
        .descendants()
        .filter_map(|node| Some((attribute(node, "Id")?, attribute(node, "Target")?)))
        .collect();
    let workbook = archive.read(WORKBOOK)?;
    for entry in parse_part(&workbook)?
        .descendants()
        .filter(|node| is(node, "sheet"))
    {
        let is_visible = attribute(entry, "state").is_none_or(|state| state == "visible");
        if is_visible && let Some(target) = attribute(entry, "id").and_then(|id| targets.get(id)) {
            let part = target
                .strip_prefix('/')
                .map_or_else(|| format!("xl/{target}"), String::from);
            take(read_sheet(
                attribute(entry, "name").unwrap_or_default(),
                &archive.read(&part)?,
                &shared,
            )?)?;
        }
    }
    Ok(())
}

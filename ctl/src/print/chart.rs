//! A comparison of protocols as an SVG of small bar charts, one for each measure.

use routefleet_controller::compare::Comparison;
use routefleet_topology::write::escape_xml;

use super::compare::measures;

/// Okabe and Ito's colours, which stay distinct for colour-blind readers.
const COLOURS: [&str; 7] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999999",
];
const MARGIN: usize = 20;
const ROW: usize = 20;
const BAR: usize = 190;
const VALUE: usize = 90;
/// A generous width for a letter at this font size.
const LETTER: usize = 7;

pub(crate) fn svg(comparison: &Comparison) -> String {
    let labels: Vec<String> = comparison.protocols.iter().map(|result| result.label()).collect();
    let label_width = labels.iter().map(|label| label.len() * LETTER).max().unwrap_or(0) + 10;
    let panel_width = label_width + BAR + VALUE + MARGIN;
    let panel_height = ROW * (labels.len() + 2);
    let measures = measures(comparison);
    let mut body = String::new();
    for (index, measure) in measures.iter().enumerate() {
        let x = MARGIN + index % 2 * panel_width;
        let y = 3 * MARGIN + index / 2 * panel_height;
        let room = panel_width / LETTER - 2;
        let title = escape_xml(&console::truncate_str(&measure.name, room, "…"));
        body += &format!(
            "<text x=\"{x}\" y=\"{}\" font-weight=\"bold\">{title}</text>\n",
            y + 8
        );
        let highest = measure
            .values
            .iter()
            .flatten()
            .copied()
            .fold(f64::MIN_POSITIVE, f64::max);
        for (row, (label, value)) in labels.iter().zip(&measure.values).enumerate() {
            let left = x + label_width;
            let top = y + ROW * row + 16;
            let colour = COLOURS[row % COLOURS.len()];
            let length = (value.unwrap_or(0.0) / highest * BAR as f64).round().max(1.0) as usize;
            body += &format!("<text x=\"{x}\" y=\"{}\">{}</text>", top + 12, escape_xml(label));
            body += &format!(
                "<rect x=\"{left}\" y=\"{top}\" width=\"{length}\" height=\"{}\" fill=\"{colour}\"/>",
                ROW - 5
            );
            body += &format!(
                "<text x=\"{}\" y=\"{}\">{}</text>\n",
                left + length + 6,
                top + 12,
                measure.show(*value)
            );
        }
    }
    let width = MARGIN + 2 * panel_width;
    let height = 3 * MARGIN + measures.len().div_ceil(2) * panel_height;
    let title = escape_xml(&format!(
        "{}: protocols compared in the {} runtime",
        comparison.name, comparison.runtime
    ));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"sans-serif\" font-size=\"12\" fill=\"#222\">\n<title>{title}</title>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n\
         <text x=\"{MARGIN}\" y=\"32\" font-size=\"17\" font-weight=\"bold\">{title}</text>\n{body}</svg>\n"
    )
}

//! Bytes to text, however the file was saved.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::problem::Problem;

/// The encoding that an XML declaration names.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = head.strip_prefix("<?xml")?.split("?>").next()?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes())
        .filter(|encoding| encoding.is_ascii_compatible() && *encoding != UTF_8)
}

/// The text with `\n` line ends, and a warning if its encoding had to be guessed.
pub(in crate::read) fn decode(bytes: &[u8]) -> Result<(String, Option<Problem>), Problem> {
    const NOT_TEXT: &str =
        "this is not a text file, a spreadsheet (.xlsx or .ods) or a file packed by gzip or bzip2";
    let (encoding, body, guessed) = match (Encoding::for_bom(bytes), bytes) {
        (_, [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..]) => {
            return Err(Problem::general("the file is in UTF-32; save it as UTF-8"));
        }
        (Some((encoding, mark)), _) => (encoding, &bytes[mark..], false),
        (None, [1..=255, 0, 1..=255, 0, ..]) => (UTF_16LE, bytes, false),
        (None, [0, 1..=255, 0, 1..=255, ..]) => (UTF_16BE, bytes, false),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, bytes, false),
        _ => declared(bytes).map_or((WINDOWS_1252, bytes, true), |encoding| (encoding, bytes, false)),
    };
    let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(body) else {
        return Err(Problem::general(format!(
            "the file begins as {} but does not go on so",
            encoding.name()
        )));
    };
    // Some DOS tools end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if text.contains('\0') {
        return Err(Problem::general(NOT_TEXT));
    }
    let text = text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    let warning = text.find(|c: char| guessed && !c.is_ascii()).map(|place| {
        Problem::at(
            place,
            "the file is not UTF-8, and was read as Windows-1252; if names look wrong, save it as UTF-8",
        )
    });
    Ok((text, warning))
}

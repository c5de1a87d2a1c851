//! Bytes to text, however the file was saved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::problem::{Diagnostic, Problem, printable};

const MAX_FILE_MIB: u64 = 32;

pub(super) fn read_bounded(source: impl Read) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    source
        .take((MAX_FILE_MIB << 20) + 1)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;
    check_size(bytes.len() as u64).map(|()| bytes)
}

pub(super) fn check_size(bytes: u64) -> Result<(), Problem> {
    if bytes > MAX_FILE_MIB << 20 {
        return Err(Problem::general(format!(
            "the file is above the limit of {MAX_FILE_MIB} MiB"
        )));
    }
    Ok(())
}

pub(super) fn unreadable(error: std::io::Error) -> Problem {
    Problem::general(format!("cannot read it: {error}"))
}

/// The encoding that an XML declaration names.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = head.strip_prefix("<?xml")?.split("?>").next()?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes())
        .filter(|encoding| encoding.is_ascii_compatible() && *encoding != UTF_8)
}

/// The text with `\n` line ends, and a warning if its encoding had to be guessed.
pub(super) fn decode(bytes: &[u8]) -> Result<(String, Option<Problem>), Problem> {
    const NOT_TEXT: &str =
        "this is not a text file; export a spreadsheet as CSV, and unpack an archive first";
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

/// A file's name for messages, and its bytes. `-` is the standard input.
pub(super) fn load(path: &Path) -> Result<(String, Vec<u8>), Diagnostic> {
    let (name, bytes) = if path == Path::new("-") {
        ("stdin".into(), read_bounded(std::io::stdin()))
    } else {
        let bytes = File::open(path).map_err(unreadable).and_then(|file| {
            check_size(file.metadata().map_or(0, |metadata| metadata.len()))?;
            read_bounded(file)
        });
        (printable(&path.to_string_lossy()), bytes)
    };
    let bytes = bytes.map_err(|problem| problem.locate(&name, ""))?;
    Ok((name, bytes))
}

/// Each line, trimmed, with its place.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.lines()
        .map(str::trim)
        .map(|line| (place_of(line, text), line))
}

/// Where a slice of `text` begins in it.
pub(super) fn place_of(part: &str, text: &str) -> usize {
    part.as_ptr().addr() - text.as_ptr().addr()
}

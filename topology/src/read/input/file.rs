//! Reads a file, and unpacks it, within the size limit.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::problem::{Diagnostic, Problem, printable};

const MAX_FILE_MIB: usize = 32;
pub(in crate::read) const MAX_FILE_BYTES: usize = MAX_FILE_MIB << 20;

pub(in crate::read) fn too_large(what: &str) -> Problem {
    Problem::general(format!("{what} is above the limit of {MAX_FILE_MIB} MiB"))
}

/// Stops reading as soon as the limit is passed. `what` names the source in messages.
pub(super) fn read_bounded(source: impl Read, what: &str) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    source
        .take(MAX_FILE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| Problem::general(format!("cannot read {what}: {error}")))?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err(too_large(what));
    }
    Ok(bytes)
}

pub(in crate::read) fn read_file(path: &Path) -> Result<Vec<u8>, Problem> {
    if path.is_dir() {
        return Err(Problem::general(
            "cannot read it: this is a folder; name the topology file in it",
        ));
    }
    let file = File::open(path).map_err(|error| {
        let with_extension = path.with_extension("yaml");
        let hint = if with_extension != path && with_extension.is_file() {
            format!("; did you mean {}?", with_extension.display())
        } else {
            String::new()
        };
        Problem::general(format!("cannot read it: {error}{hint}"))
    })?;
    if file
        .metadata()
        .is_ok_and(|metadata| metadata.len() > MAX_FILE_BYTES as u64)
    {
        return Err(too_large("the file"));
    }
    read_bounded(file, "the file")
}

/// A file's name for messages, and its bytes. `-` is the standard input.
pub(in crate::read) fn load(path: &Path) -> Result<(String, Vec<u8>), Diagnostic> {
    let (name, bytes) = if path == Path::new("-") {
        ("stdin".into(), read_bounded(io::stdin(), "the file"))
    } else {
        (printable(&path.to_string_lossy()), read_file(path))
    };
    let bytes = bytes.map_err(|problem| problem.locate(&name, ""))?;
    Ok((name, bytes))
}

/// What gzip or bzip2 has packed. `None` if the bytes are in neither format.
pub(super) fn unpack(bytes: &[u8]) -> Result<Option<Vec<u8>>, Problem> {
    const WHAT: &str = "the unpacked file";
    match bytes {
        [0x1f, 0x8b, ..] => read_bounded(flate2::read::MultiGzDecoder::new(bytes), WHAT).map(Some),
        // The fifth byte begins the mark of the first block, or of the end.
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => {
            read_bounded(bzip2::read::MultiBzDecoder::new(bytes), WHAT).map(Some)
        }
        _ => Ok(None),
    }
}

//! A log file of bounded size.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tokio::signal::unix::{SignalKind, signal};

/// Above this size a log is rotated to `NAME.old`, replacing the previous one.
const MAX_BYTES: u64 = 512 * 1024;

pub struct Log {
    /// `None`: the standard error stream.
    file: Option<(File, PathBuf)>,
}

fn rotated_path(path: &Path) -> PathBuf {
    path.with_added_extension("old")
}

pub fn open_for_append(path: &Path) -> io::Result<File> {
    File::options().append(true).create(true).open(path)
}

/// Catches SIGXFSZ, so that a write past the file size limit fails as on a full disk instead of killing the process. It
/// must be called inside a tokio runtime.
pub fn survive_file_size_limit() {
    // The signal handler stays installed after the stream is dropped.
    let _ = signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()));
}

impl Log {
    pub fn on_standard_error() -> Log {
        Log { file: None }
    }

    pub fn open(path: Option<&Path>) -> io::Result<Log> {
        Ok(Log {
            file: path
                .map(|path| open_for_append(path).map(|file| (file, path.into())))
                .transpose()?,
        })
    }

    /// A log that cannot be written must not stop routing, so errors are ignored.
    pub fn append(&self, line: &str) {
        let text = format!("{line}\n");
        let Some((file, path)) = &self.file else {
            let _ = io::stderr().write_all(text.as_bytes());
            return;
        };
        // Copied rather than renamed, since the process's standard error is the same file.
        if file.metadata().is_ok_and(|metadata| metadata.len() > MAX_BYTES) {
            let _ = fs::copy(path, rotated_path(path));
            let _ = file.set_len(0);
        }
        let _ = (&*file).write_all(text.as_bytes());
    }
}

/// Reads the lines of the rotated file and the current file, oldest first.
pub fn read(path: &Path) -> Vec<String> {
    let bytes: Vec<u8> = [&rotated_path(path), path]
        .iter()
        .flat_map(|path| fs::read(path).unwrap_or_default())
        .collect();
    String::from_utf8_lossy(&bytes)
        .lines()
        .map(String::from)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_keeps_its_newest_lines_within_its_bound() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("router.log");
        let log = Log::open(Some(&path)).unwrap();
        for number in 0..3000 {
            log.append(&format!(" {number:1000}"));
        }
        let lines = read(&path);
        assert!(lines.last().unwrap().ends_with(" 2999"));
        assert!((500..1100).contains(&lines.len()), "{}", lines.len());
    }
}

//! The file by which a run that ends gracefully tells the next one how long its neighbours will help.
//!
//! Version 1 is one JSON object: `{"version": 1, "grace_ends": SECONDS_SINCE_1970}`.

use std::io;
use std::path::Path;
use std::time::{Duration, SystemTime};

use serde_json::{Value, json};

use crate::kernel::system::cannot;

const VERSION: u64 = 1;
const MAX_BYTES: u64 = 1024;

pub(super) fn time_of_day() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

fn grace_ends(path: &Path) -> Option<u64> {
    let file = std::fs::File::open(path).ok()?;
    let content: Value = serde_json::from_reader(io::Read::take(file, MAX_BYTES)).ok()?;
    content["grace_ends"]
        .as_u64()
        .filter(|_| content["version"] == VERSION)
}

/// Fails for a file that is not a restart file, which must be neither replaced nor removed.
fn check_is_restart_file(path: &Path) -> io::Result<()> {
    if path.exists() && !(path.is_file() && grace_ends(path).is_some()) {
        let message = format!(
            "{} is not a restart file of version {VERSION}; remove it, or name another",
            path.display()
        );
        return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
    }
    Ok(())
}

pub(super) fn write(path: &Path, grace_period: Duration) -> io::Result<()> {
    check_is_restart_file(path)?;
    let content = json!({"version": VERSION, "grace_ends": (time_of_day() + grace_period).as_secs()});
    std::fs::write(path, format!("{content}\n")).map_err(cannot(format!("write {}", path.display())))
}

/// Removes the file, and returns what is left of the grace period. `None` if there is no file, or nothing is left.
pub(super) fn take(path: &Path) -> io::Result<Option<Duration>> {
    check_is_restart_file(path)?;
    let Some(end) = grace_ends(path) else {
        return Ok(None);
    };
    std::fs::remove_file(path).map_err(cannot(format!("remove {}", path.display())))?;
    Ok(Duration::from_secs(end).checked_sub(time_of_day()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_of_version_1_is_read_once_and_any_other_file_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("restart.json");
        std::fs::write(&path, include_str!("../../../../tests/fixtures/restart-v1.json")).unwrap();
        assert!(take(&path).unwrap().is_some());
        assert_eq!(take(&path).unwrap(), None);

        write(&path, Duration::from_secs(100)).unwrap();
        assert!(take(&path).unwrap().unwrap() <= Duration::from_secs(100));

        std::fs::write(&path, "notes").unwrap();
        assert!(take(&path).is_err() && write(&path, Duration::ZERO).is_err());
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "notes");
    }
}

//! What a release offered has to keep working. `docs/compatibility.md` says how this is kept up.

mod command_line;
mod json;
mod lab_keys;
mod servers;
pub(crate) mod snapshot;
mod stored_files;

use crate::support::Sandbox;

/// The path of a file that release 0.1.0 wrote or read.
pub(crate) fn fixture(name: &str) -> String {
    format!("{}/tests/released/0.1.0/{name}", env!("CARGO_MANIFEST_DIR"))
}

pub(crate) fn read_fixture(name: &str) -> String {
    std::fs::read_to_string(fixture(name)).unwrap()
}

/// A sandbox whose `lab.yaml` uses every key and every step of release 0.1.0.
fn sandbox_with_released_lab() -> Sandbox {
    Sandbox::with_lab(&read_fixture("lab.yaml"))
}

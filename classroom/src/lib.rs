//! Earlier releases had the program `routefleet-node` here. This crate only keeps its released path.

use std::ffi::OsString;
use std::process::ExitCode;

#[doc(hidden)]
#[deprecated(note = "use `routefleet_node::main`")]
pub fn run_node(arguments: impl Iterator<Item = OsString>) -> ExitCode {
    routefleet_node::main(arguments)
}

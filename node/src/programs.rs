//! Finds the executable for another role: the node or the controller.

use std::process::Command;

/// Returns a command for the slim `routefleet-ROLE` if it is in this executable's folder, or else for `routefleet
/// ROLE`.
pub fn command(role: &str) -> std::io::Result<Command> {
    let own = std::env::current_exe()?;
    let slim = own.with_file_name(format!("routefleet-{role}"));
    if slim.is_file() {
        return Ok(Command::new(slim));
    }
    let is_slim = own
        .file_name()
        .is_some_and(|name| name == "routefleet-controller");
    let mut command = Command::new(if is_slim {
        own.with_file_name("routefleet")
    } else {
        own
    });
    command.arg(role);
    Ok(command)
}

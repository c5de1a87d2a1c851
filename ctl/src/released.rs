//! What earlier releases exported from here, and has since moved.

#[doc(hidden)]
#[deprecated(note = "use `routefleet_controller::program::main`")]
pub fn controller_main() -> std::process::ExitCode {
    routefleet_controller::program::main()
}

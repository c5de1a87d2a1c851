fn main() -> std::process::ExitCode {
    routefleet_controller::program::main()
}

fn main() -> std::process::ExitCode {
    routefleet_ctl::main()
}

fn main() -> std::process::ExitCode {
    routefleet_ctl::controller_main()
}

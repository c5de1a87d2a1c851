fn main() -> std::process::ExitCode {
    routefleet_classroom::run_node(std::env::args_os().skip(1))
}

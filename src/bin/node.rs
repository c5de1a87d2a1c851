fn main() -> std::process::ExitCode {
    routefleet_node::main(std::env::args_os().skip(1))
}

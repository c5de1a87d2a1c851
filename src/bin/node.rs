fn main() -> std::process::ExitCode {
    routefleet_node::main()
}

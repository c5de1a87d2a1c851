//! Names every item and method that release 0.1.0 exported. `buf breaking` covers the generated ones.

#![allow(unused_imports)]

mod topology {
    use routefleet_topology::generate::{Shape, generate};
    use routefleet_topology::read::{
        Format, Loaded, Options, RouterFile, lab_from_bytes, lab_from_file, names_from_file,
        router_from_file, script_from_file,
    };
    use routefleet_topology::step::{
        Expect, LinkChange, LinkValues, MAX_TEXT_BYTES, Pair, Path, RouterChange, Scope, Selector, Step,
        Subject, Waiting,
    };
    use routefleet_topology::write::{Format as _, convert, escape_xml, schema, yaml};
    use routefleet_topology::{
        Cost, Diagnostic, Effect, Impairment, Lab, Link, LinkId, LoopAvoidance, Metric, Network, Node,
        NodeId, NodeState, Oracle, PlannedStep, Position, Probability, Router, RouterKind, RuntimeKind,
        Settings, Timer, Timers, Wire, check_name, did_you_mean, format_duration, parse_duration, printable,
    };

    const _: () = {
        let _ = Cost::ONE;
        let _ = Cost::units;
        let _ = Lab::check_runnable;
        let _ = Lab::has_commands;
        let _ = Lab::rename;
        let _ = Network::apply;
        let _ = Network::check;
        let _ = Network::find;
        let _ = Network::find_router;
        let _ = Network::guests_and_others;
        let _ = Network::hosts;
        let _ = Network::id;
        let _ = Network::ids;
        let _ = Network::is_host;
        let _ = Network::is_whole;
        let _ = Network::links;
        let _ = Network::links_between_routers;
        let _ = Network::links_of;
        let _ = Network::mark;
        let _ = Network::name;
        let _ = Network::new;
        let _ = Network::node;
        let _ = Network::obey_rules;
        let _ = Network::ospf_unit;
        let _ = Network::passes;
        let _ = Network::point_of_view;
        let _ = Network::rehearse;
        let _ = Network::reincarnate;
        let _ = Network::routers;
        let _ = Network::running;
        let _ = Network::wire;
        let _ = Network::works;
        let _ = NodeId::index;
        let _ = NodeState::has_process;
        let _ = NodeState::is_active;
        let _ = Options::protocol;
        let _ = Oracle::cost;
        let _ = Oracle::diameter;
        let _ = Oracle::new;
        let _ = Oracle::next_hops;
        let _ = Probability::ALWAYS;
        let _ = Probability::NEVER;
        let _ = Probability::percent;
        let _ = Selector::between;
        let _ = Settings::is_ospf;
        let _ = Step::inspection;
        let _ = Step::waiting;
        let _ = Step::with_waiting;
        let _ = Timer::parse_setting;
        let _ = Timers::check;
        let _ = Timers::for_crowd;
        let _ = Timers::get;
        let _ = Timers::message;
        let _ = Wire::far_end;
        let _ = Wire::has_carrier;
        let _ = Wire::loss_from;
        let _ = Wire::side;
    };
}

mod routing {
    use routefleet_routing::{
        Context, Cost, Delivery, Gateway, Guest, IpRoutes, LSA_KINDS, PROTOCOLS, Port, PortId, Priority,
        Program, Protocol, Registration, Router, Time, Transmit, registration,
    };

    const _: () = {
        let _ = Context::outgoing;
        let _ = Guest::start;
        let _ = Port::new;
        let _ = Router::acknowledge;
        let _ = Router::attribute;
        let _ = Router::await_measurement;
        let _ = Router::collect;
        let _ = Router::complete;
        let _ = Router::count_drop;
        let _ = Router::deadline;
        let _ = Router::failure;
        let _ = Router::handle_frame;
        let _ = Router::handle_loss;
        let _ = Router::handle_port;
        let _ = Router::handle_probe;
        let _ = Router::handle_settings;
        let _ = Router::inspect;
        let _ = Router::is_settled;
        let _ = Router::new;
        let _ = Router::poll;
        let _ = Router::restart_reports;
        let _ = Router::shut_down;
        let _ = Router::take_ip_routes;
        let _ = Router::take_log;
    };
}

mod node {
    use routefleet_node::clock::{fresh_seed, now, sleep_until};
    use routefleet_node::log::{Log, open_for_append, read, survive_file_size_limit};
    use routefleet_node::pid_lock::{PidLock, acquire, holder};
    use routefleet_node::programs::command;
    use routefleet_node::rpc::{MAX_CONTROL_BYTES, connect, describe, listen, runtime, serve, take_batch};
    use routefleet_node::tls::{
        CONTROLLER_PORT, Counted, Credentials, Role, WORKER_PORT, bounded, listen as _,
    };
    use routefleet_node::{
        NodeArgs, Protocols, Rack, Turn, allow_commands, check_namespaces, commands_are_allowed, exit_code,
        run,
    };

    const _: () = {
        let _ = Credentials::connect;
        let _ = Credentials::read;
        let _ = Credentials::serve;
        let _ = Log::open;
        let _ = Log::write;
        let _ = Rack::advance;
        let _ = Rack::command;
        let _ = Rack::kill;
        let _ = Rack::new;
        let _ = Rack::next_instant;
        let _ = Rack::pause;
        let _ = Rack::start;
        let _ = Role::ALL;
        let _ = Role::dns_name;
        let _ = Role::guard;
        let _ = Role::word;
    };
}

mod controller {
    use routefleet_controller::chaos::{
        Finding, Length, MAX_CHANGES, Mix, Reproduction, Storm, chaos, search,
    };
    use routefleet_controller::compare::{COMMAND, Comparison, Contender, Standing, compare};
    use routefleet_controller::daemon::{Progress, Remote, Services, resume, start};
    use routefleet_controller::home::{Folder, Home, file_stem};
    use routefleet_controller::interrupt::catch;
    use routefleet_controller::sweep::{Failure, Sweep, Target, sweep, trials};
    use routefleet_controller::web::{Site, saved_report};
    use routefleet_controller::{
        Collector, Error, Observer, Report, RunOptions, check_size, inspect_request, read_options, run,
    };

    const _: () = {
        let _ = Collector::find;
        let _ = Contender::all;
        let _ = Folder::controller_log;
        let _ = Folder::controller_pid;
        let _ = Folder::controller_socket;
        let _ = Folder::destroy;
        let _ = Folder::live_routers;
        let _ = Folder::name;
        let _ = Home::find;
        let _ = Home::labs;
        let _ = Home::locate;
        let _ = Report::add;
        let _ = Report::failure;
        let _ = Report::new;
        let _ = Services::new;
        let _ = Site::bind;
        let _ = Site::serve;
        let _ = Site::url;
        let _ = Standing::label;
    };
}

mod ctl {
    use routefleet_ctl::{controller_main, main};
}

mod classroom {
    use routefleet_classroom::run_node;
}

mod proto {
    use routefleet_proto::{DESCRIPTORS, UNKNOWN_TRACE, cost_units, millis, nanos, stable_hash};
    use routefleet_proto::{Snapshot, Stage};

    const _: () = {
        let _ = Snapshot::add;
        let _ = Stage::label;
    };
}

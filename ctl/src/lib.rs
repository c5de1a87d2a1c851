//! The command line: parse, call, print.
//!
//! | module | job |
//! |---|---|
//! | `cli`, `globals`, `source` | the commands, and the flags that choose and adjust a lab |
//! | `commands` | one module for each group of commands |
//! | `client` | reaching a controller, and starting one |
//! | `deploy` | the files that run a lab on Compose, Swarm or Kubernetes |
//! | `mcp` | the server through which an assistant analyses labs |
//! | `print` | results as text, JSON, JUnit XML, CSV and SVG |

mod cli;
mod client;
mod commands;
mod deploy;
mod globals;
mod mcp;
mod print;
mod released;
mod source;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use routefleet_controller::{Error, stderr};
use routefleet_node::log::Log;

use crate::cli::{Cli, Command};
use crate::commands::{apply, capture, chaos, draw, examples, exec, files, jobs, lifecycle, live, web};
use crate::globals::{Globals, Verdict};
#[allow(deprecated)]
pub use crate::released::controller_main;

fn dispatch(command: Command, globals: &Globals) -> Verdict {
    let is_inspection = matches!(&command, Command::Step(step) if step.inspection().is_some());
    if globals.node.is_some() && !is_inspection {
        return Err(Error::Input(
            "--node goes with routes, prefixes, neighbors, lsdb or counters".into(),
        ));
    }
    if let (Some(address), Command::Run(_) | Command::Compare(_) | Command::Sweep(_) | Command::Chaos(_)) =
        (&globals.controller, &command)
    {
        print::note(&format!(
            "this starts a lab of its own on this machine, and leaves the one at {address} alone"
        ));
    }
    match command {
        Command::Deploy(args) => deploy::deploy(&args, globals),
        Command::Health { address } => lifecycle::health(&address, globals),
        Command::Web(args) => web::web(&args, globals),
        Command::Draw(args) => draw::draw(&args, globals),
        Command::Exec(args) => exec::exec(&args, globals),
        Command::Shell { name } => exec::shell(&name, globals),
        Command::Capture(args) => capture::capture(&args, globals),
        Command::Run(args) => jobs::run(&args, globals),
        Command::Compare(args) => jobs::compare(&args, globals),
        Command::Sweep(args) => jobs::sweep(&args, globals),
        Command::Chaos(args) => chaos::chaos(&args, globals),
        Command::Up(args) => lifecycle::up(&args, globals),
        Command::Apply(args) => apply::apply(&args, globals),
        Command::Save { file, out, force } => apply::save(file.or(out).as_deref(), force, globals),
        Command::Examples(args) => examples::examples(&args, globals),
        Command::Mcp(args) => mcp::mcp(&args, globals),
        Command::Down { all } => lifecycle::down(all, globals),
        Command::List => lifecycle::list(globals),
        Command::Status => live::status(globals),
        Command::Step(step) => live::step(&step, globals),
        Command::Script { file } => live::script(&file, globals),
        Command::Logs { router, follow } => live::logs(&router, follow, globals),
        Command::Events { follow } => live::events(follow, globals),
        Command::Trace { event } => live::trace(event, globals),
        Command::Validate(source) => files::validate(&source, globals),
        Command::Convert(args) => files::convert(&args, globals),
        Command::Schema => {
            print::line(routefleet_topology::write::schema().trim_end());
            Ok(true)
        }
        Command::Generate(args) => files::generate(&args, globals),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "routefleet", &mut script);
            files::deliver(&String::from_utf8_lossy(&script), None, globals)
        }
        Command::Controller(_) => unreachable!("main plays this role itself"),
    }
}

fn exit_code(verdict: Verdict, json: bool) -> ExitCode {
    let error = match verdict.and_then(|held| print::check_stdout().map(|()| held)) {
        Ok(true) => return ExitCode::SUCCESS,
        Ok(false) => return ExitCode::from(1),
        Err(error) => error,
    };
    if json {
        print::json_error(&error.to_string());
    }
    stderr::fail(&error)
}

/// The program `routefleet`.
pub fn main() -> ExitCode {
    // `node` is dispatched before parsing, because some of its flags have the same names as global flags.
    let mut arguments = std::env::args_os().skip(1).peekable();
    if arguments.next_if_eq("node").is_some() {
        return routefleet_node::main(arguments);
    }
    let Cli { command, globals } = Cli::try_parse().unwrap_or_else(|error| {
        let wants_json = arguments
            .take_while(|word| word != "--")
            .any(|word| word == "--json");
        if error.use_stderr() && wants_json {
            let text = error.to_string();
            let cause = text
                .split("\n\n")
                .next()
                .unwrap_or_default()
                .trim_start_matches("error: ");
            print::json_error(cause);
        }
        error.exit()
    });
    match command {
        Command::Controller(args) => args.run(
            globals.lab.as_deref(),
            globals.credentials.as_deref(),
            &globals.logging,
        ),
        command => {
            globals
                .logging
                .start_logging(tracing::Level::WARN, Log::on_standard_error());
            exit_code(dispatch(command, &globals), globals.json)
        }
    }
}

#[test]
fn the_commands_are_well_formed() {
    Cli::command().debug_assert();
}

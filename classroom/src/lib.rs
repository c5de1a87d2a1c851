//! The program `routefleet-node`, and in it the router that people run by hand, with no controller.
//!
//! | module | job |
//! |---|---|
//! | `setup` | the flags and files that say who the router is |
//! | `desk` | the router with its links, shared by the tasks below |
//! | `terminal`, `commands` | lines in and out, and what they mean |
//! | `peers` | links over gRPC, which the far end has to accept |
//! | `pubsub` | links over Redis, and their JSON |

mod commands;
mod desk;
mod peers;
mod pubsub;
mod setup;
mod terminal;

use std::ffi::OsString;
use std::io;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use routefleet_node::{NodeArgs, rpc};
use tokio::signal::unix::{SignalKind, signal};

use crate::desk::Desk;
use crate::setup::{HandArgs, Transport};
use crate::terminal::Terminal;

/// Messages are not acknowledged, so one that was sent just before `quit` gets this long to leave.
const LINGER: Duration = Duration::from_millis(50);

/// Run routers: one or many for a controller, or one by itself
#[derive(Parser)]
#[command(name = "routefleet-node", version)]
struct Program {
    #[command(flatten)]
    node: NodeArgs,
    #[command(flatten)]
    by_hand: HandArgs,
}

async fn run_by_hand(args: &HandArgs) -> io::Result<()> {
    let (setup, transport) =
        args.read().map_err(|cause| io::Error::new(io::ErrorKind::InvalidInput, cause))?;
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let (terminal, lines) = Terminal::open()?;
    let desk = Desk::new(setup, terminal);
    let links = match transport {
        Transport::Grpc(address) => tokio::task::spawn_local(peers::listen(&desk, address)?),
        Transport::Redis(server) => tokio::task::spawn_local(pubsub::join(&desk, *server).await?),
    };
    tokio::select! {
        () = async { commands::serve(&desk, lines, args.console).await; tokio::time::sleep(LINGER).await } => Ok(()),
        () = desk.keep_time() => Ok(()),
        failure = links => failure?,
        _ = terminate.recv() => Ok(()),
        _ = interrupt.recv() => Ok(()),
    }
}

pub fn run_node(arguments: impl Iterator<Item = OsString>) -> ExitCode {
    let Program { node, by_hand } =
        Program::parse_from(["routefleet-node".into()].into_iter().chain(arguments));
    routefleet_node::exit_code(if by_hand.is_wanted() {
        rpc::runtime()
            .and_then(|runtime| tokio::task::LocalSet::new().block_on(&runtime, run_by_hand(&by_hand)))
    } else {
        routefleet_node::run(&node)
    })
}

#[test]
fn the_flags_are_well_formed() {
    <Program as clap::CommandFactory>::command().debug_assert();
}

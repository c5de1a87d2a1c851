//! A router that people run by hand, with no controller.
//!
//! | module | job |
//! |---|---|
//! | `setup` | the flags and files that configure the router |
//! | `router` | the router with its links, shared by the tasks below |
//! | `terminal`, `commands` | terminal input and output, and the commands |
//! | `peers` | links over gRPC, which the far end has to accept |
//! | `broker_links` | links over Redis or XMPP |

mod broker_links;
mod commands;
mod error;
mod peers;
mod router;
mod setup;
mod terminal;

use std::io;
use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tokio::task::spawn_local;

use self::router::Console;
pub(crate) use self::setup::ConsoleArgs;
use self::setup::Transport;
use self::terminal::Terminal;
use crate::event_loop;

/// How long to keep running after `quit`. Messages are not acknowledged, so one sent just before needs time to leave.
const LINGER: Duration = Duration::from_millis(50);

/// Runs the console. It must be called inside a `LocalSet`.
pub(crate) async fn run(args: &ConsoleArgs) -> io::Result<()> {
    let (setup, transport) = args
        .read()
        .map_err(|cause| io::Error::new(io::ErrorKind::InvalidInput, cause))?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let (terminal, lines) = Terminal::open()?;
    let console = Console::new(setup, terminal);
    let links = match transport {
        Transport::Grpc(address) => spawn_local(peers::listen(&console, address)?),
        Transport::Redis(server, settings) => {
            spawn_local(broker_links::join(&console, *server, settings).await?)
        }
        Transport::Xmpp(server, settings) => {
            spawn_local(broker_links::join(&console, server, settings).await?)
        }
    };
    let quit = async {
        commands::serve(&console, lines, args.console).await;
        tokio::time::sleep(LINGER).await;
    };
    let (_, no_inputs) = mpsc::channel(1);
    tokio::select! {
        outcome = event_loop::run(console.clone(), no_inputs, quit) => outcome,
        failure = links => failure?,
        _ = terminate.recv() => Ok(()),
        _ = interrupt.recv() => Ok(()),
    }
}

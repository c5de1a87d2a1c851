//! Keeps a router's links over Redis or XMPP connected.

use std::io;
use std::time::Duration;

use routefleet_routing::Cost;
use tokio::sync::mpsc;

use super::error::LinkError;
use super::router::{Console, ConsoleState};
use crate::transport::json::{Broker, BrokerError, JsonGateway, JsonSettings};

const QUEUE: usize = 4096;
const RECONNECT: Duration = Duration::from_millis(500);
/// A server that has refused the router is not asked again so soon, lest it lock the account.
const RECONNECT_AFTER_REFUSAL: Duration = Duration::from_secs(10);

fn set_carrier(state: &mut ConsoleState, carrier: bool) {
    for port in state.links.keys().copied().collect::<Vec<_>>() {
        state.set_started(port, carrier);
    }
}

/// Creates the links, and returns a future that keeps them connected. Fails at once if the server rejects the password,
/// or cannot be trusted.
pub(super) async fn join<B: Broker>(
    console: &Console,
    broker: B,
    settings: JsonSettings,
) -> io::Result<impl Future<Output = io::Result<()>> + use<B>> {
    let server = broker.server();
    let (publish, mut outgoing) = mpsc::channel(QUEUE);
    let mut attempt = broker.connect().await;
    if let Err(BrokerError::Refused(cause)) = attempt {
        return Err(io::Error::other(format!("{server} {cause}")));
    }
    console
        .change(|state| {
            state.gateway = Some(JsonGateway::new(&state.setup.settings, settings, publish));
            for (name, listed) in state.setup.listed.clone() {
                state.add_link(&name, Cost(listed.cost.0), listed.address, None)?;
            }
            Ok::<(), LinkError>(())
        })
        .map_err(io::Error::other)?;
    let console = console.clone();
    Ok(async move {
        let mut last_error = String::new();
        loop {
            let (error, pause) = match attempt {
                Ok(connection) => {
                    last_error.clear();
                    // Discard the packets that were queued while the server was unreachable.
                    while outgoing.try_recv().is_ok() {}
                    console.change(|state| {
                        let protocol = state.setup.protocol.name;
                        state.say(format!(
                            "{} runs {protocol} {} {server}",
                            state.name(),
                            broker.own_address()
                        ));
                        set_carrier(state, true);
                    });
                    let receive = |sender: Option<&str>, bytes: &[u8]| {
                        console.change(|state| state.receive_json(sender, bytes))
                    };
                    (
                        broker.exchange(connection, receive, &mut outgoing).await,
                        RECONNECT,
                    )
                }
                Err(BrokerError::Refused(cause)) => (format!("it {cause}"), RECONNECT_AFTER_REFUSAL),
                Err(BrokerError::Unreachable(cause)) => (cause, RECONNECT),
            };
            console.change(|state| set_carrier(state, false));
            if error != last_error {
                console.say(format!("waiting for {server}: {error}"));
                last_error = error;
            }
            tokio::time::sleep(pause).await;
            attempt = broker.connect().await;
        }
    })
}

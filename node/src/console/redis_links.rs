//! Keeps a router's Redis links connected.

use std::io;
use std::time::Duration;

use redis::{Client, ErrorKind};
use routefleet_routing::Cost;
use tokio::sync::mpsc;

use super::router::{Console, ConsoleState};
use crate::transport::redis::{RedisGateway, RedisServer, connect, exchange, with_timeout};

const QUEUE: usize = 4096;
const RECONNECT: Duration = Duration::from_millis(500);

fn set_carrier(state: &mut ConsoleState, carrier: bool) {
    for port in state.links.keys().copied().collect::<Vec<_>>() {
        state.set_started(port, carrier);
    }
}

/// Creates the links, and returns a future that keeps them connected. Fails at once if Redis rejects the password.
pub(super) async fn join(
    console: &Console,
    server: RedisServer,
) -> io::Result<impl Future<Output = io::Result<()>> + use<>> {
    let address = server.connection.addr().to_string();
    let channel = server.channel.clone();
    let client = Client::open(server.connection.clone()).map_err(io::Error::other)?;
    let (publish, mut outgoing) = mpsc::channel(QUEUE);
    let mut attempt = with_timeout(connect(&client, &channel)).await;
    let is_password_rejected = attempt.as_ref().is_err_and(|error| {
        error.kind() == ErrorKind::AuthenticationFailed || error.code() == Some("NOAUTH")
    });
    if is_password_rejected {
        return Err(io::Error::other(format!(
            "Redis at {address} wants another password; set ROUTEFLEET_REDIS_PASSWORD"
        )));
    }
    console
        .change(|state| {
            state.gateway = Some(RedisGateway::new(&state.setup.settings, server, publish));
            let listed = state.setup.listed.clone().into_iter();
            for (name, listed) in listed {
                state.add_link(&name, Cost(listed.cost.0), listed.address, None)?;
            }
            Ok::<(), super::error::LinkError>(())
        })
        .map_err(io::Error::other)?;
    let console = console.clone();
    Ok(async move {
        let mut last_error = String::new();
        loop {
            let error = match attempt {
                Ok(connections) => {
                    last_error.clear();
                    // Discard the packets that were queued while Redis was unreachable.
                    while outgoing.try_recv().is_ok() {}
                    console.change(|state| {
                        state.say(format!(
                            "{} runs {} on channel {channel} of Redis at {address}",
                            state.name(),
                            state.setup.protocol.name
                        ));
                        set_carrier(state, true);
                    });
                    let receive = |bytes: &[u8]| console.change(|state| state.receive_from_redis(bytes));
                    exchange(receive, connections, &mut outgoing).await.to_string()
                }
                Err(error) => error.to_string(),
            };
            console.change(|state| set_carrier(state, false));
            if error != last_error {
                console.say(format!("waiting for Redis at {address}: {error}"));
                last_error = error;
            }
            tokio::time::sleep(RECONNECT).await;
            attempt = with_timeout(connect(&client, &channel)).await;
        }
    })
}

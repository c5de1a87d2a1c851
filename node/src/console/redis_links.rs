//! Keeps the links of a router over Redis connected.

use std::io;
use std::time::Duration;

use redis::{Client, ErrorKind};
use routefleet_routing::Cost;
use tokio::sync::mpsc;

use super::router::{Console, ConsoleState};
use crate::transport::redis::{RedisGateway, RedisServer, connect, exchange, in_time};

const QUEUE: usize = 4096;
const RECONNECT: Duration = Duration::from_millis(500);

fn set_carrier(state: &mut ConsoleState, carrier: bool) {
    for port in state.links.keys().copied().collect::<Vec<_>>() {
        state.set_started(port, carrier);
    }
}

/// Makes the links. The future that it returns keeps them connected. A wrong password is an error at the start.
pub(super) async fn join(
    console: &Console,
    server: RedisServer,
) -> io::Result<impl Future<Output = io::Result<()>> + use<>> {
    let address = server.connection.addr().to_string();
    let channel = server.channel.clone();
    let client = Client::open(server.connection.clone()).map_err(io::Error::other)?;
    let (publish, mut outgoing) = mpsc::channel(QUEUE);
    let mut attempt = in_time(connect(&client, &channel)).await;
    if attempt
        .as_ref()
        .is_err_and(|error| error.kind() == ErrorKind::AuthenticationFailed || error.code() == Some("NOAUTH"))
    {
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
            if std::mem::replace(&mut last_error, error.clone()) != error {
                console.say(format!("waiting for Redis at {address}: {error}"));
            }
            tokio::time::sleep(RECONNECT).await;
            attempt = in_time(connect(&client, &channel)).await;
        }
    })
}

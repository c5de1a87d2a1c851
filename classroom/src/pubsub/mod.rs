//! Links over Redis: each router subscribes to a channel of its own, and publishes to those of its neighbours.

mod gateway;
mod json;

use std::collections::BTreeMap;
use std::io;
use std::time::Duration;

use redis::aio::{MultiplexedConnection, PubSub};
use redis::{AsyncConnectionConfig, Client, ConnectionInfo, ErrorKind, RedisError, RedisResult};
use routefleet_routing::Cost;
use tokio::sync::mpsc;
use tokio_stream::StreamExt;

pub(crate) use self::gateway::Gateway;
pub(crate) use self::json::Form;
use crate::desk::{Desk, State};

const QUEUE: usize = 4096;
const PATIENCE: Duration = Duration::from_secs(5);
const RECONNECT: Duration = Duration::from_millis(500);

pub(crate) struct Server {
    pub(crate) connection: ConnectionInfo,
    pub(crate) channel: String,
    /// Every router's channel, since some peers write that in place of its name.
    pub(crate) names: BTreeMap<String, String>,
    pub(crate) form: Form,
}

type Connections = (PubSub, MultiplexedConnection);

async fn in_time<T>(call: impl Future<Output = RedisResult<T>>) -> RedisResult<T> {
    tokio::time::timeout(PATIENCE, call).await.map_err(io::Error::from)?
}

/// It subscribes before anything is published, so whoever hears this router can be heard by it.
async fn connect(client: &Client, channel: &str) -> RedisResult<Connections> {
    // The client's own time-outs are a second or less, and `in_time` stands in for them.
    let config = AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
    let mut publisher = client.get_multiplexed_async_connection_with_config(&config).await?;
    redis::cmd("PING").exec_async(&mut publisher).await?;
    let mut subscriber = client.get_async_pubsub().await?;
    subscriber.subscribe(channel).await?;
    Ok((subscriber, publisher))
}

fn set_carrier(state: &mut State, carrier: bool) {
    state
        .links
        .keys()
        .copied()
        .collect::<Vec<_>>()
        .into_iter()
        .for_each(|port| state.set_started(port, carrier));
}

/// Returns why the connections have ended.
async fn exchange(
    desk: &Desk,
    (subscriber, mut publisher): Connections,
    outgoing: &mut mpsc::Receiver<(String, String)>,
) -> RedisError {
    let mut messages = subscriber.into_on_message();
    loop {
        let command = tokio::select! {
            message = messages.next() => {
                let Some(message) = message else { return io::Error::other("the server hung up").into() };
                desk.change(|State { gateway, router, links, .. }| gateway.as_mut().map(|gateway| gateway.receive(router, links, message.get_payload_bytes())));
                continue;
            }
            Some((channel, text)) = outgoing.recv() => redis::cmd("PUBLISH").arg(channel).arg(text).clone(),
            () = tokio::time::sleep(PATIENCE) => redis::cmd("PING"),
        };
        if let Err(error) = in_time(command.exec_async(&mut publisher)).await {
            return error;
        }
    }
}

/// Makes the links. The future that it returns keeps them connected. A wrong password is an error at the start.
pub(crate) async fn join(
    desk: &Desk,
    server: Server,
) -> io::Result<impl Future<Output = io::Result<()>> + use<>> {
    let (address, channel) = (server.connection.addr().to_string(), server.channel.clone());
    let (client, (publish, mut outgoing)) =
        (Client::open(server.connection.clone()).map_err(io::Error::other)?, mpsc::channel(QUEUE));
    let mut attempt = in_time(connect(&client, &channel)).await;
    if attempt
        .as_ref()
        .is_err_and(|error| error.kind() == ErrorKind::AuthenticationFailed || error.code() == Some("NOAUTH"))
    {
        return Err(io::Error::other(format!(
            "Redis at {address} wants another password; set ROUTEFLEET_REDIS_PASSWORD"
        )));
    }
    desk.change(|state| {
        state.gateway = Some(Gateway::new(&state.setup.settings, server, publish));
        let mut listed = state.setup.listed.clone().into_iter();
        listed.try_for_each(|(name, listed)| {
            state.add_link(&name, Cost(listed.cost.0), listed.address, None).map(drop)
        })
    })
    .map_err(io::Error::other)?;
    let desk = desk.clone();
    Ok(async move {
        let mut last_complaint = String::new();
        loop {
            let complaint = match attempt {
                Ok(connections) => {
                    last_complaint.clear();
                    while outgoing.try_recv().is_ok() {}
                    desk.change(|state| {
                        state.say(format!(
                            "{} runs {} on channel {channel} of Redis at {address}",
                            state.name(),
                            state.setup.protocol.name
                        ));
                        set_carrier(state, true);
                    });
                    exchange(&desk, connections, &mut outgoing).await.to_string()
                }
                Err(error) => error.to_string(),
            };
            desk.change(|state| set_carrier(state, false));
            if std::mem::replace(&mut last_complaint, complaint.clone()) != complaint {
                desk.say(format!("waiting for Redis at {address}: {complaint}"));
            }
            tokio::time::sleep(RECONNECT).await;
            attempt = in_time(connect(&client, &channel)).await;
        }
    })
}

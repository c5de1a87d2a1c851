//! The two connections to a Redis server: one that subscribes, and one that publishes.

use std::collections::BTreeMap;
use std::io;
use std::time::Duration;

use redis::aio::{MultiplexedConnection, PubSub};
use redis::{AsyncConnectionConfig, Client, ConnectionInfo, RedisError, RedisResult};
use tokio::sync::mpsc;
use tokio_stream::StreamExt;

use super::json::InfoForm;

const TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct RedisServer {
    pub(crate) connection: ConnectionInfo,
    pub(crate) channel: String,
    /// Each router's channel, by name. Some peers write a channel where a router's name belongs.
    pub(crate) names: BTreeMap<String, String>,
    pub(crate) form: InfoForm,
}

pub(crate) type Connections = (PubSub, MultiplexedConnection);

pub(crate) async fn with_timeout<T>(call: impl Future<Output = RedisResult<T>>) -> RedisResult<T> {
    tokio::time::timeout(TIMEOUT, call)
        .await
        .map_err(io::Error::from)?
}

/// Opens both connections. The router subscribes before it publishes anything, so it cannot miss a peer's reply.
pub(crate) async fn connect(client: &Client, channel: &str) -> RedisResult<Connections> {
    // The Redis client's own time-outs are a second or less, so they are disabled and `with_timeout` is used instead.
    let config = AsyncConnectionConfig::new()
        .set_connection_timeout(None)
        .set_response_timeout(None);
    let mut publisher = client
        .get_multiplexed_async_connection_with_config(&config)
        .await?;
    redis::cmd("PING").exec_async(&mut publisher).await?;
    let mut subscriber = client.get_async_pubsub().await?;
    subscriber.subscribe(channel).await?;
    Ok((subscriber, publisher))
}

/// Receives and publishes messages until a connection fails, and returns that error.
pub(crate) async fn exchange(
    receive: impl Fn(&[u8]),
    (subscriber, mut publisher): Connections,
    outgoing: &mut mpsc::Receiver<(String, String)>,
) -> RedisError {
    let mut messages = subscriber.into_on_message();
    loop {
        let command = tokio::select! {
            message = messages.next() => {
                let Some(message) = message else { return io::Error::other("the server hung up").into() };
                receive(message.get_payload_bytes());
                continue;
            }
            Some((channel, text)) = outgoing.recv() => redis::cmd("PUBLISH").arg(channel).arg(text).clone(),
            () = tokio::time::sleep(TIMEOUT) => redis::cmd("PING"),
        };
        if let Err(error) = with_timeout(command.exec_async(&mut publisher)).await {
            return error;
        }
    }
}

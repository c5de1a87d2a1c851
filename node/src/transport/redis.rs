//! Links over Redis: each router subscribes to a channel of its own, and publishes to those of its neighbours.

use std::io;

use redis::aio::{MultiplexedConnection, PubSub};
use redis::{AsyncConnectionConfig, Client, ConnectionAddr, ErrorKind, IntoConnectionInfo, RedisResult};
use tokio_stream::StreamExt;

use super::json::{Broker, BrokerError, Outgoing, TIMEOUT};

pub(crate) const PASSWORD_VARIABLE: &str = "ROUTEFLEET_REDIS_PASSWORD";

pub(crate) struct RedisServer {
    client: Client,
    channel: String,
}

async fn with_timeout<T>(call: impl Future<Output = RedisResult<T>>) -> RedisResult<T> {
    tokio::time::timeout(TIMEOUT, call)
        .await
        .map_err(io::Error::from)?
}

impl RedisServer {
    /// `None` if the URL cannot be read, or asks not to verify the server's certificate.
    pub(crate) fn new(url: &str, channel: String) -> Option<Self> {
        let url: String = if url.contains("://") {
            url.into()
        } else {
            format!("redis://{url}")
        };
        let mut connection = url.into_connection_info().ok()?;
        if matches!(connection.addr(), ConnectionAddr::TcpTls { insecure: true, .. }) {
            return None;
        }
        if let Ok(password) = std::env::var(PASSWORD_VARIABLE) {
            let settings = connection.redis_settings().clone().set_password(password);
            connection = connection.set_redis_settings(settings);
        }
        let client = Client::open(connection).ok()?;
        Some(RedisServer { client, channel })
    }

    async fn open_connections(&self) -> RedisResult<(PubSub, MultiplexedConnection)> {
        // The Redis client's own time-outs are a second or less, so they are disabled and `with_timeout` is used instead.
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(None)
            .set_response_timeout(None);
        let mut publisher = self
            .client
            .get_multiplexed_async_connection_with_config(&config)
            .await?;
        redis::cmd("PING").exec_async(&mut publisher).await?;
        let mut subscriber = self.client.get_async_pubsub().await?;
        subscriber.subscribe(&self.channel).await?;
        Ok((subscriber, publisher))
    }
}

impl Broker for RedisServer {
    /// One connection subscribes, and the other publishes.
    type Connection = (PubSub, MultiplexedConnection);

    fn server(&self) -> String {
        format!("Redis at {}", self.client.get_connection_info().addr())
    }

    fn own_address(&self) -> String {
        format!("on channel {} of", self.channel)
    }

    async fn connect(&self) -> Result<Self::Connection, BrokerError> {
        with_timeout(self.open_connections()).await.map_err(|error| {
            if error.kind() == ErrorKind::AuthenticationFailed || error.code() == Some("NOAUTH") {
                BrokerError::Refused(format!("wants another password; set {PASSWORD_VARIABLE}"))
            } else {
                BrokerError::of_connection(&error)
            }
        })
    }

    async fn exchange(
        &self,
        (subscriber, mut publisher): Self::Connection,
        receive: impl Fn(Option<&str>, &[u8]),
        outgoing: &mut Outgoing,
    ) -> String {
        let mut messages = subscriber.into_on_message();
        loop {
            let command = tokio::select! {
                message = messages.next() => {
                    let Some(message) = message else { return "the server hung up".into() };
                    receive(None, message.get_payload_bytes());
                    continue;
                }
                Some((channel, text)) = outgoing.recv() => redis::cmd("PUBLISH").arg(channel).arg(text).clone(),
                () = tokio::time::sleep(TIMEOUT) => redis::cmd("PING"),
            };
            if let Err(error) = with_timeout(command.exec_async(&mut publisher)).await {
                return error.to_string();
            }
        }
    }
}

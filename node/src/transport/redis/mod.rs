//! Links over Redis: each router subscribes to a channel of its own, and publishes to those of its neighbours.

mod connection;
mod gateway;
mod json;

pub(crate) use self::connection::{RedisServer, connect, exchange, with_timeout};
pub(crate) use self::gateway::RedisGateway;
pub(crate) use self::json::InfoForm;

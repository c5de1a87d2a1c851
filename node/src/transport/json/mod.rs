//! Links on which packets are JSON, as the routers of a class exchange them through a Redis or XMPP server.
//!
//! | module | job |
//! |---|---|
//! | `broker` | what such a server has to do |
//! | `packet`, `dialect` | the packets, and the other spellings that classes have used |
//! | `gateway` | translates between these packets and the router's own |

mod broker;
mod dialect;
mod gateway;
mod packet;

pub(crate) use self::broker::{Broker, BrokerError, Outgoing, TIMEOUT};
pub(crate) use self::dialect::Dialect;
pub(crate) use self::gateway::{JsonGateway, JsonSettings};
pub(crate) use self::packet::InfoForm;

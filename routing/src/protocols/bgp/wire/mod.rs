//! BGP's messages as bytes.

mod as_path;
mod attributes;
mod message;
mod notification;
mod open;
mod update;

pub(super) use self::message::{MessageType, split_message, write_keepalive, write_notification};
pub(super) use self::notification::Notification;
pub(super) use self::open::Open;
pub(super) use self::update::{SessionKind, Update, write_announcement, write_withdrawal};

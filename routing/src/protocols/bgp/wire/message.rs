//! The header that every message has (4.1), and the two shortest messages.

use super::notification::Notification;

const MARKER: [u8; 16] = [0xff; 16];
pub(super) const HEADER_BYTES: usize = 19;
pub(super) const MAX_MESSAGE_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MessageType {
    Open = 1,
    Update = 2,
    Notification = 3,
    Keepalive = 4,
    /// RFC 2918.
    RouteRefresh = 5,
}

pub(crate) struct Message<'a> {
    pub(crate) kind: MessageType,
    pub(crate) body: &'a [u8],
}

/// Takes the first message from a stream. `None` if it has not arrived in full.
pub(crate) fn split_message<'a>(stream: &mut &'a [u8]) -> Result<Option<Message<'a>>, Notification> {
    let Some(&[ref marker @ .., high, low, type_code]) = stream.first_chunk::<HEADER_BYTES>() else {
        return Ok(None);
    };
    if *marker != MARKER {
        return Err(Notification::NOT_SYNCHRONIZED);
    }
    let (kind, allowed_lengths) = match type_code {
        1 => (MessageType::Open, 29..=MAX_MESSAGE_BYTES),
        2 => (MessageType::Update, 23..=MAX_MESSAGE_BYTES),
        3 => (MessageType::Notification, 21..=MAX_MESSAGE_BYTES),
        4 => (MessageType::Keepalive, HEADER_BYTES..=HEADER_BYTES),
        5 => (MessageType::RouteRefresh, 23..=MAX_MESSAGE_BYTES),
        _ => return Err(Notification::BAD_TYPE.with_data(&[type_code])),
    };
    let length = usize::from(u16::from_be_bytes([high, low]));
    if !allowed_lengths.contains(&length) {
        return Err(Notification::BAD_LENGTH.with_data(&[high, low]));
    }
    Ok(stream.split_off(..length).map(|message| Message {
        kind,
        body: &message[HEADER_BYTES..],
    }))
}

/// Appends a message, whose body `write_body` appends. Returns that body.
pub(super) fn write_message(
    to: &mut Vec<u8>,
    kind: MessageType,
    write_body: impl FnOnce(&mut Vec<u8>),
) -> &[u8] {
    const USUAL_MESSAGE_BYTES: usize = 64;
    let start = to.len();
    to.reserve(USUAL_MESSAGE_BYTES);
    to.extend_from_slice(&MARKER);
    to.extend_from_slice(&[0, 0, kind as u8]);
    write_body(to);
    let length = (to.len() - start) as u16;
    to[start + MARKER.len()..][..2].copy_from_slice(&length.to_be_bytes());
    &to[start + HEADER_BYTES..]
}

pub(crate) fn write_keepalive(to: &mut Vec<u8>) {
    write_message(to, MessageType::Keepalive, |_| {});
}

pub(crate) fn write_notification(to: &mut Vec<u8>, notification: &Notification) {
    const ROOM_FOR_DATA: usize = MAX_MESSAGE_BYTES - HEADER_BYTES - 2;
    write_message(to, MessageType::Notification, |body| {
        body.extend([notification.code, notification.subcode]);
        body.extend(notification.data.iter().take(ROOM_FOR_DATA));
    });
}

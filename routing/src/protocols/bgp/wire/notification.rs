//! The errors that end a session (4.5), with the subcodes of RFC 4486, RFC 6608 and RFC 9384.

use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Notification {
    pub(crate) code: u8,
    pub(crate) subcode: u8,
    pub(crate) data: Vec<u8>,
}

const fn plain(code: u8, subcode: u8) -> Notification {
    Notification {
        code,
        subcode,
        data: Vec::new(),
    }
}

impl Notification {
    pub(crate) const NOT_SYNCHRONIZED: Notification = plain(1, 1);
    pub(crate) const BAD_LENGTH: Notification = plain(1, 2);
    pub(crate) const BAD_TYPE: Notification = plain(1, 3);
    pub(crate) const MALFORMED_OPEN: Notification = plain(2, 0);
    pub(crate) const UNSUPPORTED_VERSION: Notification = plain(2, 1);
    pub(crate) const BAD_PEER_AS: Notification = plain(2, 2);
    pub(crate) const BAD_IDENTIFIER: Notification = plain(2, 3);
    pub(crate) const UNSUPPORTED_PARAMETER: Notification = plain(2, 4);
    pub(crate) const BAD_HOLD_TIME: Notification = plain(2, 6);
    pub(crate) const UNSUPPORTED_CAPABILITY: Notification = plain(2, 7);
    pub(crate) const MALFORMED_ATTRIBUTE_LIST: Notification = plain(3, 1);
    pub(crate) const UNRECOGNIZED_WELL_KNOWN: Notification = plain(3, 2);
    pub(crate) const OPTIONAL_ATTRIBUTE_ERROR: Notification = plain(3, 9);
    pub(crate) const INVALID_NETWORK: Notification = plain(3, 10);
    pub(crate) const HOLD_TIMER_EXPIRED: Notification = plain(4, 0);
    pub(crate) const UNEXPECTED_IN_OPEN_SENT: Notification = plain(5, 1);
    pub(crate) const UNEXPECTED_IN_OPEN_CONFIRM: Notification = plain(5, 2);
    pub(crate) const UNEXPECTED_IN_ESTABLISHED: Notification = plain(5, 3);
    pub(crate) const TOO_MANY_PREFIXES: Notification = plain(6, 1);
    pub(crate) const SHUTDOWN: Notification = plain(6, 2);
    pub(crate) const DECONFIGURED: Notification = plain(6, 3);
    pub(crate) const RESET: Notification = plain(6, 4);
    pub(crate) const CONFIGURATION_CHANGED: Notification = plain(6, 6);
    pub(crate) const COLLISION: Notification = plain(6, 7);
    pub(crate) const BFD_DOWN: Notification = plain(6, 10);

    pub(crate) fn with_data(self, data: &[u8]) -> Notification {
        Notification {
            data: data.into(),
            ..self
        }
    }

    pub(crate) fn meaning(&self) -> &'static str {
        match (self.code, self.subcode) {
            (1, 1) => "the connection is not synchronized",
            (1, 2) => "bad message length",
            (1, 3) => "bad message type",
            (1, _) => "message header error",
            (2, 1) => "unsupported version",
            (2, 2) => "bad peer AS",
            (2, 3) => "bad BGP identifier",
            (2, 4) => "unsupported optional parameter",
            (2, 6) => "unacceptable hold time",
            (2, 7) => "unsupported capability",
            (2, _) => "OPEN message error",
            (3, 1) => "malformed attribute list",
            (3, 2) => "unrecognized well-known attribute",
            (3, 10) => "invalid network field",
            (3, _) => "UPDATE message error",
            (4, _) => "hold timer expired",
            (5, _) => "unexpected message",
            (6, 1) => "too many prefixes",
            (6, 2) => "administrative shutdown",
            (6, 3) => "peer de-configured",
            (6, 4) => "administrative reset",
            (6, 5) => "connection rejected",
            (6, 6) => "configuration change",
            (6, 7) => "connection collision",
            (6, 10) => "BFD down",
            (6, _) => "cease",
            _ => "unknown error",
        }
    }
}

impl fmt::Display for Notification {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}/{})", self.meaning(), self.code, self.subcode)
    }
}

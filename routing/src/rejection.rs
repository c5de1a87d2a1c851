//! Why a packet, or a part of one, was dropped.

#[derive(Debug, thiserror::Error)]
pub(crate) enum Rejection {
    #[error("{0}")]
    Undecodable(#[from] prost::DecodeError),
    #[error("the frame holds nothing")]
    EmptyFrame,
    #[error("a name of {0} bytes")]
    BadName(usize),
    #[error("no room for another destination")]
    TooManyDestinations,
    #[error("a link of cost 0")]
    ZeroCost,
    #[error("sequence number {0}")]
    SequenceTooHigh(u64),
    #[error("{0} links in one advertisement")]
    TooManyLinks(usize),
    #[error("the sender has this router's name")]
    OwnName,
    #[error("session {0} is over")]
    OldSession(u64),
    #[error("an update came before the two-way check passed")]
    NotAdjacent,
    #[error("the port has no carrier")]
    PortDown,
    #[error("this protocol takes no such packet")]
    WrongProtocol,
    #[error("{0}")]
    Malformed(&'static str),
    #[error("the checksum of {0} is wrong")]
    BadChecksum(&'static str),
    /// The two routers' configurations do not match.
    #[error("{0}")]
    Mismatch(String),
    #[error("its cryptographic sequence number is lower than that of an earlier packet")]
    Replayed,
    #[error("an LSA of type {0}")]
    UnknownLsa(u8),
    #[error("no room for another {0}")]
    NoRoom(&'static str),
}

impl Rejection {
    /// The key under which drops are counted.
    pub(crate) fn reason(&self) -> &'static str {
        match self {
            Rejection::Undecodable(_) | Rejection::EmptyFrame | Rejection::Malformed(_) => "undecodable",
            Rejection::BadChecksum(_) => "bad-checksum",
            Rejection::Mismatch(_) => "mismatch",
            Rejection::Replayed => "replayed",
            Rejection::UnknownLsa(_) => "unknown-lsa-type",
            Rejection::NoRoom(_) => "no-room",
            Rejection::BadName(_) => "bad-name",
            Rejection::TooManyDestinations => "too-many-names",
            Rejection::ZeroCost => "zero-cost",
            Rejection::SequenceTooHigh(_) => "sequence-too-high",
            Rejection::TooManyLinks(_) => "too-many-links",
            Rejection::OwnName => "own-name",
            Rejection::OldSession(_) => "old-session",
            Rejection::NotAdjacent => "not-adjacent",
            Rejection::PortDown => "port-down",
            Rejection::WrongProtocol => "wrong-protocol",
        }
    }
}

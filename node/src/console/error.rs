//! Why a command failed, or a link was refused.

use routefleet_topology::step::MAX_TEXT_BYTES;
use routefleet_topology::{NameError, ValueError};

#[derive(Debug, thiserror::Error)]
pub(super) enum LinkError {
    #[error(transparent)]
    Name(#[from] NameError),
    #[error(transparent)]
    Cost(#[from] ValueError),
    #[error("{0} cannot attach to itself")]
    ToItself(String),
    #[error("{own} is already attached to {other}")]
    AlreadyAttached { own: String, other: String },
    #[error("all {ports} ports of {own} are taken")]
    NoFreePort { own: String, ports: usize },
    #[error("the router there is {0}")]
    OtherRouter(String),
    #[error("{own} runs {own_protocol}, and {caller} runs {protocol:.20}")]
    OtherProtocol {
        own: String,
        own_protocol: &'static str,
        caller: String,
        protocol: String,
    },
    #[error("too many requests are waiting")]
    TooManyRequests,
    #[error("its operator said no")]
    OperatorRefused,
    #[error("its operator gave no answer")]
    OperatorWasSilent,
    #[error(transparent)]
    Call(#[from] crate::transport::peer::CallError),
}

#[derive(Debug, thiserror::Error)]
pub(super) enum CommandError {
    #[error(transparent)]
    Link(#[from] LinkError),
    #[error(transparent)]
    Cost(#[from] ValueError),
    #[error("over Redis or XMPP, the links are those of the topo file")]
    LinksAreFixed,
    #[error("`{0}` is not a port")]
    NoPort(String),
    #[error("no link is attached")]
    NoLinks,
    #[error("not every neighbour has answered yet; `neighbors` shows which")]
    NotSynchronized,
    #[error("there is no link to `{0}`, or on that port")]
    NoSuchLink(String),
    #[error("no route to {0}")]
    NoRoute(String),
    #[error("the text is above the limit of {MAX_TEXT_BYTES} bytes")]
    TextIsTooLong,
    #[error("write it as: {0}")]
    Usage(&'static str),
    #[error("unknown command `{word:.40}`{hint}")]
    Unknown { word: String, hint: String },
}

//! The ways in which a user's program fails.

use crate::rejection::Rejection;

/// Each message completes the sentence "its program …".
#[derive(Debug, thiserror::Error)]
pub(super) enum ProgramFault {
    /// An error reported by the [`Program`](super::Program) handle.
    #[error("{0}")]
    Process(String),
    #[error("put {0} into its table")]
    BadName(#[from] Rejection),
    #[error("gave the route to {destination:?} the cost {cost}")]
    BadCost { destination: String, cost: f64 },
    #[error("floods: it sent more than {0} packets in a second")]
    TooManyPackets(usize),
    #[error("floods: {0} packets are waiting for one link")]
    LinkIsFull(usize),
    #[error("sent a packet of {bytes} bytes, above the limit of {limit}")]
    PacketTooLarge { bytes: usize, limit: usize },
    #[error(r#"sent a built-in router something other than {{"dv": {{NAME: COST}}}}"#)]
    NotAVector,
}

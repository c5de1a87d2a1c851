//! What a link does to its packets.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::rate_limit::RateLimit;
use crate::units::Probability;

/// What a link does to the packets of each direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Impairment {
    pub delay: Duration,
    pub jitter: Duration,
    pub loss: Probability,
    pub duplicate: Probability,
    pub reorder: Probability,
    #[serde(default, skip_serializing_if = "RateLimit::is_none")]
    pub rate: RateLimit,
}

//! A route as a neighbour sent it, and as import policy has left it.

use std::net::Ipv4Addr;
use std::sync::Arc;

use crate::path_attributes::PathAttributes;

/// A route of the Adj-RIB-In. It is kept as it came, so that a new policy can be applied to it.
#[derive(Clone, PartialEq)]
pub(super) struct ReceivedRoute {
    /// The address of the neighbour that sent it.
    pub(super) neighbor: Ipv4Addr,
    pub(super) next_hop: Ipv4Addr,
    pub(super) attributes: Arc<PathAttributes>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    /// The router holds the prefix.
    Own,
    /// It is a loopback or a host of this AS. OSPF carries it inside the AS, so it is sent only to other ASes.
    Igp,
    External,
    Internal,
    /// An internal neighbour whose routes this router reflects.
    Client,
}

/// A route that the router may choose.
#[derive(Clone, PartialEq)]
pub(super) struct Path {
    pub(super) source: Source,
    /// The address and the identifier of the neighbour that sent it.
    pub(super) neighbor: Ipv4Addr,
    pub(super) neighbor_id: Ipv4Addr,
    pub(super) next_hop: Ipv4Addr,
    pub(super) local_pref: u32,
    /// It entered this AS from a provider or a peer.
    pub(super) is_for_customers_only: bool,
    pub(super) attributes: Arc<PathAttributes>,
}

pub(super) const DEFAULT_LOCAL_PREF: u32 = 100;

impl Path {
    pub(super) fn originated(source: Source) -> Path {
        Path {
            source,
            neighbor: Ipv4Addr::UNSPECIFIED,
            neighbor_id: Ipv4Addr::UNSPECIFIED,
            next_hop: Ipv4Addr::UNSPECIFIED,
            local_pref: DEFAULT_LOCAL_PREF,
            is_for_customers_only: false,
            attributes: PathAttributes::default().shared(),
        }
    }

    pub(super) fn is_originated(&self) -> bool {
        matches!(self.source, Source::Own | Source::Igp)
    }

    pub(super) fn is_from_ibgp(&self) -> bool {
        matches!(self.source, Source::Internal | Source::Client)
    }
}

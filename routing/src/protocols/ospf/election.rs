//! Elects the designated router and its backup (9.4).

use std::net::Ipv4Addr;

/// The interface addresses of the designated router and its backup; 0.0.0.0 where there is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct DesignatedRouters {
    pub(super) dr: Ipv4Addr,
    pub(super) backup: Ipv4Addr,
}

impl DesignatedRouters {
    pub(super) const NONE: DesignatedRouters = DesignatedRouters {
        dr: Ipv4Addr::UNSPECIFIED,
        backup: Ipv4Addr::UNSPECIFIED,
    };

    pub(super) fn contains(&self, address: Ipv4Addr) -> bool {
        self.dr == address || self.backup == address
    }

    pub(super) fn role(&self, address: Ipv4Addr) -> &'static str {
        match address {
            _ if address == self.dr => "dr",
            _ if address == self.backup => "backup",
            _ => "other",
        }
    }
}

/// A router on a network, as its hellos describe it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ElectionCandidate {
    pub(super) id: Ipv4Addr,
    pub(super) address: Ipv4Addr,
    pub(super) priority: u8,
    pub(super) designated: DesignatedRouters,
}

/// Steps 2 and 3 of the election.
fn calculate(own: ElectionCandidate, others: &[ElectionCandidate]) -> DesignatedRouters {
    let best = |fits: &dyn Fn(&ElectionCandidate) -> bool| {
        let eligible = others
            .iter()
            .chain([&own])
            .filter(|router| router.priority > 0 && fits(router));
        eligible
            .max_by_key(|router| (router.priority, router.id))
            .map(|router| router.address)
    };
    let claims_dr = |router: &ElectionCandidate| router.designated.dr == router.address;
    let backup = best(&|router| !claims_dr(router) && router.designated.backup == router.address)
        .or_else(|| best(&|router| !claims_dr(router)))
        .unwrap_or(Ipv4Addr::UNSPECIFIED);
    DesignatedRouters {
        dr: best(&claims_dr).unwrap_or(backup),
        backup,
    }
}

/// Runs the election. `others` are the neighbours in state 2-Way or beyond.
pub(super) fn elect(own: ElectionCandidate, others: &[ElectionCandidate]) -> DesignatedRouters {
    let first = calculate(own, others);
    let own_roles =
        |designated: DesignatedRouters| (designated.dr == own.address, designated.backup == own.address);
    // Step 4: a router whose own role has changed calculates again, so that it is never both DR and backup.
    if own_roles(first) == own_roles(own.designated) {
        first
    } else {
        calculate(
            ElectionCandidate {
                designated: first,
                ..own
            },
            others,
        )
    }
}

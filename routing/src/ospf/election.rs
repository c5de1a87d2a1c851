//! Elects the designated router and its backup (9.4).

use std::net::Ipv4Addr;

/// The interface addresses of the two; 0.0.0.0 where there is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Leaders {
    pub(super) dr: Ipv4Addr,
    pub(super) backup: Ipv4Addr,
}

impl Leaders {
    pub(super) const NONE: Leaders = Leaders { dr: Ipv4Addr::UNSPECIFIED, backup: Ipv4Addr::UNSPECIFIED };

    pub(super) fn include(&self, address: Ipv4Addr) -> bool {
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
pub(super) struct Candidate {
    pub(super) id: Ipv4Addr,
    pub(super) address: Ipv4Addr,
    pub(super) priority: u8,
    pub(super) leaders: Leaders,
}

fn count(own: Candidate, others: &[Candidate]) -> Leaders {
    let best = |fits: &dyn Fn(&Candidate) -> bool| {
        let eligible = others.iter().chain([&own]).filter(|router| router.priority > 0 && fits(router));
        eligible.max_by_key(|router| (router.priority, router.id)).map(|router| router.address)
    };
    let claims_dr = |router: &Candidate| router.leaders.dr == router.address;
    let backup = best(&|router| !claims_dr(router) && router.leaders.backup == router.address)
        .or_else(|| best(&|router| !claims_dr(router)))
        .unwrap_or(Ipv4Addr::UNSPECIFIED);
    Leaders { dr: best(&claims_dr).unwrap_or(backup), backup }
}

/// `others` are the neighbours in state 2-Way or beyond.
pub(super) fn elect(own: Candidate, others: &[Candidate]) -> Leaders {
    let first = count(own, others);
    let offices = |leaders: Leaders| (leaders.dr == own.address, leaders.backup == own.address);
    if offices(first) == offices(own.leaders) {
        first
    } else {
        count(Candidate { leaders: first, ..own }, others)
    }
}

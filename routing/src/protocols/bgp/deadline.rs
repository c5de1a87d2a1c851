//! A timer in eight bytes. A large lab has several for each of its hundreds of thousands of sessions.

use crate::units::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Deadline {
    nanoseconds: u64,
}

impl Deadline {
    pub(super) const AT_ONCE: Deadline = Deadline { nanoseconds: 0 };
    pub(super) const NEVER: Deadline = Deadline {
        nanoseconds: u64::MAX,
    };

    pub(super) fn at(time: Time) -> Deadline {
        Deadline {
            nanoseconds: routefleet_proto::nanos(time),
        }
    }

    pub(super) fn is_due(self, now: Time) -> bool {
        self <= Deadline::at(now)
    }

    pub(super) fn time(self) -> Option<Time> {
        (self != Deadline::NEVER).then(|| Time::from_nanos(self.nanoseconds))
    }
}

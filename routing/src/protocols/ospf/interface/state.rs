//! The interface state machine (9.1 to 9.3). Loopback is left out, since no lower layer here reports a loop.

use crate::config::IpInterface;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum InterfaceState {
    Down,
    Waiting,
    PointToPoint,
    DrOther,
    Backup,
    Dr,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum InterfaceEvent {
    InterfaceUp,
    WaitTimer,
    BackupSeen,
    NeighborChange,
    InterfaceDown,
}

pub(super) enum InterfaceAction {
    None,
    /// Reset the interface's variables and timers, and go to this state.
    Reset(InterfaceState),
    /// Elect the designated router (9.4), which leads to DR Other, Backup or DR.
    Elect,
}

/// The table of 9.3. A passive interface holds no election, and so counts as point-to-point.
pub(super) fn transition(
    state: InterfaceState,
    event: InterfaceEvent,
    interface: &IpInterface,
) -> InterfaceAction {
    use InterfaceAction as Action;
    use InterfaceEvent::*;
    use InterfaceState::*;
    match (state, event) {
        (Down, InterfaceUp) if !interface.broadcast || interface.is_passive => Action::Reset(PointToPoint),
        (Down, InterfaceUp) if interface.priority == 0 => Action::Reset(DrOther),
        (Down, InterfaceUp) => Action::Reset(Waiting),
        (Waiting, BackupSeen | WaitTimer) => Action::Elect,
        (DrOther | Backup | Dr, NeighborChange) => Action::Elect,
        (_, InterfaceDown) => Action::Reset(Down),
        _ => Action::None,
    }
}

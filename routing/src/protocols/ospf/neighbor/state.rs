//! The neighbour state machine (10.1 to 10.3). Attempt and Start are left out, since they belong to NBMA networks.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum NeighborState {
    Down,
    Init,
    TwoWay,
    ExStart,
    Exchange,
    Loading,
    Full,
}

impl NeighborState {
    pub(crate) fn word(self) -> &'static str {
        match self {
            NeighborState::Down => "down",
            NeighborState::Init => "init",
            NeighborState::TwoWay => "2-way",
            NeighborState::ExStart => "exstart",
            NeighborState::Exchange => "exchange",
            NeighborState::Loading => "loading",
            NeighborState::Full => "full",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum NeighborEvent {
    HelloReceived,
    TwoWayReceived,
    NegotiationDone,
    ExchangeDone,
    BadLsReq,
    LoadingDone,
    /// The RFC's "AdjOK?", with the answer of 10.4.
    AdjOk {
        should_be_adjacent: bool,
    },
    SeqNumberMismatch,
    OneWayReceived,
    KillNbr,
    InactivityTimer,
    LlDown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NeighborAction {
    None,
    /// Empty the retransmission, database summary and request lists, and take a new DD sequence number.
    ClearLists,
}

/// The transition table of 10.3. Where the RFC's new state depends on more than the event, the transition is split in
/// two: 2-WayReceived always leads to 2-Way, and AdjOK? follows; ExchangeDone always leads to Loading, and LoadingDone
/// follows.
pub(super) fn transition(state: NeighborState, event: NeighborEvent) -> (NeighborState, NeighborAction) {
    use NeighborAction as Action;
    use NeighborEvent::*;
    use NeighborState::*;
    match (state, event) {
        (Down, HelloReceived) => (Init, Action::None),
        (Init, TwoWayReceived) => (TwoWay, Action::ClearLists),
        (ExStart, NegotiationDone) => (Exchange, Action::None),
        (Exchange, ExchangeDone) => (Loading, Action::None),
        (Loading, LoadingDone) => (Full, Action::None),
        (
            TwoWay,
            AdjOk {
                should_be_adjacent: true,
            },
        ) => (ExStart, Action::ClearLists),
        (
            ExStart | Exchange | Loading | Full,
            AdjOk {
                should_be_adjacent: false,
            },
        ) => (TwoWay, Action::ClearLists),
        (Exchange | Loading | Full, SeqNumberMismatch | BadLsReq) => (ExStart, Action::ClearLists),
        (TwoWay | ExStart | Exchange | Loading | Full, OneWayReceived) => (Init, Action::ClearLists),
        (_, KillNbr | InactivityTimer | LlDown) => (Down, Action::ClearLists),
        _ => (state, Action::None),
    }
}

//! What the routers' paths tell about a BGP lab, beyond whether they are right.

mod drawn;
mod oscillation;
mod stable_states;

pub use self::drawn::{Drawn, drawn_by_hijack, drawn_by_leak};
pub use self::oscillation::{Oscillation, OscillationWatch};
pub use self::stable_states::{Difference, OtherStableState, StableStates};

/// A path as users read it: the numbers with spaces between them, in brackets.
pub fn describe_path(as_path: &[u32]) -> String {
    let numbers: Vec<String> = as_path.iter().map(u32::to_string).collect();
    format!("[{}]", numbers.join(" "))
}

//! The one vocabulary: a step in a lab file, a line of a script and a ctl command are all a [`Step`].

mod arguments;
mod bgp;
mod kinds;
mod words;

pub use self::arguments::{Path, SyntaxError};
pub use self::bgp::{BgpChange, PolicyChange, PolicyTarget};
pub use self::kinds::{
    AreaChange, Expect, LinkChange, LinkValues, MAX_TEXT_BYTES, Pair, RouterChange, Scope, Selector, Step,
    Subject, TrafficChange, Waiting,
};
pub(crate) use self::words::quote;

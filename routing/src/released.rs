//! The names under which earlier releases exported items that have since been renamed.

#[doc(hidden)]
#[deprecated(note = "use `ExternalProgram`")]
pub type Guest = crate::protocols::ExternalProgram;

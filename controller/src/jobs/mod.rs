//! Jobs that start a lab, use it and stop it.

pub mod chaos;
pub mod compare;
pub(crate) mod report;
pub(crate) mod run;
pub mod sweep;

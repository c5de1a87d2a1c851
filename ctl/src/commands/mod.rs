//! The commands, in groups.

pub(crate) mod capture;
pub(crate) mod chaos;
pub(crate) mod exec;
pub(crate) mod files;
pub(crate) mod jobs;
pub(crate) mod lifecycle;
pub(crate) mod live;
mod range;
pub(crate) mod web;

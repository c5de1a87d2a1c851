//! The commands, in groups.

pub(crate) mod apply;
pub(crate) mod capture;
pub(crate) mod chaos;
mod checks;
pub(crate) mod draw;
pub(crate) mod examples;
pub(crate) mod exec;
pub(crate) mod files;
pub(crate) mod jobs;
pub(crate) mod lifecycle;
pub(crate) mod live;
mod range;
mod watch;
pub(crate) mod web;

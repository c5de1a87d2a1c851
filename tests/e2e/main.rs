//! Tests that drive the built programs. Those marked `ignore` are the system tier, which `.ci/system-tests` runs.

mod api;
mod cleanup;
mod collector;
mod jobs;
mod live;
mod recovery;
mod support;
mod system;
mod tracing;

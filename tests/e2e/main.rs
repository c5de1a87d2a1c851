//! Tests that drive the built programs. Those marked `ignore` are the system tier, which `.ci/system-tests` runs.

mod api;
mod areas;
mod bgp;
mod cleanup;
mod collector;
mod console;
mod deploy;
mod export;
mod jobs;
mod live;
mod logs;
mod packed;
mod prefixes;
mod random_areas;
mod random_bgp;
mod recorded;
mod recovery;
mod released;
mod remote;
mod support;
mod system;
mod tracing;
mod user_programs;
mod verdicts;
mod web;

//! Results on the standard output; progress, notes and errors on the standard error stream.

mod bgp_tables;
pub(crate) mod chart;
pub(crate) mod compare;
pub(crate) mod junit;
mod outcome;
mod output;
mod progress;
mod protection;
mod reachability;
mod report;
pub(crate) mod status;
pub(crate) mod tables;
mod traffic;
pub(crate) mod waterfall;
mod why;

pub(crate) use routefleet_controller::stderr::{note, warning};

pub(crate) use self::outcome::{numbered_event, outcome, unanswered};
pub(crate) use self::output::{
    check_stdout, counted, is_stdout_open, json, json_error, line, table, verdict,
};
pub(crate) use self::progress::ProgressPrinter;
pub(crate) use self::report::report_summary;

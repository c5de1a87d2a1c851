//! What all commands share: the global flags, and the form of a result.

use std::path::PathBuf;

use clap::Args;
use routefleet_controller::Error;
use routefleet_node::logging::LogFlags;

/// A command's result: whether all of its checks passed, or the error that kept it from finishing.
pub(crate) type Verdict = Result<bool, Error>;

#[derive(Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct Globals {
    /// Print one JSON document
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// The lab to act on, where several are up; or the name for one that starts
    #[arg(long, global = true, env = "ROUTEFLEET_LAB", value_name = "NAME")]
    pub(crate) lab: Option<String>,
    /// Act on the lab of this remote controller, as in HOST:7300
    #[arg(long, global = true, env = "ROUTEFLEET_CONTROLLER", value_name = "URL")]
    pub(crate) controller: Option<String>,
    /// The operator's credentials for the remote controller, from `routefleet deploy`
    #[arg(long, global = true, env = "ROUTEFLEET_CREDENTIALS", value_name = "FILE")]
    pub(crate) credentials: Option<PathBuf>,
    /// For routes, prefixes, neighbors, lsdb and counters: ask the router that serves on this socket, in place of a lab
    #[arg(long, global = true, value_name = "SOCKET")]
    pub(crate) node: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) logging: LogFlags,
}

//! The commands. The doc comments here are the help.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;

use clap::{Args, Parser, Subcommand};
use routefleet_topology::step::Step;

use crate::background::ControllerArgs;
use crate::commands::{capture, chaos, files, jobs, lifecycle, web};
use crate::source::Source;

const EXAMPLES: &str = "\
Examples:
  routefleet run examples/abilene.yaml      start, run the steps, report, stop
  routefleet up examples/abilene.yaml       start, and leave it running
  routefleet link fail Denver Kansas-City
  routefleet traceroute Seattle New-York
  routefleet down

Exit status:
  0 all held    1 an expectation failed, or an event did not converge
  2 bad input   3 the environment failed";

/// A fleet of real routers from one YAML file: break it, and prove that routing converged
#[derive(Parser)]
#[command(name = "routefleet", version, after_help = EXAMPLES)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    #[command(flatten)]
    pub(crate) globals: Globals,
}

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
    /// The operator's credentials for it, from `routefleet deploy`
    #[arg(long, global = true, env = "ROUTEFLEET_CREDENTIALS", value_name = "FILE")]
    pub(crate) credentials: Option<PathBuf>,
    /// For routes, neighbors, lsdb and counters: ask the router that serves on this socket, in place of a lab
    #[arg(long, global = true, value_name = "SOCKET")]
    pub(crate) node: Option<PathBuf>,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Start a lab, run its steps, report, and stop it
    Run(jobs::RunArgs),
    /// Start a lab, and leave it running
    Up(lifecycle::UpArgs),
    /// Stop a lab, and remove all that is left of it
    Down {
        /// Every lab that is up
        #[arg(long)]
        all: bool,
    },
    /// Show the state of each router, and the links that are not healthy
    Status,
    /// List the labs that are up
    List,
    #[command(flatten)]
    Step(Step),
    /// Run the steps in a file, one a line
    Script {
        /// The script, or - for the standard input
        file: PathBuf,
    },
    /// Show a router's log
    Logs { router: String },
    /// List the lab's events
    Events {
        /// Stay, and show each further event when it has been judged
        #[arg(long, short)]
        follow: bool,
    },
    /// Show how an event converged: a waterfall, the critical path, and what it cost the traffic
    Trace {
        /// Its number in `events` [default: the last]
        event: Option<u64>,
    },
    /// Open a live map of the lab in the browser
    Web(web::WebArgs),
    /// Write the OSPF packets on a link as a pcap file
    Capture(capture::CaptureArgs),
    /// Run a lab under each protocol, and print one table
    Compare(jobs::CompareArgs),
    /// Fail each link or router in turn, and rank the harm
    Sweep(jobs::SweepArgs),
    /// Throw seeded faults at a lab, and shrink any failure to a few steps
    Chaos(chaos::ChaosArgs),
    /// Write the files that run a lab on Compose, Swarm or Kubernetes
    Deploy(crate::deploy::DeployArgs),
    /// Check a lab file without running it
    Validate(Source),
    /// Write any topology file as a lab file, DOT, Mermaid or GraphML
    Convert(files::ConvertArgs),
    /// Print the JSON Schema of the lab file, for editors
    Schema,
    /// Write a lab of a standard shape
    Generate(files::GenerateArgs),
    /// Print a script that completes commands in a shell
    Completions { shell: clap_complete::Shell },
    /// Exit with 0 if the controller or worker whose credentials these are answers on this address
    #[command(hide = true)]
    Health { address: String },
    #[command(hide = true)]
    Controller(ControllerArgs),
}

/// `A..B` with both ends included, or one number.
pub(crate) fn parse_range<T: FromStr + PartialOrd>(text: &str) -> Result<RangeInclusive<T>, String> {
    let (first, last) =
        ["..=", "..", "-"].iter().find_map(|dots| text.split_once(dots)).unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err("write two whole numbers, the lower first, as in 1..10".into()),
    }
}

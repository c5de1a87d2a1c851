//! The commands. The doc comments here are the help.

use std::path::PathBuf;

use clap::{Parser, Subcommand};
use routefleet_controller::program::ControllerArgs;
use routefleet_topology::step::Step;

use crate::commands::{apply, capture, chaos, draw, examples, exec, files, jobs, lifecycle, web};
use crate::globals::Globals;
use crate::source::Source;

const EXAMPLES: &str = "\
Examples:
  routefleet examples abilene --out abilene.yaml
  routefleet run abilene.yaml               start, run the steps, report, stop
  routefleet up abilene.yaml                start, and leave it running
  routefleet link fail Denver Kansas-City
  routefleet why Seattle New-York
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

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Start a lab, run its steps, report, and stop it
    Run(jobs::RunArgs),
    /// Start a lab, and leave it running
    Up(lifecycle::UpArgs),
    /// Make the running lab match its edited file, and leave the other routers running
    Apply(apply::ApplyArgs),
    /// Write the running lab as a lab file
    Save {
        /// The file to write [default: the standard output]
        file: Option<PathBuf>,
        /// The same, as a flag
        #[arg(long, short, value_name = "FILE", conflicts_with = "file")]
        out: Option<PathBuf>,
        /// Replace the file if it exists
        #[arg(long)]
        force: bool,
    },
    /// Stop a lab, and remove all that is left of it
    Down {
        /// Stop every lab that is up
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
    Logs {
        router: String,
        /// Keep running, and show each new line
        #[arg(long, short)]
        follow: bool,
    },
    /// List the lab's events
    Events {
        /// Keep running, and show each new event when it has been judged
        #[arg(long, short)]
        follow: bool,
    },
    /// Show how an event converged: a waterfall, the critical path, and what it cost the traffic
    Trace {
        /// The event's number in `events` [default: the last]
        event: Option<u64>,
    },
    /// Open a live map of the lab in the browser
    Web(web::WebArgs),
    /// Draw a lab in the browser, and download its file
    Draw(draw::DrawArgs),
    /// Run a command in a router or host of the netns runtime
    Exec(exec::ExecArgs),
    /// Open a shell in a router or host of the netns runtime
    Shell {
        /// A router or a host
        name: String,
    },
    /// Write the packets on a link as a pcap file
    Capture(capture::CaptureArgs),
    /// Run a lab under each protocol, and print one table
    Compare(jobs::CompareArgs),
    /// Fail each link or router in turn, and rank the harm
    Sweep(jobs::SweepArgs),
    /// Throw seeded faults at a lab, and shrink any failure to a few steps
    Chaos(chaos::ChaosArgs),
    /// Write the files that run a lab on Compose, Swarm or Kubernetes
    Deploy(crate::deploy::DeployArgs),
    /// List the example labs, or write one out
    Examples(examples::ExamplesArgs),
    /// Check a lab file without running it
    Validate(Source),
    /// Write any topology file as a lab file, DOT, Mermaid or GraphML
    Convert(files::ConvertArgs),
    /// Print the JSON Schema of the lab file, for editors
    Schema,
    /// Write a lab of a standard shape
    Generate(files::GenerateArgs),
    /// Serve an assistant over the Model Context Protocol, on the standard input and output
    Mcp(crate::mcp::McpArgs),
    /// Print a script that completes commands in a shell
    Completions { shell: clap_complete::Shell },
    /// Exit with 0 if the controller or worker that owns these credentials answers on this address
    #[command(hide = true)]
    Health { address: String },
    #[command(hide = true)]
    Controller(ControllerArgs),
}

//! Labs: what they hold, the steps that change them, and the files they come from.
//!
//! | module | job |
//! |---|---|
//! | `lab`, `settings`, `units`, `bandwidth`, `impairment`, `rate_limit`, `bfd`, `traffic` | a lab as it was written |
//! | `ospf`, `design_mistakes` | a lab's areas and other OSPF options, and the mistakes that can be seen in them |
//! | `bgp`, `bgp_doubts` | a lab's autonomous systems, relations and policy rules, and what is doubtful in them |
//! | `device` | the routers and hosts that their user configures |
//! | `protocols`, `runtimes`, `validate` | what each protocol and runtime can do, and labs that ask for more |
//! | `step` | the one vocabulary of files, scripts and ctl |
//! | `network`, `distances` | the true state of a lab as steps change it, and its shortest paths |
//! | `addresses`, `hostnames` | the addresses and hostnames that a lab is given if its protocol speaks IP |
//! | `read`, `problem` | files in, with errors that name the place |
//! | `write`, `generate` | files out |

mod addresses;
mod bandwidth;
mod bfd;
pub mod bgp;
mod bgp_doubts;
mod choice;
mod design_mistakes;
pub mod device;
mod distances;
pub mod generate;
mod hostnames;
mod ids;
mod impairment;
mod lab;
mod network;
pub mod ospf;
mod problem;
mod protocols;
mod rate_limit;
pub mod read;
mod released;
mod router_configuration;
mod runtimes;
mod settings;
pub mod step;
mod traffic;
mod units;
mod validate;
pub mod write;

pub use bandwidth::Bandwidth;
pub use bfd::Bfd;
pub use design_mistakes::find as design_mistakes;
pub use distances::Distances;
pub use hostnames::{hostname, hosts_file, unique_hostnames};
pub use ids::{Destination, LinkId, NodeId, PrefixId, Target};
pub use impairment::Impairment;
pub use ipnet::Ipv4Net;
pub use lab::{
    Lab, Link, NameError, PlannedStep, Position, Router, RouterPrefix, TooManyPairs, validate_name,
};
pub use network::{
    Edit, EditError, EditPlan, Effect, FlowId, Interface, Network, Node, NodeState, Prefixes, RefusedStep,
    Revision, RunningFlow, StepError, Wire,
};
pub use problem::{Diagnostic, did_you_mean, printable};
pub use protocols::{ProgramSupport, ProtocolCapabilities};
pub use rate_limit::RateLimit;
pub use released::root::*;
pub use runtimes::{RuntimeCapabilities, RuntimeKind};
pub use settings::{LoopAvoidance, Metric, RouterKind, Settings, Timer, TimerError, TimerValue, Timers};
pub use traffic::{Demand, Flow, PacketRate};
pub use units::{Cost, Probability, ValueError, format_duration, read_duration, read_prefix};
pub use validate::LabError;

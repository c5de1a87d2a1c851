//! The steps that only BGP has. The doc comments here are ctl's help.

use clap::{ArgGroup, Args, Subcommand};

use crate::bgp::Rule;

#[derive(Clone, Debug, PartialEq, Subcommand)]
#[non_exhaustive]
pub enum BgpChange {
    /// Change a router's rules for the routes from or to a neighbour
    #[command(subcommand)]
    Policy(PolicyChange),
    /// End a router's sessions with a neighbour; they come up again by themselves
    Reset { router: String, neighbor: String },
    /// Make a router send its providers' and peers' routes to all its neighbours (RFC 7908)
    Leak {
        router: String,
        /// End the leak
        #[arg(long)]
        stop: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Subcommand)]
#[non_exhaustive]
pub enum PolicyChange {
    /// Add a rule after the others; the first rule that matches a route decides
    Add {
        #[command(flatten)]
        target: PolicyTarget,
        #[command(flatten)]
        rule: Rule,
    },
    /// Replace the rules with this one
    Set {
        #[command(flatten)]
        target: PolicyTarget,
        #[command(flatten)]
        rule: Rule,
    },
    /// Remove the rules
    Clear {
        #[command(flatten)]
        target: PolicyTarget,
    },
}

/// A router, and either the routes from one of its neighbours or those to it.
#[derive(Clone, Debug, PartialEq, Args)]
#[command(group(ArgGroup::new("direction").required(true).args(["from", "to"])))]
pub struct PolicyTarget {
    pub router: String,
    /// The rules for the routes that this neighbour sends
    #[arg(long, value_name = "NEIGHBOR")]
    pub from: Option<String>,
    /// The rules for the routes that are sent to this neighbour
    #[arg(long, value_name = "NEIGHBOR")]
    pub to: Option<String>,
}

impl BgpChange {
    /// The router that makes the change.
    pub(crate) fn router(&self) -> &String {
        match self {
            BgpChange::Reset { router, .. } | BgpChange::Leak { router, .. } => router,
            BgpChange::Policy(
                PolicyChange::Add { target, .. }
                | PolicyChange::Set { target, .. }
                | PolicyChange::Clear { target },
            ) => &target.router,
        }
    }
}

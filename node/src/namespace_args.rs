//! The hidden flags with which the netns runtime starts its processes.

use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct NamespaceArgs {
    /// Make a network namespace, and be the router in it
    #[arg(long, hide = true)]
    pub(crate) namespace: bool,
    /// First make the user namespace that a lab without root has
    #[arg(long, hide = true)]
    pub(crate) new_user_namespace: bool,
    /// First enter the user namespace of the process that holds this lock
    #[arg(long, hide = true)]
    pub(crate) user_namespace_of: Option<PathBuf>,
    /// Be the first process of a pid namespace, and end with the parent
    #[arg(long, hide = true)]
    pub(crate) keep_namespace: bool,
    /// Run the program of --exec in the namespaces of the router with this pid
    #[arg(long, hide = true)]
    pub(crate) enter: Option<u32>,
    /// Run the program of --exec, having been started in a router's namespaces
    #[arg(long, hide = true)]
    pub(crate) inside: bool,
    /// Keep that program from changing the host's files
    #[arg(long, hide = true)]
    pub(crate) read_only: bool,
    /// A folder that it may change all the same
    #[arg(long, hide = true)]
    pub(crate) writable: Vec<PathBuf>,
}

//! The runtimes. Each is a file or a folder here, and an arm in [`create`].

mod child;
mod interface;
mod logs;
mod packed;
mod process;
mod sim;

use routefleet_node::Protocols;
use routefleet_topology::{Network, RuntimeKind};

pub(crate) use self::child::Lifetime;
pub(crate) use self::interface::{Notice, QueueFull, Runtime, Signal, ThreadWaker};
pub(crate) use self::packed::{Placement, WorkerRegistry, Workers};
use self::process::Processes;
pub(crate) use self::sim::Simulator;
use crate::error::Error;
use crate::folders::LabFolder;

/// Creates the runtime of a lab on this machine. `folder` is called only if the runtime needs a folder. Only the
/// simulator uses `protocols`; the other runtimes run those built into the node program.
pub(crate) fn create(
    kind: RuntimeKind,
    folder: impl FnOnce() -> Result<LabFolder, Error>,
    lifetime: Lifetime,
    network: &Network,
    placement: Placement,
    protocols: Protocols,
) -> Result<Box<dyn Runtime>, Error> {
    Ok(match kind {
        RuntimeKind::Packed => Box::new(Workers::local(placement, &folder()?, lifetime)?),
        RuntimeKind::Process => Box::new(Processes::new(folder()?, lifetime, network)?),
        RuntimeKind::Netns => Box::new(Processes::new(folder()?, lifetime, network)?.in_namespaces(network)?),
        RuntimeKind::Sim => Box::new(Simulator::new(protocols)),
    })
}

pub(crate) fn check_protocol(protocols: Protocols, name: &str) -> Result<(), Error> {
    if protocols.iter().any(|known| known.name == name) {
        Ok(())
    } else {
        Err(Error::Input(format!("unknown protocol `{name}`")))
    }
}

//! The workers of a lab on this machine. The controller starts and restarts them, as a container engine does for remote
//! workers.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Child;

use routefleet_node::{log, pid_lock, rpc};
use routefleet_proto::worker_service_server::SERVICE_NAME;
use rustix::process::{Signal, kill_process};
use tokio::sync::oneshot;
use tonic::service::Routes;

use super::registry::{WorkerMessages, WorkerRegistry};
use crate::error::Error;
use crate::folders::LabFolder;
use crate::runtime::{Lifetime, child};

const REGISTRY_SOCKET: &str = "workers";

pub(super) struct LocalWorkers {
    folder: LabFolder,
    sockets: PathBuf,
    lifetime: Lifetime,
    slots: u32,
    children: BTreeMap<u32, Child>,
    /// Dropping this sender ends the registry's thread.
    _registry: oneshot::Sender<()>,
}

impl LocalWorkers {
    pub(super) fn start(
        slots: u32,
        folder: &LabFolder,
        lifetime: Lifetime,
    ) -> Result<(LocalWorkers, WorkerMessages), Error> {
        let sockets = folder.prepare_sockets()?;
        let failed = || Error::cannot("listen for workers");
        let listener = rpc::listen(&sockets.join(REGISTRY_SOCKET)).map_err(failed())?;
        let runtime = rpc::runtime().map_err(failed())?;
        let (service, messages) = WorkerRegistry::service();
        let (_registry, ended) = oneshot::channel();
        runtime.spawn(rpc::serve(listener, Routes::new(service), &[SERVICE_NAME]));
        std::thread::Builder::new()
            .spawn(move || runtime.block_on(ended))
            .map_err(failed())?;
        let mut local = LocalWorkers {
            folder: folder.clone(),
            sockets,
            lifetime,
            slots,
            children: BTreeMap::new(),
            _registry,
        };
        // A worker that still holds its lock has outlived an earlier controller, and will register again.
        for slot in (0..slots).filter(|slot| pid_lock::holder(&folder.worker_file(*slot, "lock")).is_none()) {
            local.spawn(slot)?;
        }
        Ok((local, messages))
    }

    fn kill(&mut self, slot: u32) {
        let lock = self.folder.worker_file(slot, "lock");
        match self.children.remove(&slot) {
            Some(mut child) => drop(child.kill().and_then(|()| child.wait())),
            None => {
                // The lock is released shortly after the signal, so poll until it is.
                for pid in std::iter::from_fn(|| pid_lock::holder(&lock)).take(2000) {
                    let _ = kill_process(pid, Signal::KILL);
                    std::thread::sleep(std::time::Duration::from_millis(1));
                }
            }
        }
    }

    pub(super) fn spawn(&mut self, slot: u32) -> Result<(), Error> {
        self.kill(slot);
        let mut command = child::command(self.lifetime)?;
        command
            .args(["--worker", &format!("--slot={slot}"), "--controller"])
            .arg(self.sockets.join(REGISTRY_SOCKET));
        let files = [
            self.sockets.join(format!("worker-{slot}")),
            self.folder.worker_file(slot, "lock"),
            self.folder.worker_file(slot, "log"),
        ];
        self.children
            .insert(slot, child::spawn(command, files, "a worker")?);
        Ok(())
    }

    /// Fails if the worker spawned for this slot has exited. Call this only for a slot that is empty.
    pub(super) fn check(&mut self, slot: u32) -> Result<(), Error> {
        let Some(status) = self
            .children
            .get_mut(&slot)
            .and_then(|child| child.try_wait().ok()?)
        else {
            return Ok(());
        };
        let last_output = log::read(&self.folder.worker_file(slot, "log"))
            .pop()
            .unwrap_or_default();
        Err(Error::Environment(format!(
            "worker {slot} would not start ({status}): {last_output}"
        )))
    }
}

impl Drop for LocalWorkers {
    fn drop(&mut self) {
        if self.lifetime == Lifetime::WithController || !std::thread::panicking() {
            for child in self.children.values_mut() {
                drop(child.kill());
            }
            for slot in 0..self.slots {
                self.kill(slot);
            }
        }
    }
}

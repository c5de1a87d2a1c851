//! The controller of a lab that stays up.

mod api;
mod handler;
mod lab_file;
mod listen;
mod metrics;
mod requests;
mod script;

use std::net::SocketAddr;

use routefleet_proto::{self as pb, stable_hash};
use routefleet_routing::PROTOCOLS;
use routefleet_topology::{Lab, Network, Settings, write};

use self::handler::RequestHandler;
use self::listen::Listeners;
use crate::error::Error;
use crate::events::Events;
use crate::export::Exporter;
use crate::fleet::{Fleet, check_size};
use crate::folders::{LabFolder, StateFolder};
use crate::journal::{Journal, UnfinishedEvent};
use crate::runtime::{self, Lifetime, Placement, Runtime, WorkerRegistry, Workers};
pub use crate::services::{Remote, Services};
use crate::session::{self, State};

/// The stages of a controller's start-up.
pub enum Progress<'a> {
    /// The controller has created or locked the lab's folder.
    Housed(&'a LabFolder),
    /// The API is served on this address.
    Listening(SocketAddr),
    /// This many routers have been started.
    Started(usize),
    Ready,
}

/// Called at each stage of start-up. If it returns an error, a lab that is starting is stopped.
type ProgressCallback<'a> = &'a dyn Fn(Progress) -> Result<(), Error>;

fn create_runtime(
    folder: &LabFolder,
    settings: &Settings,
    network: &Network,
    services: &Services,
    listeners: &mut Listeners,
    is_resuming: bool,
) -> Result<Box<dyn Runtime>, Error> {
    check_size(network)?;
    runtime::check_protocol(PROTOCOLS, &settings.protocol)?;
    // A command folder in the journal means that the operator allowed router commands when the lab was started.
    if settings.command_folder.is_some() {
        routefleet_node::allow_commands();
    }
    let placement = services.placement.clone();
    if services.has_remote_workers() {
        let (registry, messages) = WorkerRegistry::service();
        listeners.registry = Some(registry);
        return Ok(Box::new(Workers::remote(placement, messages, is_resuming)?));
    }
    runtime::create(
        settings.runtime,
        || Ok(folder.clone()),
        Lifetime::UntilDown,
        network,
        placement,
        PROTOCOLS,
    )
}

/// Starts a lab and serves it until it is taken down. A container engine restarts a controller with the same command
/// line, so a controller with remote workers resumes from its journal if the journal describes the same lab.
pub fn start(lab: &Lab, mut services: Services, on_progress: ProgressCallback) -> Result<(), Error> {
    let home = StateFolder::locate()?;
    let network = lab.validate().map_err(Error::input)?;
    services.placement = Placement::new(&network, &lab.settings);
    services.start.timers = Some(lab.settings.timers.clone());
    services.fingerprint = stable_hash(write::yaml(lab).as_bytes());
    if let Ok(folder) = home.find(Some(&lab.name))
        && services.has_remote_workers()
        && folder.journal().exists()
        && folder.controller_pid().is_none()
        && Journal::open(folder.journal())?.1.services.fingerprint == services.fingerprint
    {
        return resume(&folder, Some(services), on_progress);
    }
    let (folder, _lock) = home.create_lab(&lab.name)?;
    let run = || {
        on_progress(Progress::Housed(&folder))?;
        let is_resuming = false;
        let mut listeners = Listeners::bind(&mut services, is_resuming)?;
        let runtime = create_runtime(
            &folder,
            &lab.settings,
            &network,
            &services,
            &mut listeners,
            is_resuming,
        )?;
        let mut state = State::new(Fleet::new(runtime, lab.settings.clone(), network));
        state.journal = Some(Journal::create(folder.journal(), &state.fleet, services.clone())?);
        serve(&folder, state, services, listeners, None, on_progress)
    };
    let outcome = run();
    outcome.and(folder.delete())
}

/// Adopts a lab whose controller died, with the `new` services if given, or else those in the journal. Does nothing if
/// another controller already holds the lab's lock.
pub fn resume(folder: &LabFolder, new: Option<Services>, on_progress: ProgressCallback) -> Result<(), Error> {
    let Some(_lock) = folder.lock_controller()? else {
        return Ok(());
    };
    on_progress(Progress::Housed(folder))?;
    let (journal, checkpoint) = Journal::open(folder.journal())?;
    let mut services = match new {
        Some(new) => Services {
            placement: checkpoint.services.placement,
            ..new
        },
        None => checkpoint.services,
    };
    let is_resuming = true;
    let mut listeners = Listeners::bind(&mut services, is_resuming)?;
    let runtime = create_runtime(
        folder,
        &checkpoint.settings,
        &checkpoint.network,
        &services,
        &mut listeners,
        is_resuming,
    )?;
    let mut state = State::new(Fleet::resumed(
        runtime,
        checkpoint.settings,
        checkpoint.network,
        checkpoint.starting_network,
    ));
    state.events = Events::resumed(checkpoint.next_event, checkpoint.history);
    state.journal = Some(journal);
    serve(
        folder,
        state,
        services,
        listeners,
        Some(checkpoint.unfinished),
        on_progress,
    )?;
    folder.delete()
}

fn serve(
    folder: &LabFolder,
    mut state: State,
    services: Services,
    listeners: Listeners,
    unfinished: Option<Vec<UnfinishedEvent>>,
    on_progress: ProgressCallback,
) -> Result<(), Error> {
    let name = folder.name();
    state.exporter = services
        .collector
        .map(|collector| Exporter::for_lab_that_stays_up(collector, &name, state.fleet.runtime().now()))
        .transpose()?;
    let own_status = pb::ControllerStatus {
        pid: std::process::id(),
        metrics_url: listeners.metrics_url(),
        socket: folder.controller_socket().to_string_lossy().into(),
    };
    let handler = RequestHandler::new(name, own_status, services.start, &mut state);
    if let Some(address) = listeners.remote_address() {
        on_progress(Progress::Listening(address))?;
    }
    let mut queue = listeners.serve(folder)?;
    let outcome = session::drive(state, async |session| {
        match unfinished {
            Some(unfinished) => {
                session::adopt(session, unfinished).await?;
                // An adopted lab must stay up even if the command that started this controller has exited.
                let _ = on_progress(Progress::Ready);
            }
            None => {
                handler.await_workers(session, &mut queue).await;
                session::start(session, &|routers| drop(on_progress(Progress::Started(routers)))).await?;
                on_progress(Progress::Ready)?;
            }
        }
        handler.serve(session, queue).await;
        Ok(())
    });
    match outcome {
        Err(Error::Interrupted) => Ok(()),
        other => other,
    }
}

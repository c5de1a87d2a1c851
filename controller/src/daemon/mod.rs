//! The controller of a lab that stays up.

mod api;
mod listen;
mod metrics;
mod requests;
mod script;

use std::net::SocketAddr;
use std::path::PathBuf;

use routefleet_proto::stable_hash;
use routefleet_routing::PROTOCOLS;
use routefleet_topology::{Lab, Network, RuntimeKind, Settings, write};
use serde::{Deserialize, Serialize};

use self::listen::Listeners;
use self::requests::Desk;
use crate::error::Error;
use crate::export::{Collector, Exporter};
use crate::fleet::{Fleet, check_size};
use crate::home::{Folder, Home};
use crate::journal::{Journal, Unfinished};
use crate::runtime::{self, Hub, Lifetime, Placement, Workers};
use crate::session::{Session, State};

/// How a lab is reached from other machines.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Remote {
    pub listen: SocketAddr,
    pub credentials: PathBuf,
    /// Workers register there, and none is started here.
    pub has_workers: bool,
}

/// What a lab talks to, besides a ctl on this machine.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Services {
    collector: Option<Collector>,
    /// Where to serve Prometheus metrics.
    metrics: Option<SocketAddr>,
    remote: Option<Remote>,
    placement: Placement,
    /// Of the lab as it was started.
    fingerprint: u64,
}

impl Services {
    pub fn new(collector: Option<Collector>, metrics: Option<SocketAddr>, remote: Option<Remote>) -> Self {
        Services { collector, metrics, remote, ..Services::default() }
    }

    fn has_remote_workers(&self) -> bool {
        self.remote.as_ref().is_some_and(|remote| remote.has_workers)
    }
}

/// How far a controller has got.
pub enum Progress<'a> {
    /// The lab has this folder.
    Housed(&'a Folder),
    /// The API is served on this address.
    Listening(SocketAddr),
    /// This many routers have been started.
    Started(usize),
    Ready,
}

/// An error from it stops a lab that is starting.
type Herald<'a> = &'a dyn Fn(Progress) -> Result<(), Error>;

fn prepare(
    folder: &Folder,
    settings: Settings,
    network: Network,
    services: &Services,
    listeners: &mut Listeners,
    is_resuming: bool,
) -> Result<State, Error> {
    check_size(&network)?;
    // In the journal, this records what the lab's operator allowed at its start.
    settings.command_folder.iter().for_each(|_| routefleet_node::allow_commands());
    let placement = services.placement.clone();
    let runtime = if services.has_remote_workers() {
        let (hub, arrivals) = Hub::service();
        listeners.hub = Some(hub);
        Box::new(Workers::remote(placement, arrivals, is_resuming)?)
    } else {
        runtime::create(settings.runtime, folder, Lifetime::UntilDown, &network, placement)?
    };
    Fleet::new(runtime, PROTOCOLS, settings, network).map(State::new)
}

/// Starts a lab and serves it until it is taken down. An engine restarts a controller with the same command, so one
/// with remote workers goes on from its journal if that is of the same lab.
pub fn start(lab: &Lab, mut services: Services, herald: Herald) -> Result<(), Error> {
    let (home, network) = (Home::locate()?, lab.check_runnable().map_err(Error::Input)?);
    (services.placement, services.fingerprint) =
        (Placement::new(&network, &lab.settings), stable_hash(write::yaml(lab).as_bytes()));
    if let Some(folder) = home
        .find(Some(&lab.name))
        .ok()
        .filter(|folder| services.has_remote_workers() && folder.journal().exists())
        && folder.controller_pid().is_none()
        && Journal::open(folder.journal())?.1.services.fingerprint == services.fingerprint
    {
        return resume(&folder, Some(services), herald);
    }
    let (folder, _lock) = home.create_lab(&lab.name)?;
    let run = || {
        herald(Progress::Housed(&folder))?;
        let mut listeners = Listeners::bind(&mut services, true)?;
        let mut state = prepare(&folder, lab.settings.clone(), network, &services, &mut listeners, false)?;
        state.journal = Some(Journal::create(folder.journal(), &state.fleet, services.clone())?);
        serve(&folder, state, services.collector, listeners, None, herald)
    };
    let outcome = run();
    outcome.and(folder.delete())
}

/// Adopts a lab whose controller died, with its own services or `new` ones. If another controller has it already,
/// this does nothing.
pub fn resume(folder: &Folder, new: Option<Services>, herald: Herald) -> Result<(), Error> {
    let Some(_lock) = folder.lock_controller()? else { return Ok(()) };
    herald(Progress::Housed(folder))?;
    let (journal, checkpoint) = Journal::open(folder.journal())?;
    let mut services = match new {
        Some(new) => Services { placement: checkpoint.services.placement, ..new },
        None => checkpoint.services,
    };
    let mut listeners = Listeners::bind(&mut services, false)?;
    let mut state =
        prepare(folder, checkpoint.settings, checkpoint.network, &services, &mut listeners, true)?;
    state.fleet.starting_network = checkpoint.starting_network;
    (state.events.next_id, state.events.history) = (checkpoint.next_event, checkpoint.history.into());
    state.journal = Some(journal);
    serve(folder, state, services.collector, listeners, Some(checkpoint.unfinished), herald)?;
    folder.delete()
}

fn serve(
    folder: &Folder,
    mut state: State,
    collector: Option<Collector>,
    listeners: Listeners,
    unfinished: Option<Vec<Unfinished>>,
    herald: Herald,
) -> Result<(), Error> {
    let name = folder.name();
    state.exporter = collector
        .map(|collector| Exporter::for_lab_that_stays_up(collector, &name, state.fleet.runtime.now()))
        .transpose()?;
    let desk = Desk::new(name, listeners.metrics_url(), &mut state);
    listeners.remote_address().map(|address| herald(Progress::Listening(address))).transpose()?;
    let mut queue = listeners.serve(folder)?;
    let outcome = Session::drive(state, async |session| {
        let is_simulated = session.state().fleet.settings.runtime == RuntimeKind::Sim;
        match unfinished {
            Some(unfinished) => {
                session.adopt(unfinished, is_simulated).await?;
                // The lab is not to be lost just because its caller has gone.
                let _ = herald(Progress::Ready);
            }
            None => {
                desk.await_workers(session, &mut queue).await;
                session.start(&|routers| drop(herald(Progress::Started(routers)))).await?;
                herald(Progress::Ready)?;
            }
        }
        desk.serve(session, queue).await;
        Ok(())
    });
    outcome.or_else(|error| if matches!(error, Error::Interrupted) { Ok(()) } else { Err(error) })
}

//! The controller of a lab that stays up.

mod api;
mod metrics;
mod requests;

use std::net::SocketAddr;
use std::os::unix::net::UnixListener;

use routefleet_node::rpc;
use routefleet_routing::PROTOCOLS;
use routefleet_topology::{Lab, Network, RuntimeKind, Settings};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

use self::requests::{Desk, Request};
use crate::error::Error;
use crate::export::{Collector, Exporter};
use crate::fleet::{Fleet, check_size};
use crate::home::{Folder, Home};
use crate::interrupt;
use crate::journal::{Journal, Unfinished};
use crate::runtime::{self, Lifetime};
use crate::session::{Session, State};

/// Requests that wait for the controller's thread at most.
const REQUEST_QUEUE: usize = 256;

/// What a lab talks to, besides ctl.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Services {
    pub collector: Option<Collector>,
    /// Where to serve Prometheus metrics.
    pub metrics: Option<SocketAddr>,
}

/// How far a controller has got.
pub enum Progress<'a> {
    /// The lab has this folder.
    Housed(&'a Folder),
    /// This many routers have been started.
    Started(usize),
    Ready,
}

/// An error from it stops a lab that is starting.
type Herald<'a> = &'a dyn Fn(Progress) -> Result<(), Error>;

fn fleet(folder: &Folder, settings: Settings, network: Network) -> Result<Fleet, Error> {
    check_size(&network)?;
    let runtime = runtime::create(settings.runtime, folder, Lifetime::UntilDown, &network)?;
    Fleet::new(runtime, PROTOCOLS, settings, network)
}

/// Starts a lab and serves it until it is taken down.
pub fn start(lab: &Lab, mut services: Services, herald: Herald) -> Result<(), Error> {
    let (folder, _lock) = Home::locate()?.create_lab(&lab.name)?;
    let run = || {
        herald(Progress::Housed(&folder))?;
        let metrics = services.metrics.map(metrics::bind).transpose()?;
        services.metrics = metrics.as_ref().and_then(|listener| listener.local_addr().ok());
        let mut state =
            State::new(fleet(&folder, lab.settings.clone(), lab.check_runnable().map_err(Error::Input)?)?);
        state.journal = Some(Journal::create(folder.journal(), &state.fleet, services.clone())?);
        serve(&folder, state, services.collector, metrics, None, herald)
    };
    let outcome = run();
    outcome.and(folder.delete())
}

/// Adopts a lab whose controller died. If another controller has it already, this does nothing.
pub fn resume(folder: &Folder, herald: Herald) -> Result<(), Error> {
    let Some(_lock) = folder.lock_controller()? else { return Ok(()) };
    herald(Progress::Housed(folder))?;
    let (journal, checkpoint) = Journal::open(folder.journal())?;
    let mut state = State::new(fleet(folder, checkpoint.settings, checkpoint.network)?);
    state.fleet.starting_network = checkpoint.starting_network;
    (state.events.next_id, state.events.history) = (checkpoint.next_event, checkpoint.history.into());
    state.journal = Some(journal);
    // Routing matters more than metrics whose port has since been taken.
    let metrics = checkpoint
        .services
        .metrics
        .and_then(|address| metrics::bind(address).inspect_err(|error| eprintln!("warning: {error}")).ok());
    serve(folder, state, checkpoint.services.collector, metrics, Some(checkpoint.unfinished), herald)?;
    folder.delete()
}

fn serve(
    folder: &Folder,
    mut state: State,
    collector: Option<Collector>,
    metrics: Option<std::net::TcpListener>,
    unfinished: Option<Vec<Unfinished>>,
    herald: Herald,
) -> Result<(), Error> {
    let name = folder.name();
    state.exporter =
        collector.map(|collector| Exporter::start(collector, &name, &state.fleet, None)).transpose()?;
    let metrics_url = metrics
        .as_ref()
        .and_then(|listener| listener.local_addr().ok())
        .map(|address| format!("http://{address}/metrics"));
    let (requests, queue) = mpsc::channel::<Request>(REQUEST_QUEUE);
    listen(folder, requests, metrics)?;
    let desk = Desk::new(name, metrics_url, &mut state);
    let outcome = Session::drive(state, async |session| {
        let is_simulated = session.state().fleet.settings.runtime == RuntimeKind::Sim;
        match unfinished {
            Some(unfinished) => {
                session.adopt(unfinished, is_simulated).await?;
                // The lab is not to be lost just because its caller has gone.
                let _ = herald(Progress::Ready);
            }
            None => {
                session.start(&|routers| drop(herald(Progress::Started(routers)))).await?;
                herald(Progress::Ready)?;
            }
        }
        desk.serve(session, queue).await;
        Ok(())
    });
    outcome.or_else(|error| if matches!(error, Error::Interrupted) { Ok(()) } else { Err(error) })
}

/// Serves the API from a thread of its own, so that health checks are answered however busy the lab is.
fn listen(
    folder: &Folder,
    requests: mpsc::Sender<Request>,
    metrics: Option<std::net::TcpListener>,
) -> Result<(), Error> {
    folder.prepare_sockets()?;
    let socket = folder.controller_socket();
    // That of a controller that was killed.
    let _ = std::fs::remove_file(&socket);
    let listener =
        UnixListener::bind(&socket).map_err(Error::cannot(format!("listen on {}", socket.display())))?;
    let runtime = rpc::runtime().map_err(Error::cannot("serve the API"))?;
    let folder = folder.clone();
    runtime.spawn(async move {
        // Without its folder nobody could reach the lab, or ever take it down.
        while folder.exists() {
            tokio::time::sleep(std::time::Duration::from_secs(2)).await;
        }
        interrupt::raise();
    });
    metrics.map(|listener| runtime.spawn(metrics::serve(listener, requests.clone())));
    let thread = std::thread::Builder::new().spawn(move || {
        if let Err(error) =
            runtime.block_on(async { rpc::serve(listener, api::routes(requests), &api::NAMES).await })
        {
            eprintln!("error: the API stopped: {error}");
        }
    });
    thread.map(drop).map_err(Error::cannot("serve the API"))
}

//! The controller's listening sockets. A separate thread serves them, so that health checks are answered however busy
//! the lab is.

use std::net::{SocketAddr, TcpListener};
use std::time::Duration;

use routefleet_node::rpc;
use routefleet_node::tls::{self, Credentials, Role};
use routefleet_proto::worker_service_server::WorkerServiceServer;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;

use super::requests::Request;
use super::{api, metrics};
use crate::error::Error;
use crate::folders::LabFolder;
use crate::interrupt;
use crate::runtime::WorkerRegistry;
use crate::services::{Remote, Services};

/// How many requests may be queued for the controller's main thread.
const REQUEST_QUEUE: usize = 256;

pub(super) struct Listeners {
    metrics: Option<TcpListener>,
    remote: Option<(TcpListener, Credentials)>,
    pub(super) registry: Option<WorkerServiceServer<WorkerRegistry>>,
}

fn bind_remote(remote: &mut Remote) -> Result<(TcpListener, Credentials), Error> {
    let credentials =
        Credentials::read(&remote.credentials).map_err(|error| Error::Input(error.to_string()))?;
    if credentials.role != Role::Controller {
        return Err(Error::Input(format!(
            "{}: these are not a controller's credentials",
            remote.credentials.display()
        )));
    }
    let listener = tls::listen(remote.listen).map_err(|error| Error::Environment(error.to_string()))?;
    remote.listen = listener.local_addr().unwrap_or(remote.listen);
    Ok((listener, credentials))
}

impl Listeners {
    /// Binds the TCP sockets, and writes the bound addresses back into `services`, since port 0 lets the system choose.
    pub(super) fn bind(services: &mut Services, is_resuming: bool) -> Result<Listeners, Error> {
        let metrics = match services.metrics.map(metrics::bind).transpose() {
            // Another process may have taken the port since the last controller died. The lab then resumes without
            // metrics.
            Err(error) if is_resuming => {
                tracing::warn!(%error, "metrics are not served");
                None
            }
            bound => bound?,
        };
        services.metrics = metrics.as_ref().and_then(|listener| listener.local_addr().ok());
        Ok(Listeners {
            metrics,
            remote: services.remote.as_mut().map(bind_remote).transpose()?,
            registry: None,
        })
    }

    pub(super) fn metrics_url(&self) -> Option<String> {
        Some(format!(
            "http://{}/metrics",
            self.metrics.as_ref()?.local_addr().ok()?
        ))
    }

    pub(super) fn remote_address(&self) -> Option<SocketAddr> {
        self.remote.as_ref()?.0.local_addr().ok()
    }

    pub(super) fn serve(self, folder: &LabFolder) -> Result<mpsc::Receiver<Request>, Error> {
        folder.prepare_sockets()?;
        let socket = folder.controller_socket();
        let failed = || Error::cannot("serve the API");
        let listener = rpc::listen(&socket).map_err(failed())?;
        let runtime = rpc::runtime().map_err(failed())?;
        let (requests, queue) = mpsc::channel(REQUEST_QUEUE);
        let folder = folder.clone();
        runtime.spawn(async move {
            // Stop the lab if its folder is deleted: no command could reach it or take it down any more.
            while folder.exists() {
                tokio::time::sleep(Duration::from_secs(2)).await;
            }
            interrupt::raise();
        });
        if let Some(listener) = self.metrics {
            runtime.spawn(metrics::serve(listener, requests.clone()));
        }
        let log_failure = |outcome: std::io::Result<()>| {
            outcome.unwrap_or_else(|error| tracing::error!(%error, "the API stopped"));
        };
        if let Some((listener, credentials)) = self.remote {
            let mut routes = Routes::new(InterceptedService::new(
                api::service(requests.clone(), None),
                Role::Operator.guard(),
            ));
            if let Some(registry) = self.registry {
                routes = routes.add_service(InterceptedService::new(registry, Role::Worker.guard()));
            }
            runtime.spawn(async move { log_failure(credentials.serve(listener, routes, &api::NAMES).await) });
            // PID 1 of a container ignores signals that it has no handler for, so SIGTERM is handled explicitly.
            runtime.spawn(async {
                signal(SignalKind::terminate())
                    .ok()?
                    .recv()
                    .await
                    .map(|()| std::process::exit(143))
            });
        }
        let local = rpc::serve(
            listener,
            Routes::new(api::service(requests, Some(socket))),
            &api::NAMES,
        );
        std::thread::Builder::new()
            .spawn(move || log_failure(runtime.block_on(local)))
            .map_err(failed())?;
        Ok(queue)
    }
}

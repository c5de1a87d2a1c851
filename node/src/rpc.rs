//! gRPC over Unix sockets, with health and reflection.

use std::convert::Infallible;
use std::io;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use hyper_util::rt::TokioIo;
use tokio::net::{UnixListener, UnixStream};
use tokio_stream::wrappers::UnixListenerStream;
use tonic::server::NamedService;
use tonic::service::Routes;
use tonic::transport::{Channel, Endpoint, Server};
use tower::Service;

/// The largest message between a controller and a router. Links keep gRPC's limit of 4 MiB.
pub const MAX_CONTROL_BYTES: usize = 64 << 20;
/// The longest usable path of a temporary folder. A socket's path is limited to about 100 bytes, and this leaves room
/// for a subfolder and a socket inside it.
const MAX_TEMPORARY_PATH_BYTES: usize = 64;
const BATCH_BYTES: usize = 256 << 10;
/// The HTTP/2 flow-control window. It is small, so that a hello never queues behind much data.
const STREAM_WINDOW: u32 = 256 << 10;

pub fn runtime() -> io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}

pub async fn connect(socket: &Path) -> Result<Channel, tonic::transport::Error> {
    let socket = socket.to_owned();
    let dial = tower::service_fn(move |_| {
        let socket = socket.clone();
        async move { UnixStream::connect(socket).await.map(TokioIo::new) }
    });
    let endpoint = Endpoint::from_static("http://localhost").initial_stream_window_size(STREAM_WINDOW);
    endpoint.buffer_size(16).connect_with_connector(dial).await
}

/// Serves `routes` until the runtime ends.
pub async fn serve(
    listener: std::os::unix::net::UnixListener,
    routes: Routes,
    names: &[&str],
) -> io::Result<()> {
    listener.set_nonblocking(true)?;
    let incoming = UnixListenerStream::new(UnixListener::from_std(listener)?);
    let mut server = Server::builder().initial_stream_window_size(STREAM_WINDOW);
    server
        .add_routes(with_health_and_reflection(routes, names).await)
        .serve_with_incoming(incoming)
        .await
        .map_err(io::Error::other)
}

/// Creates a folder, private to this user, whose path is short enough for sockets. It falls back to `/dev/shm`, since a
/// container may have no writable temporary folder.
pub fn private_folder(prefix: &str) -> io::Result<tempfile::TempDir> {
    let mut builder = tempfile::Builder::new();
    builder
        .prefix(prefix)
        .permissions(PermissionsExt::from_mode(0o700));
    let usual = std::env::temp_dir();
    let is_usable = usual.is_absolute()
        && usual
            .to_str()
            .is_some_and(|path| path.len() <= MAX_TEMPORARY_PATH_BYTES);
    let first_choice = if is_usable { &usual } else { Path::new("/tmp") };
    builder
        .tempdir_in(first_choice)
        .or_else(|error| builder.tempdir_in("/dev/shm").map_err(|_| error))
}

/// Binds a Unix socket, replacing a stale one that a killed process left behind.
pub fn listen(path: &Path) -> io::Result<std::os::unix::net::UnixListener> {
    let is_socket = path
        .metadata()
        .is_ok_and(|metadata| metadata.file_type().is_socket());
    let is_refused = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
    if is_socket && std::os::unix::net::UnixStream::connect(path).is_err_and(is_refused) {
        std::fs::remove_file(path)?;
    }
    std::os::unix::net::UnixListener::bind(path)
        .map_err(|error| io::Error::other(format!("{}: {error}", path.display())))
}

/// Formats an error with its chain of causes, since transport errors keep the useful detail there.
pub fn describe(error: &dyn std::error::Error) -> String {
    let mut causes: Vec<String> = std::iter::successors(Some(error), |error| error.source())
        .map(ToString::to_string)
        .collect();
    causes.dedup();
    causes.join(": ")
}

/// Adds the reflection service, and the health service, which reports the server and each of `names` as serving.
pub(crate) async fn with_health_and_reflection(routes: Routes, names: &[&str]) -> Routes {
    let (reporter, health) = tonic_health::server::health_reporter();
    for name in names {
        reporter
            .set_service_status(name, tonic_health::ServingStatus::Serving)
            .await;
    }
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(routefleet_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let reflection = move || {
        let served = names
            .iter()
            .copied()
            .chain(["grpc.health.v1.Health"])
            .map(String::from)
            .collect::<Vec<_>>();
        move || {
            served
                .iter()
                .fold(reflection(), |builder, name| builder.with_service_name(name))
        }
    };
    let current = reflection();
    let older = reflection();
    const VALID: &str = "the build made these descriptors";
    routes
        .add_service(health)
        .add_service(Lazy::new(move || current().build_v1().expect(VALID)))
        .add_service(Lazy::new(move || older().build_v1alpha().expect(VALID)))
}

/// A service that is built on its first call. Reflection's tables would otherwise be much of a router's memory.
#[derive(Clone)]
struct Lazy<S> {
    build: Arc<dyn Fn() -> S + Send + Sync>,
    built: Arc<OnceLock<S>>,
}

impl<S> Lazy<S> {
    fn new(build: impl Fn() -> S + Send + Sync + 'static) -> Self {
        Lazy {
            build: Arc::new(build),
            built: Arc::default(),
        }
    }
}

impl<S: NamedService> NamedService for Lazy<S> {
    const NAME: &'static str = S::NAME;
}

impl<R, S: Service<R, Error = Infallible> + Clone> Service<R> for Lazy<S> {
    type Response = S::Response;
    type Error = Infallible;
    type Future = S::Future;

    /// tonic's generated servers are always ready.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: R) -> S::Future {
        self.built.get_or_init(&*self.build).clone().call(request)
    }
}

/// Removes and returns about `BATCH_BYTES` of items from the front of `items`, and at least one if there is any.
pub fn take_batch<T: prost::Message>(items: &mut Vec<T>) -> Vec<T> {
    let mut bytes = 0;
    let mut count = 0;
    while count < items.len() && bytes < BATCH_BYTES {
        bytes += items[count].encoded_len();
        count += 1;
    }
    items.drain(..count).collect()
}

pub(crate) fn number_header<T>(request: &tonic::Request<T>, name: &str) -> Result<u32, tonic::Status> {
    let number = request
        .metadata()
        .get(name)
        .and_then(|value| value.to_str().ok()?.parse().ok());
    number.ok_or_else(|| tonic::Status::invalid_argument(format!("the header {name} has to hold a number")))
}

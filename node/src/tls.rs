//! gRPC over TCP, always with mutual TLS. A certificate's name says which role its holder has.

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use rustls_pki_types::{CertificateDer, ServerName};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_stream::wrappers::TcpListenerStream;
use tokio_stream::{Stream, StreamExt};
use tonic::service::Routes;
use tonic::transport::server::{Connected, TcpConnectInfo};
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity, Server, ServerTlsConfig};
use tonic::{Request, Status};

use crate::rpc;

pub const CONTROLLER_PORT: u16 = 7300;
pub const WORKER_PORT: u16 = 7301;
const MAX_CONNECTIONS: usize = 512;
const MAX_CALLS_PER_CONNECTION: u32 = 32;
const MAX_FILE_BYTES: u64 = 64 << 10;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
/// A peer that stops responding is disconnected after `PING_INTERVAL` plus `PING_TIMEOUT`.
const PING_INTERVAL: Duration = Duration::from_secs(2);
const PING_TIMEOUT: Duration = Duration::from_secs(6);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Controller,
    Worker,
    /// A user of the command line.
    Operator,
}

impl Role {
    pub const ALL: [Role; 3] = [Role::Controller, Role::Worker, Role::Operator];

    pub fn word(self) -> &'static str {
        ["controller", "worker", "operator"][self as usize]
    }

    /// The DNS name in this role's certificate. Certificates name no addresses, since addresses change.
    pub fn dns_name(self) -> String {
        format!("{}.routefleet.internal", self.word())
    }

    fn is_held_by(self, certificate: &CertificateDer) -> bool {
        let name = ServerName::try_from(self.dns_name());
        let certificate = webpki::EndEntityCert::try_from(certificate);
        name.ok()
            .zip(certificate.ok())
            .is_some_and(|(name, certificate)| certificate.verify_is_valid_for_subject_name(&name).is_ok())
    }

    /// An interceptor that lets only this role through.
    pub fn guard(self) -> impl FnMut(Request<()>) -> Result<Request<()>, Status> + Clone {
        move |request| match request.peer_certs().as_deref().and_then(|chain| chain.first()) {
            Some(certificate) if self.is_held_by(certificate) => Ok(request),
            _ => Err(Status::permission_denied(format!(
                "this service takes the {}'s credentials",
                self.word()
            ))),
        }
    }
}

/// A private key, its certificate, and the certificate of the lab's authority, all read from one PEM file.
#[derive(Clone)]
pub struct Credentials {
    identity: Identity,
    authority: Certificate,
    pub role: Role,
}

impl Credentials {
    pub fn read(path: &Path) -> io::Result<Credentials> {
        let failed = |cause: &dyn std::fmt::Display| {
            io::Error::new(
                io::ErrorKind::InvalidInput,
                format!("{}: {cause}", path.display()),
            )
        };
        let mut bytes = Vec::new();
        let file = std::fs::File::open(path).map_err(|error| failed(&error))?;
        io::Read::read_to_end(&mut io::Read::take(file, MAX_FILE_BYTES), &mut bytes)
            .map_err(|error| failed(&error))?;
        let parts = pem::parse_many(bytes).unwrap_or_default();
        let credentials = <[_; 3]>::try_from(parts).ok().and_then(|[key, own, authority]| {
            let role = Role::ALL
                .into_iter()
                .find(|role| role.is_held_by(&own.contents().into()))?;
            let identity = Identity::from_pem(pem::encode(&own), pem::encode(&key));
            Some(Credentials {
                identity,
                authority: Certificate::from_pem(pem::encode(&authority)),
                role,
            })
        });
        credentials.ok_or_else(|| failed(&"this is not a credentials file from `routefleet deploy`"))
    }

    /// Connects to `address`, which is HOST, HOST:PORT or an https URL. The peer's certificate must have the role
    /// `server`.
    pub async fn connect(&self, address: &str, server: Role) -> io::Result<Channel> {
        let address = address.trim_start_matches("https://").trim_end_matches('/');
        let unusable = || {
            io::Error::new(
                io::ErrorKind::InvalidInput,
                format!("`{address}` is not HOST:PORT or https://HOST:PORT"),
            )
        };
        let authority: tonic::codegen::http::uri::Authority = address.parse().map_err(|_| unusable())?;
        let port = authority.port_u16().unwrap_or(if server == Role::Worker {
            WORKER_PORT
        } else {
            CONTROLLER_PORT
        });
        let endpoint =
            Endpoint::from_shared(format!("https://{}:{port}", authority.host())).map_err(|_| unusable())?;
        let tls = ClientTlsConfig::new()
            .identity(self.identity.clone())
            .ca_certificate(self.authority.clone());
        let endpoint = (endpoint
            .connect_timeout(HANDSHAKE_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL))
        .keep_alive_timeout(PING_TIMEOUT)
        .tls_config(tls.domain_name(server.dns_name()).timeout(HANDSHAKE_TIMEOUT));
        async { endpoint?.connect().await }
            .await
            .map_err(|error| io::Error::other(rpc::describe(&error)))
    }

    /// Serves `routes`, to holders of this lab's certificates alone, until the runtime ends.
    pub async fn serve(
        self,
        listener: std::net::TcpListener,
        routes: Routes,
        names: &[&str],
    ) -> io::Result<()> {
        let incoming = bounded(listener)?;
        let tls = ServerTlsConfig::new()
            .identity(self.identity)
            .client_ca_root(self.authority)
            .timeout(HANDSHAKE_TIMEOUT);
        let mut server = (Server::builder()
            .tls_config(tls)
            .map_err(|error| io::Error::other(rpc::describe(&error)))?)
        .max_concurrent_streams(MAX_CALLS_PER_CONNECTION)
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_TIMEOUT));
        server
            .add_routes(rpc::with_health_and_reflection(routes, names).await)
            .serve_with_incoming(incoming)
            .await
            .map_err(io::Error::other)
    }
}

/// Accepts connections on `listener`. While `MAX_CONNECTIONS` are open, a new one is closed at once.
pub fn bounded(listener: std::net::TcpListener) -> io::Result<impl Stream<Item = io::Result<Counted>>> {
    listener.set_nonblocking(true)?;
    let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    Ok(
        TcpListenerStream::new(TcpListener::from_std(listener)?).filter_map(move |stream| {
            let stream = stream.ok()?;
            let _permit = permits.clone().try_acquire_owned().ok()?;
            stream
                .set_nodelay(true)
                .ok()
                .map(|()| Ok(Counted { stream, _permit }))
        }),
    )
}

pub fn listen(address: SocketAddr) -> io::Result<std::net::TcpListener> {
    std::net::TcpListener::bind(address)
        .map_err(|error| io::Error::other(format!("cannot listen on {address}: {error}")))
}

/// A connection that counts towards its server's connection limit until it is dropped.
pub struct Counted {
    stream: TcpStream,
    _permit: OwnedSemaphorePermit,
}

impl Connected for Counted {
    type ConnectInfo = TcpConnectInfo;

    fn connect_info(&self) -> TcpConnectInfo {
        self.stream.connect_info()
    }
}

impl AsyncRead for Counted {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Counted {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

//! BGP's connections on the kernel's TCP. Each has a task, which passes what it reads to the router as inputs.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use routefleet_routing::{BGP_PORT, ConnectionId, TcpEvent, TcpRequest};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;

use super::input::{Input, InputSender};

const READ_BYTES: usize = 64 << 10;
/// A neighbour that lets more than this pile up loses its connection. It is room for the Internet's table twice over.
const MAX_UNSENT_BYTES: usize = 256 << 20;
/// How long the last bytes of a connection that the router has closed may take to be sent.
const CLOSING_TIME: Duration = Duration::from_secs(1);
/// The pause after a failure to accept, such as for a lack of file descriptors.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

/// The router's end of a connection's task. Dropping it closes the connection.
struct Connection {
    outgoing: mpsc::UnboundedSender<Vec<u8>>,
    unsent_bytes: Arc<AtomicUsize>,
    _is_open: oneshot::Sender<()>,
}

/// The task's end.
struct Pump {
    id: ConnectionId,
    inputs: InputSender,
    outgoing: mpsc::UnboundedReceiver<Vec<u8>>,
    unsent_bytes: Arc<AtomicUsize>,
}

fn ipv4_of(address: SocketAddr) -> io::Result<Ipv4Addr> {
    match address.ip() {
        IpAddr::V4(address) => Ok(address),
        IpAddr::V6(_) => Err(io::ErrorKind::Unsupported.into()),
    }
}

async fn connect(local: Ipv4Addr, remote: Ipv4Addr) -> io::Result<TcpStream> {
    let socket = TcpSocket::new_v4()?;
    socket.bind((local, 0).into())?;
    socket.connect((remote, BGP_PORT).into()).await
}

/// Reads until the connection ends, and returns why it did.
async fn read(mut stream: ReadHalf<'_>, id: ConnectionId, inputs: &InputSender) -> io::Error {
    let mut buffer = vec![0; READ_BYTES];
    loop {
        match stream.read(&mut buffer).await {
            Ok(0) => return io::Error::other("it closed the connection"),
            Ok(length) => {
                inputs
                    .send(Input::Tcp(TcpEvent::Received(id, buffer[..length].into())))
                    .await
            }
            Err(error) => return error,
        }
    }
}

impl Pump {
    async fn write(&mut self, mut stream: WriteHalf<'_>) -> io::Result<()> {
        while let Some(bytes) = self.outgoing.recv().await {
            stream.write_all(&bytes).await?;
            self.unsent_bytes.fetch_sub(bytes.len(), Ordering::Relaxed);
        }
        stream.shutdown().await
    }

    async fn carry(&mut self, mut stream: TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let inputs = self.inputs.clone();
        let id = self.id;
        inputs
            .send(Input::Tcp(TcpEvent::Connected(
                id,
                ipv4_of(stream.local_addr()?)?,
            )))
            .await;
        let (reading, writing) = stream.split();
        // Reading goes on after the last write, since closing a socket with unread bytes would reset the connection.
        let write_to_the_end = async {
            let _ = self.write(writing).await;
            std::future::pending().await
        };
        tokio::select! {
            error = read(reading, id, &inputs) => Err(error),
            never = write_to_the_end => never,
        }
    }

    async fn run(
        mut self,
        stream: impl Future<Output = io::Result<TcpStream>>,
        closed: oneshot::Receiver<()>,
    ) {
        let work = async {
            if let Err(error) = async { self.carry(stream.await?).await }.await {
                self.inputs
                    .send(Input::Tcp(TcpEvent::Closed(self.id, error.to_string())))
                    .await;
            }
        };
        let time_limit = async {
            let _ = closed.await;
            tokio::time::sleep(CLOSING_TIME).await;
        };
        tokio::select! {
            () = work => {}
            () = time_limit => {}
        }
    }
}

pub(crate) struct TcpConnections {
    inputs: InputSender,
    connections: BTreeMap<ConnectionId, Connection>,
    last_accepted: u32,
    tasks: JoinSet<()>,
    _listener: JoinSet<()>,
}

impl TcpConnections {
    /// Listens on BGP's port of this address, or of all with 0.0.0.0.
    pub(crate) fn listen(address: Ipv4Addr, inputs: InputSender) -> io::Result<Self> {
        let socket = TcpSocket::new_v4()?;
        socket.set_reuseaddr(true)?;
        socket.bind((address, BGP_PORT).into())?;
        let mut listener = JoinSet::new();
        listener.spawn(accept(socket.listen(128)?, inputs.clone()));
        Ok(TcpConnections {
            inputs,
            connections: BTreeMap::new(),
            last_accepted: 0,
            tasks: JoinSet::new(),
            _listener: listener,
        })
    }

    fn add(
        &mut self,
        id: ConnectionId,
        stream: impl Future<Output = io::Result<TcpStream>> + Send + 'static,
    ) {
        while self.tasks.try_join_next().is_some() {}
        let (sender, receiver) = mpsc::unbounded_channel();
        let (is_open, closed) = oneshot::channel();
        let connection = Connection {
            outgoing: sender,
            unsent_bytes: Arc::default(),
            _is_open: is_open,
        };
        let pump = Pump {
            id,
            inputs: self.inputs.clone(),
            outgoing: receiver,
            unsent_bytes: connection.unsent_bytes.clone(),
        };
        self.connections.insert(id, connection);
        self.tasks.spawn(pump.run(stream, closed));
    }

    /// Takes a connection that the listener has accepted, unless it comes from a stranger.
    pub(crate) fn adopt(&mut self, stream: TcpStream, is_neighbor: impl Fn(Ipv4Addr) -> bool) {
        let Some(remote) = stream
            .peer_addr()
            .and_then(ipv4_of)
            .ok()
            .filter(|remote| is_neighbor(*remote))
        else {
            return tracing::debug!("refused a connection from a router that is no neighbour");
        };
        self.last_accepted = self.last_accepted.wrapping_add(1);
        let id = ConnectionId {
            remote,
            is_outgoing: false,
            number: self.last_accepted,
        };
        self.add(id, async { Ok(stream) });
    }

    /// Returns an event for the router, if the request has ended the connection.
    pub(crate) fn carry_out(&mut self, request: TcpRequest) -> Option<TcpEvent> {
        match request {
            TcpRequest::Connect(id, local) => self.add(id, connect(local, id.remote)),
            TcpRequest::Send(id, bytes) => {
                let connection = self.connections.get(&id)?;
                if connection.unsent_bytes.fetch_add(bytes.len(), Ordering::Relaxed) > MAX_UNSENT_BYTES {
                    self.connections.remove(&id);
                    return Some(TcpEvent::Closed(id, "it does not read what it is sent".into()));
                }
                // If the task has ended, its last event is on the way.
                let _ = connection.outgoing.send(bytes);
            }
            TcpRequest::Close(id) => drop(self.connections.remove(&id)),
            _ => {}
        }
        None
    }

    /// Closes every connection, and waits until its last bytes are sent.
    pub(crate) async fn finish(mut self) {
        self.connections.clear();
        while self.tasks.join_next().await.is_some() {}
    }
}

async fn accept(listener: TcpListener, inputs: InputSender) {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => inputs.send(Input::TcpAccepted(stream)).await,
            Err(_) => tokio::time::sleep(ACCEPT_RETRY).await,
        }
    }
}

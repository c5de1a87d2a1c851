//! Links over gRPC. Nothing is read from a peer until it has been accepted.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::time::Duration;

use routefleet_node::{clock, rpc, tls};
use routefleet_proto::peer_service_client::PeerServiceClient;
use routefleet_proto::peer_service_server::{PeerService, PeerServiceServer};
use routefleet_proto::{self as pb, peer_message::Content};
use routefleet_routing::{Cost, PortId};
use routefleet_topology::check_name;
use tokio::sync::{mpsc, oneshot};
use tokio::task::spawn_local;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::transport::{Endpoint, Server};
use tonic::{Code, Request, Response, Status, Streaming};

use crate::desk::{Desk, State};
use crate::setup::port_between;

const QUEUE: usize = 256;
const MAX_QUESTIONS: usize = 8;
const CALL_PATIENCE: Duration = Duration::from_secs(5);
const OPERATOR_PATIENCE: Duration = Duration::from_secs(120);
const REDIAL: Duration = Duration::from_millis(250);
/// A peer whose machine is gone gives up its port after two of these.
const PING_INTERVAL: Duration = Duration::from_secs(10);

type Incoming = Pin<Box<dyn Stream<Item = Content> + Send>>;

struct Call {
    introduction: pb::Introduction,
    from: Option<SocketAddr>,
    incoming: Incoming,
    outgoing: mpsc::Sender<Content>,
    verdict: oneshot::Sender<Result<(), String>>,
}

struct Door(mpsc::Sender<Call>);

fn wrap(content: Content) -> Option<pb::PeerMessage> {
    Some(pb::PeerMessage { content: Some(content) })
}

#[tonic::async_trait]
impl PeerService for Door {
    type AttachStream = Pin<Box<dyn Stream<Item = Result<pb::AttachResponse, Status>> + Send>>;

    async fn attach(
        &self,
        request: Request<Streaming<pb::AttachRequest>>,
    ) -> Result<Response<Self::AttachStream>, Status> {
        let from = request.remote_addr();
        let mut incoming: Incoming =
            Box::pin(request.into_inner().map_while(|request| request.ok()?.message?.content));
        let Ok(Some(Content::Introduction(introduction))) =
            tokio::time::timeout(CALL_PATIENCE, incoming.next()).await
        else {
            return Err(Status::permission_denied("a link begins with an introduction"));
        };
        let ((outgoing, queue), (verdict, answer)) = (mpsc::channel(QUEUE), oneshot::channel());
        // If it cannot be sent, the verdict is dropped with it.
        let _ = self.0.send(Call { introduction, from, incoming, outgoing, verdict }).await;
        answer
            .await
            .unwrap_or_else(|_| Err("the router is stopping".into()))
            .map_err(Status::permission_denied)?;
        let contents = tokio_stream::once(Content::Accepted(true)).chain(ReceiverStream::new(queue));
        Ok(Response::new(Box::pin(contents.map(|content| Ok(pb::AttachResponse { message: wrap(content) })))))
    }
}

/// Feeds the router from a link until either end hangs up.
async fn pump(desk: Desk, port: PortId, own: mpsc::WeakSender<Content>, mut incoming: Incoming) {
    // The name may have been attached again since.
    let is_current = |state: &State| {
        let stream = state.links.get(&port).and_then(|link| link.stream.as_ref());
        stream.zip(own.upgrade()).is_some_and(|(current, own)| current.same_channel(&own))
    };
    while let Some(content) = incoming.next().await
        && desk.read(is_current)
    {
        desk.change(|state| match content {
            Content::Start(_) => state.set_started(port, true),
            Content::Frame(frame) if state.links[&port].is_started => {
                state.router.handle_frame(clock::now(), port, frame)
            }
            _ => {}
        });
    }
    if let Some(link) = desk.change(|state| is_current(state).then(|| state.remove_link(port))?) {
        desk.say(format!("{} has disconnected", link.name));
    }
}

fn put_question(state: &mut State) {
    if let Some((question, _)) = state.questions.front() {
        state.say(question.clone());
    }
}

/// The operator's Y or N. Returns whether a request was waiting for it.
pub(crate) fn answer(state: &mut State, agrees: bool) -> bool {
    let answered = state.questions.pop_front().map(|(_, reply)| reply.send(agrees));
    put_question(state);
    answered.is_some()
}

async fn ask_operator(
    desk: &Desk,
    question: String,
    caller: &mut oneshot::Sender<Result<(), String>>,
) -> Result<(), String> {
    if desk.read(|state| state.questions.len()) >= MAX_QUESTIONS {
        return Err("too many requests are waiting".into());
    }
    let (reply, answer) = oneshot::channel();
    desk.change(|state| {
        state.questions.push_back((question, reply));
        (state.questions.len() == 1).then(|| put_question(state));
    });
    tokio::select! {
        Ok(Ok(agrees)) = tokio::time::timeout(OPERATOR_PATIENCE, answer) => return if agrees { Ok(()) } else { Err("its operator said no".into()) },
        () = caller.closed() => {}
        () = tokio::time::sleep(OPERATOR_PATIENCE) => {}
    }
    desk.change(|state| {
        let was_put = state.questions.front().is_some_and(|(_, reply)| reply.is_closed());
        state.questions.retain(|(_, reply)| !reply.is_closed());
        if was_put {
            state.say("the request has lapsed");
            put_question(state);
        }
    });
    Err("its operator gave no answer".into())
}

async fn consider(desk: &Desk, call: &mut Call) -> Result<PortId, String> {
    let pb::Introduction { caller, called, cost_milli, port, protocol } = call.introduction.clone();
    check_name(&caller)?;
    let (own, listed, accepts_all) = desk.read(|state| {
        (state.name().to_owned(), state.setup.listed.get(&caller).cloned(), state.setup.accepts_all)
    });
    if called != own {
        return Err(format!("the router there is {own}"));
    }
    let own_protocol = desk.read(|state| state.setup.protocol.name);
    if protocol != own_protocol {
        return Err(format!("{own} runs {own_protocol}, and {caller} runs {protocol:.20}"));
    }
    let offered: routefleet_topology::Cost = pb::cost_units(cost_milli).to_string().parse()?;
    desk.read(|state| state.obstacle(&caller)).map_or(Ok(()), Err)?;
    let address = call.from.map_or_else(String::new, |from| format!("{}:{port}", from.ip()));
    if listed.is_none() && !accepts_all {
        ask_operator(
            desk,
            format!("{caller} at {address} asks to attach, at cost {offered}. Accept? (Y/N)"),
            &mut call.verdict,
        )
        .await?;
    }
    // Of two requests that cross, that of the lower name counts.
    desk.until(|state| caller < own || !state.asked.contains(&caller)).await;
    let cost = Cost(listed.map_or(offered, |listed| listed.cost).0);
    desk.change(|state| state.add_link(&caller, cost, address, Some(call.outgoing.clone())))
}

async fn receive(desk: Desk, mut call: Call) {
    let outcome = consider(&desk, &mut call).await;
    let Call { introduction, incoming, outgoing, verdict, .. } = call;
    let (own, caller) = (outgoing.downgrade(), introduction.caller.chars().take(255).collect::<String>());
    drop(outgoing);
    desk.say(
        outcome
            .as_ref()
            .map_or_else(|cause| format!("refused {caller}: {cause}"), |_| format!("{caller} is attached")),
    );
    // If the caller has gone, its stream ends too.
    let _ = verdict.send(outcome.clone().map(drop));
    if let Ok(port) = outcome {
        pump(desk, port, own, incoming).await;
    }
}

/// Asks the router at HOST:PORT for a link.
pub(crate) async fn attach(desk: &Desk, address: &str, name: &str, cost: Cost) -> Result<PortId, String> {
    check_name(name)?;
    desk.read(|state| state.obstacle(name)).map_or(Ok(()), Err)?;
    desk.change(|state| state.asked.insert(name.into()));
    let outcome = call(desk, address, name, cost).await;
    desk.change(|state| {
        state.asked.remove(name);
        // The other router's own request may have made the link.
        let port = port_between(state.name(), name);
        outcome.or_else(|cause| state.links.contains_key(&port).then_some(port).ok_or(cause))
    })
}

async fn call(desk: &Desk, address: &str, name: &str, cost: Cost) -> Result<PortId, String> {
    let endpoint = Endpoint::from_shared(format!("http://{address}"))
        .map_err(|_| format!("`{address}` is not a host and a port"))?;
    let endpoint = endpoint
        .connect_timeout(CALL_PATIENCE)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(PING_INTERVAL);
    let unreachable = |error| {
        format!("cannot reach {address}: {}", rpc::describe(&error).rsplit(": ").next().unwrap_or_default())
    };
    let mut client = PeerServiceClient::new(endpoint.connect().await.map_err(unreachable)?);
    let (caller, port, protocol) =
        desk.read(|state| (state.name().into(), state.own_port.into(), state.setup.protocol.name.into()));
    let introduction = Content::Introduction(pb::Introduction {
        caller,
        called: name.into(),
        cost_milli: cost.0,
        port,
        protocol,
    });
    let (outgoing, queue) = mpsc::channel(QUEUE);
    let requests = tokio_stream::once(introduction)
        .chain(ReceiverStream::new(queue))
        .map(|content| pb::AttachRequest { message: wrap(content) });
    let answer = tokio::time::timeout(OPERATOR_PATIENCE + CALL_PATIENCE, client.attach(requests)).await;
    let responses =
        answer.map_err(|_| format!("{name} gave no answer"))?.map_err(|status| match status.code() {
            Code::PermissionDenied => format!("{name} refused: {}", status.message()),
            _ => format!("no router console answers at {address}"),
        })?;
    let (own, incoming) =
        (outgoing.downgrade(), responses.into_inner().map_while(|response| response.ok()?.message?.content));
    let port = desk.change(|state| state.add_link(name, cost, address.into(), Some(outgoing)))?;
    spawn_local(pump(desk.clone(), port, own, Box::pin(incoming)));
    Ok(port)
}

/// Keeps a link to a neighbour that the files give.
async fn keep(desk: Desk, name: String, address: String, cost: Cost) {
    let mut last_complaint = String::new();
    loop {
        match attach(&desk, &address, &name, cost).await {
            Ok(port) => {
                desk.change(|state| state.start_link(port));
                desk.until(|state| !state.links.contains_key(&port)).await;
            }
            Err(cause) if cause != last_complaint => {
                desk.say(format!("waiting for {name}: {cause}"));
                last_complaint = cause;
            }
            Err(_) => {}
        }
        tokio::time::sleep(REDIAL).await;
    }
}

/// Begins to take calls, and to call the listed neighbours whose names come before this router's.
pub(crate) fn listen(
    desk: &Desk,
    address: SocketAddr,
) -> io::Result<impl Future<Output = io::Result<()>> + use<>> {
    let listener = tls::listen(address)?;
    let (address, (calls, mut queue), desk) = (listener.local_addr()?, mpsc::channel(1), desk.clone());
    let mut server = Server::builder()
        .max_concurrent_streams(4)
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_INTERVAL));
    let server =
        server.add_service(PeerServiceServer::new(Door(calls))).serve_with_incoming(tls::bounded(listener)?);
    desk.change(|state| {
        state.own_port = address.port();
        state.say(format!(
            "{} runs {} and listens on {address}; `help` lists the commands",
            state.name(),
            state.setup.protocol.name
        ));
        for (name, listed) in state.setup.listed.iter().filter(|(name, _)| name.as_str() < state.name()) {
            spawn_local(keep(desk.clone(), name.clone(), listed.address.clone(), Cost(listed.cost.0)));
        }
    });
    spawn_local(async move {
        while let Some(call) = queue.recv().await {
            spawn_local(receive(desk.clone(), call));
        }
    });
    Ok(async { server.await.map_err(io::Error::other) })
}

//! Requests links from other routers over gRPC, and asks the operator whether to accept incoming requests.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use routefleet_proto::{self as pb, peer_message::Content};
use routefleet_routing::{Cost, PortId};
use routefleet_topology::validate_name;
use tokio::sync::{mpsc, oneshot};
use tokio::task::spawn_local;
use tokio_stream::StreamExt;
use tonic::Status;

use super::error::LinkError;
use super::router::{Console, ConsoleState};
use crate::transport::named_link::port_between;
use crate::transport::peer::{self, AttachCall, IncomingMessages, OPERATOR_TIMEOUT};
use crate::{clock, tls};

const MAX_QUESTIONS: usize = 8;
const REDIAL: Duration = Duration::from_millis(250);

/// Passes a link's incoming messages to the router until either end closes the stream.
async fn relay(
    console: Console,
    port: PortId,
    own: mpsc::WeakSender<Content>,
    mut incoming: IncomingMessages,
) {
    // The same neighbour may have attached again on a new stream, whose link this task must leave alone.
    let is_current = |state: &ConsoleState| {
        let stream = state.links.get(&port).and_then(|link| link.stream.as_ref());
        stream
            .zip(own.upgrade())
            .is_some_and(|(current, own)| current.same_channel(&own))
    };
    while let Some(content) = incoming.next().await
        && console.read(is_current)
    {
        console.change(|state| match content {
            Content::Start(_) => state.set_started(port, true),
            Content::Frame(frame) if state.links[&port].is_started => {
                state.router.handle_frame(clock::now(), port, frame);
            }
            _ => {}
        });
    }
    let removed = console.change(|state| {
        if is_current(state) {
            state.remove_link(port)
        } else {
            None
        }
    });
    if let Some(link) = removed {
        console.say(format!("{} has disconnected", link.name));
    }
}

fn show_first_question(state: &mut ConsoleState) {
    if let Some((question, _)) = state.questions.front() {
        state.say(question.clone());
    }
}

/// Answers the oldest pending request with the operator's Y or N. Returns whether a request was pending.
pub(super) fn answer(state: &mut ConsoleState, agrees: bool) -> bool {
    let Some((_, reply)) = state.questions.pop_front() else {
        return false;
    };
    let _ = reply.send(agrees);
    show_first_question(state);
    true
}

async fn ask_operator(
    console: &Console,
    question: String,
    caller: &mut oneshot::Sender<Result<(), Status>>,
) -> Result<(), LinkError> {
    if console.read(|state| state.questions.len()) >= MAX_QUESTIONS {
        return Err(LinkError::TooManyRequests);
    }
    let (reply, answer) = oneshot::channel();
    console.change(|state| {
        state.questions.push_back((question, reply));
        if state.questions.len() == 1 {
            show_first_question(state);
        }
    });
    tokio::select! {
        Ok(Ok(agrees)) = tokio::time::timeout(OPERATOR_TIMEOUT, answer) => return if agrees { Ok(()) } else { Err(LinkError::OperatorRefused) },
        () = caller.closed() => {}
        () = tokio::time::sleep(OPERATOR_TIMEOUT) => {}
    }
    console.change(|state| {
        let was_shown = state
            .questions
            .front()
            .is_some_and(|(_, reply)| reply.is_closed());
        state.questions.retain(|(_, reply)| !reply.is_closed());
        if was_shown {
            state.say("the request has lapsed");
            show_first_question(state);
        }
    });
    Err(LinkError::OperatorWasSilent)
}

async fn accept_or_refuse(console: &Console, call: &mut AttachCall) -> Result<PortId, LinkError> {
    let pb::Introduction {
        caller,
        called,
        cost_milli,
        port,
        protocol,
    } = call.introduction.clone();
    validate_name(&caller)?;
    let (own, listed, accepts_all) = console.read(|state| {
        (
            state.name().to_owned(),
            state.setup.listed.get(&caller).cloned(),
            state.setup.accepts_all,
        )
    });
    if called != own {
        return Err(LinkError::OtherRouter(own));
    }
    let own_protocol = console.read(|state| state.setup.protocol.name);
    if protocol != own_protocol {
        return Err(LinkError::OtherProtocol {
            own,
            own_protocol,
            caller,
            protocol,
        });
    }
    let offered = routefleet_topology::Cost::read(&pb::cost_units(cost_milli).to_string())?;
    console.read(|state| state.check_new_link(&caller))?;
    let address = call
        .from
        .map_or_else(String::new, |from| format!("{}:{port}", from.ip()));
    if listed.is_none() && !accepts_all {
        ask_operator(
            console,
            format!("{caller} at {address} asks to attach, at cost {offered}. Accept? (Y/N)"),
            &mut call.verdict,
        )
        .await?;
    }
    // If two routers request a link from each other at once, the request from the lower name wins.
    console
        .until(|state| caller < own || !state.asked.contains(&caller))
        .await;
    let cost = Cost(listed.map_or(offered, |listed| listed.cost).0);
    console.change(|state| state.add_link(&caller, cost, address, Some(call.outgoing.clone())))
}

async fn receive(console: Console, mut call: AttachCall) {
    let outcome = accept_or_refuse(&console, &mut call).await;
    let AttachCall {
        introduction,
        incoming,
        outgoing,
        verdict,
        ..
    } = call;
    let own = outgoing.downgrade();
    let caller = introduction.caller.chars().take(255).collect::<String>();
    drop(outgoing);
    console.say(outcome.as_ref().map_or_else(
        |cause| format!("refused {caller}: {cause}"),
        |_| format!("{caller} is attached"),
    ));
    // If the caller has gone, its stream has ended too, so `relay` removes the link.
    let _ = verdict.send(
        outcome
            .as_ref()
            .map(drop)
            .map_err(|cause| Status::permission_denied(cause.to_string())),
    );
    if let Ok(port) = outcome {
        relay(console, port, own, incoming).await;
    }
}

/// Asks the router at HOST:PORT for a link.
pub(super) async fn attach(
    console: &Console,
    address: &str,
    name: &str,
    cost: Cost,
) -> Result<PortId, LinkError> {
    validate_name(name)?;
    console.read(|state| state.check_new_link(name))?;
    console.change(|state| state.asked.insert(name.into()));
    let outcome = call(console, address, name, cost).await;
    console.change(|state| {
        state.asked.remove(name);
        // The call may have failed because the other router's simultaneous request has already created the link.
        let port = port_between(state.name(), name);
        match outcome {
            Err(_) if state.links.contains_key(&port) => Ok(port),
            outcome => outcome,
        }
    })
}

async fn call(console: &Console, address: &str, name: &str, cost: Cost) -> Result<PortId, LinkError> {
    let introduction = console.read(|state| pb::Introduction {
        caller: state.name().into(),
        called: name.into(),
        cost_milli: cost.0,
        port: state.own_port.into(),
        protocol: state.setup.protocol.name.into(),
    });
    let (outgoing, incoming) = peer::call(address, introduction).await?;
    let own = outgoing.downgrade();
    let port = console.change(|state| state.add_link(name, cost, address.into(), Some(outgoing)))?;
    spawn_local(relay(console.clone(), port, own, incoming));
    Ok(port)
}

/// Keeps a link up to a neighbour from the topo file, and redials whenever the link is lost.
async fn keep_link(console: Console, name: String, address: String, cost: Cost) {
    let mut last_error = String::new();
    loop {
        match attach(&console, &address, &name, cost).await {
            Ok(port) => {
                console.change(|state| state.start_link(port));
                console.until(|state| !state.links.contains_key(&port)).await;
            }
            Err(cause) if cause.to_string() != last_error => {
                console.say(format!("waiting for {name}: {cause}"));
                last_error = cause.to_string();
            }
            Err(_) => {}
        }
        tokio::time::sleep(REDIAL).await;
    }
}

/// Starts listening for attach requests, and dials the listed neighbours whose names sort before this router's.
pub(super) fn listen(
    console: &Console,
    address: SocketAddr,
) -> io::Result<impl Future<Output = io::Result<()>> + use<>> {
    let listener = tls::listen(address)?;
    let address = listener.local_addr()?;
    let (calls, mut queue) = mpsc::channel(1);
    let console = console.clone();
    let server = peer::serve(listener, calls)?;
    console.change(|state| {
        state.own_port = address.port();
        state.say(format!(
            "{} runs {} and listens on {address}; `help` lists the commands",
            state.name(),
            state.setup.protocol.name
        ));
        for (name, listed) in state
            .setup
            .listed
            .iter()
            .filter(|(name, _)| name.as_str() < state.name())
        {
            spawn_local(keep_link(
                console.clone(),
                name.clone(),
                listed.address.clone(),
                Cost(listed.cost.0),
            ));
        }
    });
    spawn_local(async move {
        while let Some(call) = queue.recv().await {
            spawn_local(receive(console.clone(), call));
        }
    });
    Ok(server)
}

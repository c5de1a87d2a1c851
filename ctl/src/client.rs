//! Calls a lab's controller, and starts a new one if it has died.

use std::path::Path;
use std::time::{Duration, Instant};

use routefleet_controller::folders::{LabFolder, StateFolder};
use routefleet_controller::program;
use routefleet_controller::{Error, inspect_request, keep_subject};
use routefleet_node::rpc;
use routefleet_node::tls::{Credentials, Role};
use routefleet_proto::controller_service_client::ControllerServiceClient;
use routefleet_proto::node_service_client::NodeServiceClient;
use routefleet_proto::{self as pb, run_response::Outcome};
use routefleet_topology::step::Subject;
use tonic::transport::Channel;
use tonic::{Code, Response, Status, Streaming};

use crate::globals::Globals;
use crate::print;

/// How long a controller may take to answer its first call: it may be starting a large lab.
const FIRST_ANSWER_TIMEOUT: Duration = Duration::from_secs(120);
const NODE_TIMEOUT: Duration = Duration::from_secs(10);
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(2);

type Api = ControllerServiceClient<Channel>;

pub(crate) struct Client {
    runtime: tokio::runtime::Runtime,
    channel: Channel,
    /// The lab's status at the time of connecting.
    pub(crate) status: pb::GetStatusResponse,
}

fn error_from_status(status: Status) -> Error {
    match status.code() {
        Code::InvalidArgument => Error::Input(status.message().into()),
        Code::FailedPrecondition | Code::ResourceExhausted => Error::Environment(status.message().into()),
        _ => Error::Environment(format!(
            "lost the controller ({}); `routefleet events` shows what was carried out",
            status.message()
        )),
    }
}

fn api(channel: &Channel) -> Api {
    Api::new(channel.clone()).max_decoding_message_size(usize::MAX)
}

async fn dial(folder: &LabFolder) -> Option<Channel> {
    rpc::connect(&folder.controller_socket()).await.ok()
}

pub(crate) fn runtime() -> Result<tokio::runtime::Runtime, Error> {
    rpc::runtime().map_err(Error::cannot("start an event loop"))
}

/// Asks a controller to take its lab down. Returns whether it was reached and the call ended in time.
pub(crate) fn request_shutdown(folder: &LabFolder) -> Result<bool, Error> {
    let call = async {
        // The controller may exit before its reply is sent, so an error is ignored.
        api(&dial(folder).await?)
            .shutdown(pb::ShutdownRequest {})
            .await
            .ok();
        Some(())
    };
    let outcome = runtime()?.block_on(async { tokio::time::timeout(SHUTDOWN_TIMEOUT, call).await });
    Ok(outcome == Ok(Some(())))
}

/// Inspects a standalone router through its socket.
pub(crate) fn inspect_node(socket: &Path, subject: Subject) -> Result<pb::Snapshot, Error> {
    let call = async {
        let mut node =
            NodeServiceClient::new(rpc::connect(socket).await.ok()?).max_decoding_message_size(usize::MAX);
        node.inspect(inspect_request(subject)).await.ok()
    };
    let answer = runtime()?
        .block_on(async { tokio::time::timeout(NODE_TIMEOUT, call).await })
        .ok()
        .flatten();
    let answer = answer
        .ok_or_else(|| Error::Environment(format!("no router answers on {}", socket.display())))?
        .into_inner();
    let mut snapshot = pb::Snapshot::default();
    let name = answer.router.clone();
    snapshot.add(keep_subject(answer, subject), name);
    Ok(snapshot)
}

/// Converts an I/O error from reading credentials, or from connecting with them, into an [`Error`].
pub(crate) fn tls_error(address: &str) -> impl Fn(std::io::Error) -> Error {
    move |error| match error.kind() {
        std::io::ErrorKind::InvalidInput => Error::Input(error.to_string()),
        _ => Error::Environment(format!("cannot reach {address}: {error}")),
    }
}

pub(crate) fn credentials(globals: &Globals) -> Result<Credentials, Error> {
    let path = globals
        .credentials
        .as_deref()
        .ok_or_else(|| Error::Input("a remote controller needs --credentials FILE".into()))?;
    Credentials::read(path).map_err(tls_error(""))
}

/// Requests the lab's status, and retries while the lab is waiting for its workers.
async fn await_status(channel: &Channel) -> Result<pb::GetStatusResponse, StatusError> {
    let mut last_reason = None;
    let ask = async {
        loop {
            let refusal = match api(channel).get_status(pb::GetStatusRequest {}).await {
                Ok(status) => return Ok(status.into_inner()),
                Err(refusal) if refusal.code() == Code::FailedPrecondition => refusal,
                Err(failure) => return Err(StatusError::Failed(Box::new(failure))),
            };
            if last_reason.as_deref() != Some(refusal.message()) {
                print::note(refusal.message());
                last_reason = Some(refusal.message().to_owned());
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    let answer = tokio::time::timeout(FIRST_ANSWER_TIMEOUT, ask).await;
    answer.unwrap_or(Err(
        last_reason.map_or(StatusError::NoAnswer, StatusError::NotReady)
    ))
}

#[derive(Debug, thiserror::Error)]
enum StatusError {
    #[error("{}", std::error::Error::source(.0).map_or(.0.message().into(), rpc::describe))]
    Failed(#[source] Box<Status>),
    #[error("{0}")]
    NotReady(String),
    #[error("it does not answer")]
    NoAnswer,
}

fn dial_remote(address: &str, globals: &Globals) -> Result<(tokio::runtime::Runtime, Channel), Error> {
    let runtime = runtime()?;
    let credentials = credentials(globals)?;
    let channel = runtime
        .block_on(credentials.connect(address, Role::Controller))
        .map_err(tls_error(address))?;
    Ok((runtime, channel))
}

/// Takes a remote lab down, even one that has not started. Returns the lab's name, or `address` if it has not started.
pub(crate) fn shut_down_remote(address: &str, globals: &Globals) -> Result<String, Error> {
    let (runtime, channel) = dial_remote(address, globals)?;
    runtime.block_on(async {
        let name = match api(&channel).get_status(pb::GetStatusRequest {}).await {
            Ok(status) => status.into_inner().lab,
            Err(status) if status.code() == Code::FailedPrecondition => address.into(),
            Err(status) => {
                return Err(Error::cannot(format!("use the controller at {address}"))(
                    status.message(),
                ));
            }
        };
        // The controller may exit before its reply is sent, so an error is ignored.
        let _ = api(&channel).shutdown(pb::ShutdownRequest {}).await;
        Ok(name)
    })
}

impl Client {
    /// Connects to the local or remote lab that the global flags select.
    pub(crate) fn of(globals: &Globals) -> Result<Client, Error> {
        let Some(address) = &globals.controller else {
            return Client::connect(globals.lab.as_deref());
        };
        let (runtime, channel) = dial_remote(address, globals)?;
        let status = runtime
            .block_on(await_status(&channel))
            .map_err(Error::cannot(format!("use the controller at {address}")))?;
        Ok(Client {
            runtime,
            channel,
            status,
        })
    }

    pub(crate) fn connect(lab: Option<&str>) -> Result<Client, Error> {
        let runtime = runtime()?;
        let began = Instant::now();
        while began.elapsed() < FIRST_ANSWER_TIMEOUT {
            let folder = StateFolder::locate()?.find(lab)?;
            let connection = async {
                let channel = dial(&folder).await?;
                Some((await_status(&channel).await.ok()?, channel))
            };
            match runtime.block_on(connection) {
                Some((status, channel)) => {
                    return Ok(Client {
                        runtime,
                        channel,
                        status,
                    });
                }
                // A controller that holds the lock but does not answer is either starting or exiting, so wait for it.
                _ if folder.controller_pid().is_some() => std::thread::sleep(Duration::from_millis(10)),
                _ => {
                    let arguments = vec!["--resume".into(), format!("--lab={}", folder.name()).into()];
                    let has_started = program::launch(arguments, "", |_| {})?;
                    if has_started {
                        print::note("the lab's controller had died; a new one has adopted its routers");
                    }
                }
            }
        }
        Err(Error::Environment(
            "the lab's controller does not answer; `routefleet down` still stops the lab".into(),
        ))
    }

    pub(crate) fn call<T>(
        &mut self,
        call: impl AsyncFnOnce(&mut Api) -> Result<Response<T>, Status>,
    ) -> Result<T, Error> {
        self.runtime
            .block_on(call(&mut api(&self.channel)))
            .map(Response::into_inner)
            .map_err(error_from_status)
    }

    /// Whether a call failed because the lab is being taken down. The lab's folder is removed last, so this waits
    /// briefly for it to disappear.
    pub(crate) fn is_going_down(&self, globals: &Globals) -> bool {
        let find = || StateFolder::locate().and_then(|state| state.find(Some(&self.status.lab)));
        let began = Instant::now();
        while globals.controller.is_none() && began.elapsed() < SHUTDOWN_TIMEOUT {
            if find().is_err() {
                return true;
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        false
    }

    pub(crate) fn into_parts(self) -> (tokio::runtime::Runtime, Channel) {
        (self.runtime, self.channel)
    }

    pub(crate) fn next<T>(&self, stream: &mut Streaming<T>) -> Result<Option<T>, Error> {
        self.runtime.block_on(stream.message()).map_err(error_from_status)
    }

    pub(crate) fn run(
        &mut self,
        steps: Vec<pb::PlannedStep>,
        each: impl FnMut(Outcome),
    ) -> Result<(), Error> {
        self.stream_results(tonic::Request::new(pb::RunRequest { steps }), each)
    }

    /// Runs steps for a report. `each` also gets the events that no step asked for but that happen meanwhile.
    pub(crate) fn run_script(
        &mut self,
        steps: Vec<pb::PlannedStep>,
        each: impl FnMut(Outcome),
    ) -> Result<(), Error> {
        self.stream_results(pb::RunRequest { steps }.with_unasked_events(), each)
    }

    fn stream_results(
        &mut self,
        request: tonic::Request<pb::RunRequest>,
        mut each: impl FnMut(Outcome),
    ) -> Result<(), Error> {
        let mut results = self.call(async |api| api.run(request).await)?;
        while let Some(result) = self.next(&mut results)? {
            if let Some(outcome) = result.outcome {
                each(outcome);
            }
        }
        Ok(())
    }

    /// Passes each event to `each`, until `each` returns false.
    pub(crate) fn events(
        &mut self,
        follow: bool,
        mut each: impl FnMut(pb::Event) -> bool,
    ) -> Result<(), Error> {
        let mut events = self.call(async |api| {
            api.list_events(pb::ListEventsRequest { follow, from_id: 0 })
                .await
        })?;
        while let Some(response) = self.next(&mut events)? {
            let wants_more = each(response.event.unwrap_or_default());
            if !wants_more {
                break;
            }
        }
        Ok(())
    }
}

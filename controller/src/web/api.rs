//! The JSON API. Its documents have the same shapes as ctl's JSON output.

use axum::extract::rejection::{JsonRejection, PathRejection, QueryRejection};
use axum::extract::{DefaultBodyLimit, Path, Query, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use prost::Message;
use routefleet_proto as pb;
use routefleet_proto::controller_service_client::ControllerServiceClient;
use routefleet_topology::{read, write};
use serde::Deserialize;
use serde_json::json;
use tokio_stream::StreamExt;
use tonic::transport::Channel;
use tonic::{Code, Status};

use crate::jobs::report::{ApplyReport, Report};
use crate::jobs::run::read_options;

const MAX_BODY_BYTES: usize = 1 << 20;
/// The limit on a report's results, measured as protobuf. A report is held in memory until its last step is done.
const MAX_REPORT_BYTES: usize = 16 << 20;

type Controller = State<ControllerServiceClient<Channel>>;

struct Failure(Status);

type Answer<T> = Result<Json<T>, Failure>;

pub(super) fn refusal(status: StatusCode, cause: &str) -> Response {
    (status, Json(json!({"schema": 1, "ok": false, "error": cause}))).into_response()
}

fn bad_request(cause: impl ToString) -> Failure {
    Failure(Status::invalid_argument(cause.to_string()))
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        Failure(status)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = match self.0.code() {
            Code::InvalidArgument => StatusCode::BAD_REQUEST,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::FailedPrecondition => StatusCode::CONFLICT,
            _ => StatusCode::BAD_GATEWAY,
        };
        refusal(status, self.0.message())
    }
}

async fn status(State(mut controller): Controller) -> Answer<pb::GetStatusResponse> {
    Ok(Json(
        controller.get_status(pb::GetStatusRequest {}).await?.into_inner(),
    ))
}

#[derive(Deserialize)]
struct Since {
    #[serde(default)]
    from: u64,
}

async fn events(
    State(mut controller): Controller,
    since: Result<Query<Since>, QueryRejection>,
) -> Answer<serde_json::Value> {
    let stream = controller
        .list_events(pb::ListEventsRequest {
            follow: false,
            from_id: since.map_err(bad_request)?.from,
        })
        .await?
        .into_inner();
    let events: Vec<_> = stream
        .map(|response| response.map(|response| response.event))
        .collect::<Result<_, _>>()
        .await?;
    Ok(Json(json!({"events": events})))
}

async fn replay(
    State(mut controller): Controller,
    event: Result<Path<u64>, PathRejection>,
) -> Answer<pb::GetReplayResponse> {
    let event = event
        .map_err(|_| bad_request("an event's id is a whole number"))?
        .0;
    let as_not_found = |status: Status| {
        if status.code() == Code::InvalidArgument {
            Status::not_found(status.message())
        } else {
            status
        }
    };
    Ok(Json(
        controller
            .get_replay(pb::GetReplayRequest { event })
            .await
            .map_err(as_not_found)?
            .into_inner(),
    ))
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a step is a text, or a list of words")]
enum Step {
    Line(String),
    Words(Vec<String>),
}

#[derive(Deserialize)]
struct Script {
    steps: Vec<Step>,
}

async fn steps(controller: Controller, script: Result<Json<Script>, JsonRejection>) -> Answer<Report> {
    let planned = script.map_err(bad_request)?.0.steps.into_iter().map(|step| {
        let text = match step {
            Step::Line(line) => line,
            Step::Words(words) => shlex::try_join(words.iter().map(String::as_str)).map_err(bad_request)?,
        };
        Ok(pb::PlannedStep {
            text,
            ..Default::default()
        })
    });
    let steps = planned.collect::<Result<_, Failure>>()?;
    let mut report = Report::new(&status(controller.clone()).await?.0);
    let mut results = controller
        .0
        .clone()
        .run(pb::RunRequest { steps }.with_unasked_events())
        .await?
        .into_inner();
    let mut bytes = 0;
    while let Some(result) = results.message().await? {
        bytes += result.encoded_len();
        if bytes > MAX_REPORT_BYTES {
            return Err(bad_request(
                "the results are above the limit of 16 MiB, so the rest of the steps were not run",
            ));
        }
        if let Some(outcome) = result.outcome {
            report.add(outcome);
        }
    }
    Ok(Json(report))
}

/// The steps of the saved lab repeat its failures, which are no part of a drawing.
async fn lab(State(mut controller): Controller) -> Answer<serde_json::Value> {
    let saved = controller.get_lab(pb::GetLabRequest {}).await?.into_inner();
    let mut lab = read::lab_from_bytes("lab.yaml", saved.text.as_bytes(), &read_options())
        .map_err(bad_request)?
        .lab;
    lab.steps.clear();
    Ok(Json(json!({"lab": write::json(&lab), "notes": saved.notes})))
}

#[derive(Deserialize)]
struct LabText {
    lab: String,
}

async fn apply(
    mut controller: Controller,
    text: Result<Json<LabText>, JsonRejection>,
) -> Answer<ApplyReport> {
    let request = pb::ApplyRequest {
        lab: text.map_err(bad_request)?.0.lab,
        ..Default::default()
    };
    let mut report = ApplyReport::new(&status(controller.clone()).await?.0);
    let mut responses = controller.0.apply(request).await?.into_inner();
    while let Some(response) = responses.message().await? {
        report.add(response);
    }
    Ok(Json(report))
}

pub(super) fn routes(controller: Channel) -> Router {
    Router::new()
        .route("/api/status", get(status))
        .route("/api/events", get(events))
        .route("/api/events/{id}", get(replay))
        .route("/api/steps", post(steps))
        .route("/api/lab", get(lab))
        .route("/api/apply", post(apply))
        .fallback(async || refusal(StatusCode::NOT_FOUND, "there is no such path"))
        .method_not_allowed_fallback(async || {
            refusal(StatusCode::METHOD_NOT_ALLOWED, "this path takes another method")
        })
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .with_state(ControllerServiceClient::new(controller).max_decoding_message_size(usize::MAX))
}

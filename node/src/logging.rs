//! Filters `tracing` events, and formats them as log lines in text or JSON.

use std::fmt::{Debug, Write};
use std::sync::OnceLock;
use std::time::SystemTime;

use clap::{Args, ValueEnum};
use routefleet_routing::{LogLevel, LogRecord};
use routefleet_topology::printable;
use serde_json::{Map, Value};
use tracing::field::{Field, Visit};
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use crate::log::Log;

/// The prefix of every crate name in this project, and so of every `tracing` target.
const OWN_TARGETS: &str = "routefleet";
/// The `tracing` target of the protocols' log records.
const ROUTER_TARGET: &str = "routefleet_routing";
const LEVELS: [&str; 6] = ["off", "error", "warn", "info", "debug", "trace"];

static FLAGS: OnceLock<LogFlags> = OnceLock::new();
static ROUTER_FILTER: OnceLock<Targets> = OnceLock::new();

#[derive(Clone, Copy, Debug, Default, PartialEq, ValueEnum)]
enum LogFormat {
    #[default]
    Text,
    /// One object a line
    Json,
}

#[derive(Clone, Debug, Args)]
pub struct LogFlags {
    /// The least important kind of log line to keep [default: RUST_LOG, or else info in routers' logs]
    #[arg(long, global = true, value_name = "LEVEL", ignore_case = true, value_parser = LEVELS)]
    log_level: Option<String>,
    /// The form of log lines [default: text]
    #[arg(long, global = true, value_name = "FORMAT", ignore_case = true)]
    log_format: Option<LogFormat>,
}

impl LogFlags {
    fn filter(&self, default: Level) -> Targets {
        let own = |level: LevelFilter| Targets::new().with_target(OWN_TARGETS, level);
        if let Some(level) = self.log_level.as_ref().and_then(|level| level.parse().ok()) {
            return own(level);
        }
        // RUST_LOG may be meant for another program, so a value that does not parse is ignored.
        let from_environment = std::env::var("RUST_LOG").ok().filter(|text| !text.is_empty());
        let Some(targets) = from_environment.and_then(|text| text.parse::<Targets>().ok()) else {
            return own(default.into());
        };
        let covers_all =
            targets.default_level().is_some() || targets.iter().any(|(target, _)| target == OWN_TARGETS);
        if covers_all {
            targets
        } else {
            targets.with_target(OWN_TARGETS, default)
        }
    }

    /// Starts writing this process's events to `log`. `default` applies if neither a flag nor RUST_LOG sets a level.
    pub fn start_logging(&self, default: Level, log: Log) {
        // Only the first call in a process has any effect.
        let _ = FLAGS.set(self.clone());
        let _ = ROUTER_FILTER.set(self.filter(Level::INFO));
        let subscriber = tracing_subscriber::registry()
            .with(LineWriter(log))
            .with(self.filter(default));
        let _ = tracing::subscriber::set_global_default(subscriber);
    }
}

fn format() -> LogFormat {
    FLAGS.get().and_then(|flags| flags.log_format).unwrap_or_default()
}

/// Returns the flags that pass this process's log settings on to a controller, a worker or a router.
pub fn arguments_for_children() -> Vec<String> {
    let mut arguments = Vec::new();
    if let Some(level) = FLAGS.get().and_then(|flags| flags.log_level.as_ref()) {
        arguments.push(format!("--log-level={level}"));
    }
    if format() == LogFormat::Json {
        arguments.push("--log-format=json".into());
    }
    arguments
}

pub(crate) fn time_of_day() -> String {
    humantime::format_rfc3339_micros(SystemTime::now()).to_string()
}

fn line(time: &str, level: Level, target: &str, message: &str, fields: Map<String, Value>) -> String {
    if format() == LogFormat::Json {
        let always = [
            ("time", time),
            ("level", &level.as_str().to_lowercase()),
            ("target", target),
            ("message", message),
        ];
        let mut object: Map<String, Value> = always
            .into_iter()
            .map(|(key, text)| (key.into(), text.into()))
            .collect();
        object.extend(fields);
        return Value::Object(object).to_string();
    }
    let mut text = format!("{time} {level:<5} {}", printable(message));
    // A router's message is a whole sentence, which its fields would only repeat.
    if target != ROUTER_TARGET {
        for (key, value) in &fields {
            let _ = write!(text, " {key}={value}");
        }
    }
    text
}

fn level_of(record: &LogRecord) -> Level {
    match record.level {
        LogLevel::Warning => Level::WARN,
        _ => Level::INFO,
    }
}

/// Formats a log line for a router that shares its process with others. `None` if the record's level is filtered out.
pub fn router_line(time: &str, record: &LogRecord) -> Option<String> {
    let level = level_of(record);
    let is_kept = ROUTER_FILTER.get().map_or(level <= Level::INFO, |filter| {
        filter.would_enable(ROUTER_TARGET, &level)
    });
    let mut fields = Map::new();
    if let Some(port) = record.port {
        fields.insert("port".into(), port.0.into());
    }
    if let Some(neighbor) = record.neighbor.as_deref() {
        fields.insert("neighbor".into(), neighbor.into());
    }
    if let Some(reason) = record.reason {
        fields.insert("reason".into(), reason.into());
    }
    is_kept.then(|| line(time, level, ROUTER_TARGET, &record.message, fields))
}

/// Logs the records of a router that has this process to itself.
pub(crate) fn log_router_records(records: Vec<LogRecord>) {
    for record in records {
        let port = record.port.map(|port| port.0);
        let neighbor = record.neighbor.as_deref();
        match level_of(&record) {
            Level::WARN => {
                tracing::warn!(target: ROUTER_TARGET, port, neighbor, reason = record.reason, "{}", record.message);
            }
            _ => {
                tracing::info!(target: ROUTER_TARGET, port, neighbor, reason = record.reason, "{}", record.message);
            }
        }
    }
}

#[derive(Default)]
struct EventFields {
    message: String,
    others: Map<String, Value>,
}

impl Visit for EventFields {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.record_str(field, &format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        if field.name() == "message" {
            self.message = value.into();
        } else {
            self.others.insert(field.name().into(), value.into());
        }
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.others.insert(field.name().into(), value.into());
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.others.insert(field.name().into(), value.into());
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.others.insert(field.name().into(), value.into());
    }
}

struct LineWriter(Log);

impl<S: Subscriber> Layer<S> for LineWriter {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut fields = EventFields::default();
        event.record(&mut fields);
        let metadata = event.metadata();
        self.0.append(&line(
            &time_of_day(),
            *metadata.level(),
            metadata.target(),
            &fields.message,
            fields.others,
        ));
    }
}

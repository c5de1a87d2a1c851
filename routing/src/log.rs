//! A router's log records. Protocols do no I/O, so the code that runs the router writes them out.

use crate::units::PortId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LogLevel {
    Info,
    Warning,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LogRecord {
    pub level: LogLevel,
    /// The complete text. The fields below repeat parts of it, for programs that read the log.
    pub message: String,
    pub port: Option<PortId>,
    pub neighbor: Option<String>,
    pub reason: Option<&'static str>,
}

impl LogRecord {
    pub fn info(message: String) -> Self {
        LogRecord {
            level: LogLevel::Info,
            message,
            port: None,
            neighbor: None,
            reason: None,
        }
    }

    pub fn warning(message: String) -> Self {
        LogRecord {
            level: LogLevel::Warning,
            ..LogRecord::info(message)
        }
    }
}

//! Runs those of a device's start-up lines that only a shell can.

use std::io;
use std::path::Path;
use std::process::{Child, Stdio};
use std::time::Duration;

use routefleet_proto as pb;
use routefleet_routing::Time;
use routefleet_topology::device::startup::Startup;

use crate::kernel::namespaces::read_only_command;

/// A script that runs for longer is taken for a server, and no longer waited for.
const LONGEST_RUN: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) enum Script {
    Waiting {
        text: String,
        folder: String,
    },
    Running {
        shell: Child,
        since: Time,
    },
    #[default]
    Done,
}

impl Script {
    pub(super) fn new(settings: &pb::Settings, lines: &[String]) -> Script {
        let places = Startup::new(lines).other_lines;
        if places.is_empty() || settings.command_folder.is_empty() || !crate::commands_are_allowed() {
            return Script::Done;
        }
        Script::Waiting {
            text: places
                .into_iter()
                .map(|place| format!("{}\n", lines[place]))
                .collect(),
            folder: settings.command_folder.clone(),
        }
    }

    pub(super) fn is_waiting(&self) -> bool {
        matches!(self, Script::Waiting { .. })
    }

    /// The script was written for a container, so it may change no file of the host but in the lab's folder and `/tmp`.
    /// Its output goes to the router's log.
    pub(super) fn start(&mut self, now: Time) -> io::Result<()> {
        if let Script::Waiting { text, folder } = self {
            let shell = if Path::new("/bin/bash").exists() {
                "/bin/bash"
            } else {
                "/bin/sh"
            };
            let mut command = read_only_command(shell, &[Path::new(folder), Path::new("/tmp")])?;
            command
                .arg("-c")
                .arg(&text)
                .current_dir(folder)
                .stdin(Stdio::null())
                .stdout(io::stderr());
            *self = Script::Running {
                shell: command.spawn()?,
                since: now,
            };
        }
        Ok(())
    }

    pub(super) fn is_settled(&mut self, now: Time) -> bool {
        match self {
            Script::Waiting { .. } => false,
            Script::Running { shell, since } => {
                !matches!(shell.try_wait(), Ok(None)) || *since + LONGEST_RUN <= now
            }
            Script::Done => true,
        }
    }
}

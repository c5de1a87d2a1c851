//! The journal, from which a new controller recovers the lab's state.
//!
//! Each line is one JSON value. The first is a checkpoint; each later one is a step, a death, an outage or a judged
//! event. A line counts once its newline is on disk, so a torn last line was never acknowledged, and is ignored.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use routefleet_proto as pb;
use routefleet_topology::step::{Step, SyntaxError};
use routefleet_topology::{Network, NodeId, NodeState, Revision, Settings, StepError};
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::events::{Events, MAX_HISTORY};
use crate::fleet::Fleet;
use crate::services::Services;

const VERSION: u32 = 1;
/// Once this many bytes follow the checkpoint, the journal is compacted into a new checkpoint.
const MAX_TAIL_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    version: u32,
    pub(crate) settings: Settings,
    pub(crate) services: Services,
    pub(crate) network: Network,
    pub(crate) starting_network: Option<Network>,
    pub(crate) next_event: u64,
    pub(crate) history: Vec<pb::Event>,
    pub(crate) unfinished: Vec<UnfinishedEvent>,
}

/// An event that had not been judged.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct UnfinishedEvent {
    pub(crate) id: u64,
    pub(crate) step: String,
    pub(crate) unasked: bool,
    /// The router that the step starts. Its process may not have been spawned yet.
    pub(crate) starts: Option<NodeId>,
}

impl UnfinishedEvent {
    /// The event, as a new controller opens it again.
    pub(crate) fn into_event(self) -> pb::Event {
        let worker_returned = is_worker_return(&self.step);
        let UnfinishedEvent {
            id, step, unasked, ..
        } = self;
        pb::Event {
            id,
            step,
            unasked,
            worker_returned,
            recovered: true,
            ..Default::default()
        }
    }
}

/// Whether an event is a worker's return. A journal of version 1 may record that only in the event's text.
fn is_worker_return(step: &str) -> bool {
    step.starts_with("worker") && step.contains(" came back")
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Entry {
    Step {
        id: u64,
        step: String,
        /// For a change by `apply` that no step can make. `step` then only describes it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        revision: Option<Box<Revision>>,
    },
    Death {
        id: u64,
        router: String,
        step: String,
    },
    Outage {
        id: u64,
        step: String,
        routers: Vec<NodeId>,
        alive: bool,
    },
    Event(Box<pb::Event>),
}

/// Whether an append waits for the data to reach the disk.
#[derive(Clone, Copy)]
enum Durability {
    Synced,
    Buffered,
}

/// Why a line of a journal cannot be used.
#[derive(Debug, thiserror::Error)]
enum LineError {
    #[error("the journal has version {0}, and this routefleet reads version {VERSION}")]
    Version(u32),
    #[error("the journal is damaged ({0})")]
    Json(#[from] serde_json::Error),
    #[error("the journal is damaged ({0})")]
    Syntax(#[from] SyntaxError),
    #[error("the journal is damaged ({0})")]
    Step(#[from] StepError),
    #[error("the journal is damaged (there is no such router)")]
    NoSuchRouter,
    #[error("the journal is damaged (a link has no router)")]
    DanglingLink,
}

impl Checkpoint {
    fn of(fleet: &Fleet, events: &Events, services: &Services) -> Self {
        let unfinished = |event: pb::Event| UnfinishedEvent {
            id: event.id,
            step: event.step,
            unasked: event.unasked,
            starts: None,
        };
        Checkpoint {
            version: VERSION,
            settings: fleet.settings().clone(),
            services: services.clone(),
            network: fleet.network().clone(),
            starting_network: fleet.truth().starting_network().cloned(),
            next_event: events.next_id(),
            history: events.history().iter().cloned().collect(),
            unfinished: events.pending().map(unfinished).collect(),
        }
    }

    fn replay(&mut self, entry: Entry) -> Result<(), LineError> {
        let unfinished = match entry {
            Entry::Step { id, step, revision } => {
                let effect = match &revision {
                    Some(revision) => revision.apply(&mut self.network)?,
                    None => self.network.carry_out(&Step::read(&step)?)?,
                };
                if revision.is_some_and(|revision| revision.renews_static_map()) {
                    self.starting_network = Some(self.network.clone());
                }
                let starts = effect.router.filter(|(router, before)| {
                    !before.has_process() && self.network.node(*router).state == NodeState::Running
                });
                UnfinishedEvent {
                    id,
                    step,
                    unasked: false,
                    starts: starts.map(|(router, _)| router),
                }
            }
            Entry::Death { id, router, step } => {
                self.network
                    .set_alive(self.network.lookup_router(&router)?, false);
                UnfinishedEvent {
                    id,
                    step,
                    unasked: true,
                    starts: None,
                }
            }
            Entry::Outage {
                id,
                step,
                routers,
                alive,
            } => {
                for router in routers {
                    let router = self
                        .network
                        .ids()
                        .nth(router.index())
                        .ok_or(LineError::NoSuchRouter)?;
                    self.network.set_alive(router, alive);
                }
                UnfinishedEvent {
                    id,
                    step,
                    unasked: true,
                    starts: None,
                }
            }
            Entry::Event(event) => {
                let event = *event;
                self.unfinished.retain(|open| open.id != event.id);
                // An event is written again when its trace has arrived.
                match self.history.iter_mut().rfind(|earlier| earlier.id == event.id) {
                    Some(earlier) => *earlier = event,
                    None => self.history.push(event),
                }
                return Ok(());
            }
        };
        self.next_event = self.next_event.max(unfinished.id.saturating_add(1));
        self.unfinished.push(unfinished);
        Ok(())
    }
}

pub(crate) struct Journal {
    path: PathBuf,
    services: Services,
    file: File,
    /// The length in bytes of the complete lines.
    length: u64,
    /// The length in bytes of the first line.
    checkpoint_length: u64,
    /// Entries whose write failed. They are written before the next entry.
    unwritten: Vec<u8>,
}

fn json_line(value: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(value)?;
    line.push(b'\n');
    Ok(line)
}

/// Replaces the journal atomically with one checkpoint. On failure, the old journal is left as it was.
fn write_checkpoint(path: &Path, checkpoint: &Checkpoint) -> io::Result<(File, u64)> {
    let folder = path.parent().unwrap_or(path);
    let line = json_line(checkpoint)?;
    let mut new = tempfile::NamedTempFile::new_in(folder)?;
    new.write_all(&line)?;
    new.as_file().sync_data()?;
    let file = new.persist(path)?;
    // The rename has taken effect even if syncing the folder fails.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok((file, line.len() as u64))
}

impl Journal {
    /// The journal of a lab that is about to start.
    pub(crate) fn create(path: PathBuf, fleet: &Fleet, services: Services) -> Result<Journal, Error> {
        let start = UnfinishedEvent {
            id: 0,
            step: "start".into(),
            unasked: false,
            starts: None,
        };
        let checkpoint = Checkpoint {
            next_event: 1,
            unfinished: vec![start],
            ..Checkpoint::of(fleet, &Events::default(), &services)
        };
        let (file, length) =
            write_checkpoint(&path, &checkpoint).map_err(Error::cannot("write the journal"))?;
        Ok(Journal {
            path,
            services,
            file,
            length,
            checkpoint_length: length,
            unwritten: Vec::new(),
        })
    }

    /// Opens a journal, and returns it with the state that results from replaying all its entries.
    pub(crate) fn open(path: PathBuf) -> Result<(Journal, Checkpoint), Error> {
        let unreadable = || Error::cannot::<io::Error>(format!("read {}", path.display()));
        let bytes = fs::read(&path).map_err(unreadable())?;
        let last_newline = bytes.iter().rposition(|byte| *byte == b'\n');
        let complete_lines = &bytes[..last_newline.map_or(0, |end| end + 1)];
        let damaged = |number: usize, cause: LineError| {
            Error::Environment(format!(
                "{}:{number}: {cause}; `routefleet down` still stops the lab",
                path.display()
            ))
        };
        let mut lines = complete_lines.split_inclusive(|byte| *byte == b'\n');
        let first = lines.next().unwrap_or_default();
        let mut checkpoint = read_checkpoint(first).map_err(|cause| damaged(1, cause))?;
        for (index, line) in lines.enumerate() {
            let entry = serde_json::from_slice(line).map_err(LineError::from);
            entry
                .and_then(|entry| checkpoint.replay(entry))
                .map_err(|cause| damaged(index + 2, cause))?;
        }
        checkpoint
            .history
            .drain(..checkpoint.history.len().saturating_sub(MAX_HISTORY));
        for event in &mut checkpoint.history {
            event.worker_returned |= is_worker_return(&event.step);
            if event.trace_id.is_some() && event.trace_url.is_none() {
                event
                    .trace_problem
                    .get_or_insert("its trace was still on its way when the controller died".into());
            }
        }
        let file = File::options().write(true).open(&path).map_err(unreadable())?;
        let length = complete_lines.len() as u64;
        let checkpoint_length = first.len() as u64;
        Ok((
            Journal {
                path,
                services: checkpoint.services.clone(),
                file,
                length,
                checkpoint_length,
                unwritten: Vec::new(),
            },
            checkpoint,
        ))
    }

    /// Appends the unwritten entries and then `new`, all or nothing.
    fn append(&mut self, new: &[u8], durability: Durability) -> io::Result<()> {
        let bytes = [&self.unwritten, new].concat();
        let write = || {
            // Remove any torn line that an earlier write left.
            self.file.set_len(self.length)?;
            self.file.write_all_at(&bytes, self.length)?;
            match durability {
                Durability::Synced => self.file.sync_data(),
                Durability::Buffered => Ok(()),
            }
        };
        if let Err(error) = write() {
            // Remove whatever part of this write reached the file.
            let _ = self.file.set_len(self.length);
            return Err(error);
        }
        self.length += bytes.len() as u64;
        self.unwritten.clear();
        Ok(())
    }

    /// Records a step on disk before it takes effect. If this fails, the step must not be carried out.
    pub(crate) fn append_step(
        &mut self,
        id: u64,
        step: &str,
        revision: Option<&Revision>,
    ) -> Result<(), Error> {
        let written = json_line(&Entry::Step {
            id,
            step: step.into(),
            revision: revision.cloned().map(Box::new),
        })
        .and_then(|line| self.append(&line, Durability::Synced));
        written.map_err(Error::cannot(
            "write the journal, so the step was not carried out",
        ))
    }

    /// Records a change that has already taken effect. A failed write cannot undo the change, so the entry is kept and
    /// retried with the next one.
    fn note(&mut self, entry: &Entry) {
        self.unwritten.extend(json_line(entry).unwrap_or_default());
        let _ = self.append(&[], Durability::Buffered);
    }

    pub(crate) fn note_death(&mut self, id: u64, router: &str, step: &str) {
        self.note(&Entry::Death {
            id,
            router: router.into(),
            step: step.into(),
        });
    }

    pub(crate) fn note_outage(&mut self, id: u64, step: &str, routers: &[NodeId], alive: bool) {
        self.note(&Entry::Outage {
            id,
            step: step.into(),
            routers: routers.into(),
            alive,
        });
    }

    pub(crate) fn note_event(&mut self, event: &pb::Event) {
        self.note(&Entry::Event(Box::new(event.clone())));
    }

    pub(crate) fn compact_if_large(&mut self, fleet: &Fleet, events: &Events) {
        if self.length - self.checkpoint_length > MAX_TAIL_BYTES {
            self.compact(fleet, events);
        }
    }

    /// Replaces the journal with a checkpoint. If that fails, as on a full disk, the old journal stays in use.
    pub(crate) fn compact(&mut self, fleet: &Fleet, events: &Events) {
        if let Ok((file, length)) =
            write_checkpoint(&self.path, &Checkpoint::of(fleet, events, &self.services))
        {
            self.file = file;
            self.length = length;
            self.checkpoint_length = length;
            self.unwritten.clear();
        }
    }
}

fn read_checkpoint(line: &[u8]) -> Result<Checkpoint, LineError> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let Versioned { version } = serde_json::from_slice(line)?;
    if version != VERSION {
        return Err(LineError::Version(version));
    }
    let mut checkpoint: Checkpoint = serde_json::from_slice(line)?;
    for network in [&mut checkpoint.network]
        .into_iter()
        .chain(&mut checkpoint.starting_network)
    {
        if !network.is_well_formed() {
            return Err(LineError::DanglingLink);
        }
        network.set_protocol_and_runtime(&checkpoint.settings);
    }
    Ok(checkpoint)
}

//! What a controller writes down so that another can take its place.
//!
//! One JSON value a line. The first is a checkpoint; each later one is a step, a death, an outage or a judged event. A line
//! counts once its newline is on disk, so a torn last line is one that was never acknowledged.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use routefleet_proto as pb;
use routefleet_topology::step::{Step, SyntaxError};
use routefleet_topology::{Network, NodeId, NodeState, Settings, StepError};
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::events::{Events, MAX_HISTORY};
use crate::fleet::Fleet;
use crate::services::Services;

const VERSION: u32 = 1;
/// Once this much follows the checkpoint, the journal is written anew.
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
    /// The router that the step starts, which may not have happened yet.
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

/// Version 1 of the journal may say this in an event's text alone.
fn is_worker_return(step: &str) -> bool {
    step.starts_with("worker") && step.contains(" came back")
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Entry {
    Step {
        id: u64,
        step: String,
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
    Event(pb::Event),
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
            Entry::Step { id, step } => {
                let router = self.network.carry_out(&Step::read(&step)?)?.router;
                let starts = router.filter(|(router, before)| {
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
                    self.network.set_alive(
                        self.network
                            .ids()
                            .nth(router.index())
                            .ok_or(LineError::NoSuchRouter)?,
                        alive,
                    );
                }
                UnfinishedEvent {
                    id,
                    step,
                    unasked: true,
                    starts: None,
                }
            }
            Entry::Event(event) => {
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
    /// Where the whole lines end, and where the checkpoint does.
    length: u64,
    checkpoint_length: u64,
    /// Entries that could not be written when they happened. They go in front of the next one.
    owed: Vec<u8>,
}

fn line(value: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(value)?;
    line.push(b'\n');
    Ok(line)
}

/// Replaces the journal in one stroke, or leaves it as it was.
fn write_checkpoint(path: &Path, checkpoint: &Checkpoint) -> io::Result<(File, u64)> {
    let folder = path.parent().unwrap_or(path);
    let line = line(checkpoint)?;
    let mut new = tempfile::NamedTempFile::new_in(folder)?;
    new.write_all(&line)?;
    new.as_file().sync_data()?;
    let file = new.persist(path)?;
    // The new journal is in place whether or not this works.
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
            owed: Vec::new(),
        })
    }

    /// Returns the journal, and the state that all its lines lead to.
    pub(crate) fn open(path: PathBuf) -> Result<(Journal, Checkpoint), Error> {
        let unreadable = || Error::cannot::<io::Error>(format!("read {}", path.display()));
        let bytes = fs::read(&path).map_err(unreadable())?;
        let whole = &bytes[..bytes
            .iter()
            .rposition(|byte| *byte == b'\n')
            .map_or(0, |end| end + 1)];
        let damaged = |number: usize, cause: LineError| {
            Error::Environment(format!(
                "{}:{number}: {cause}; `routefleet down` still stops the lab",
                path.display()
            ))
        };
        let mut lines = whole.split_inclusive(|byte| *byte == b'\n');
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
        let length = whole.len() as u64;
        let checkpoint_length = first.len() as u64;
        Ok((
            Journal {
                path,
                services: checkpoint.services.clone(),
                file,
                length,
                checkpoint_length,
                owed: Vec::new(),
            },
            checkpoint,
        ))
    }

    /// Writes what is owed and then `new`, all or nothing.
    fn append(&mut self, new: &[u8], durable: bool) -> io::Result<()> {
        let bytes = [&self.owed, new].concat();
        // The first cut removes a torn line, the second a part of this one.
        let written = (self
            .file
            .set_len(self.length)
            .and_then(|()| self.file.write_all_at(&bytes, self.length)))
        .and_then(|()| if durable { self.file.sync_data() } else { Ok(()) });
        written.inspect_err(|_| drop(self.file.set_len(self.length)))?;
        self.length += bytes.len() as u64;
        self.owed.clear();
        Ok(())
    }

    /// If this fails, the step must not be carried out.
    pub(crate) fn append_step(&mut self, id: u64, step: &str) -> Result<(), Error> {
        let written = line(&Entry::Step {
            id,
            step: step.into(),
        })
        .and_then(|line| self.append(&line, true));
        written.map_err(Error::cannot(
            "write the journal, so the step was not carried out",
        ))
    }

    /// For what has happened whether or not it can be written.
    fn note(&mut self, entry: &Entry) {
        self.owed.extend(line(entry).unwrap_or_default());
        let _ = self.append(&[], false);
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
        self.note(&Entry::Event(event.clone()));
    }

    pub(crate) fn compact_if_large(&mut self, fleet: &Fleet, events: &Events) {
        if self.length - self.checkpoint_length > MAX_TAIL_BYTES {
            self.compact(fleet, events);
        }
    }

    /// If there is no room for a new journal, the old one goes on.
    pub(crate) fn compact(&mut self, fleet: &Fleet, events: &Events) {
        if let Ok((file, length)) =
            write_checkpoint(&self.path, &Checkpoint::of(fleet, events, &self.services))
        {
            self.file = file;
            self.length = length;
            self.checkpoint_length = length;
            self.owed.clear();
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

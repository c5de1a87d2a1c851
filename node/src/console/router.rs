//! The console's router and its links. The tasks of one thread share this state, and the router is polled after every
//! change.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::convert::Infallible;
use std::io;
use std::rc::Rc;
use std::time::Duration;

use routefleet_proto::{self as pb, DataKind, Fate, NeighborState, peer_message::Content};
use routefleet_routing::{Cost, Port, PortId, Router, Time, Transmit};
use tokio::sync::{Notify, mpsc, oneshot};

use super::error::LinkError;
use super::setup::Setup;
use super::terminal::Terminal;
use crate::clock;
use crate::event_loop::RouterHost;
use crate::logging::log_router_records;
use crate::transport::json::JsonGateway;
use crate::transport::named_link::{NamedLink, port_between};

pub(super) struct ConsoleState {
    pub(super) setup: Setup,
    pub(super) router: Router,
    pub(super) links: BTreeMap<PortId, NamedLink>,
    pub(super) gateway: Option<JsonGateway>,
    terminal: Terminal,
    /// The TCP port that this router listens on.
    pub(super) own_port: u16,
    /// Attach requests that await the operator's answer. Only the first has been shown.
    pub(super) questions: VecDeque<(String, oneshot::Sender<bool>)>,
    /// Routers that have been asked for a link, and have not answered.
    pub(super) asked: BTreeSet<String>,
    /// The number of the probe that a command waits for.
    pub(super) probe_number: u64,
    pub(super) probe_ending: Option<pb::Sighting>,
}

impl ConsoleState {
    pub(super) fn name(&self) -> &str {
        &self.setup.settings.name
    }

    pub(super) fn say(&mut self, text: impl AsRef<str>) {
        self.terminal.say(text.as_ref());
    }

    pub(super) fn inspect(&mut self) -> pb::InspectResponse {
        self.router.inspect(
            clock::now(),
            pb::InspectRequest {
                paths: false,
                routes: true,
                neighbors: true,
                database: true,
                counters: true,
            },
        )
    }

    /// Fails if `name` is this router or is already attached, or if no port is free.
    pub(super) fn check_new_link(&self, name: &str) -> Result<(), LinkError> {
        let own = self.name().to_owned();
        if name == own {
            Err(LinkError::ToItself(own))
        } else if self.links.contains_key(&port_between(&own, name)) {
            Err(LinkError::AlreadyAttached {
                own,
                other: name.into(),
            })
        } else if self.links.len() >= self.setup.max_ports {
            Err(LinkError::NoFreePort {
                own,
                ports: self.links.len(),
            })
        } else {
            Ok(())
        }
    }

    pub(super) fn receive_json(&mut self, sender: Option<&str>, bytes: &[u8]) {
        if let Some(gateway) = &mut self.gateway {
            gateway.receive(&mut self.router, &self.links, sender, bytes);
        }
    }

    pub(super) fn add_link(
        &mut self,
        name: &str,
        cost: Cost,
        address: String,
        stream: Option<mpsc::Sender<Content>>,
    ) -> Result<PortId, LinkError> {
        self.check_new_link(name)?;
        let slot = (0..self.links.len())
            .find(|slot| self.links.values().all(|link| link.slot != *slot))
            .unwrap_or(self.links.len());
        let port = port_between(self.name(), name);
        self.links.insert(
            port,
            NamedLink {
                name: name.into(),
                slot,
                cost,
                address,
                is_started: false,
                is_up: false,
                stream,
            },
        );
        Ok(port)
    }

    pub(super) fn set_started(&mut self, port: PortId, is_started: bool) {
        if let Some(link) = self.links.get_mut(&port) {
            link.is_started = is_started;
            self.router
                .handle_port(clock::now(), port, Some(&Port::new(link.cost, is_started)));
        }
    }

    /// Brings a link up at both ends.
    pub(super) fn start_link(&mut self, port: PortId) {
        if self
            .links
            .get(&port)
            .and_then(|link| link.stream.as_ref())
            .is_some_and(|stream| stream.try_send(Content::Start(true)).is_ok())
        {
            self.set_started(port, true);
        }
    }

    pub(super) fn remove_link(&mut self, port: PortId) -> Option<NamedLink> {
        self.router.handle_port(clock::now(), port, None);
        self.links.remove(&port)
    }

    fn transmit(&mut self, Transmit { port, payload, .. }: Transmit) {
        match (self.links.get(&port), &mut self.gateway) {
            (
                Some(NamedLink {
                    stream: Some(stream), ..
                }),
                _,
            ) => {
                // A full queue drops the frame. The protocol retransmits its own packets.
                let _ = stream.try_send(Content::Frame(pb::Frame {
                    payload: Some(payload),
                }));
            }
            (Some(link), Some(gateway)) => gateway.send(&mut self.router, port, link, payload),
            _ => {}
        }
    }

    fn announce_neighbors(&mut self) {
        let rows = self.inspect().neighbors.unwrap_or_default().neighbors;
        for (port, link) in &mut self.links {
            let is_up = rows
                .iter()
                .any(|row| row.port == port.0 && row.state() == NeighborState::Up);
            if link.is_up != is_up {
                link.is_up = is_up;
                self.terminal
                    .say(&format!("{} is {}", link.name, if is_up { "up" } else { "down" }));
            }
        }
    }

    fn poll(&mut self) {
        // The JSON gateway acknowledges updates for its peers at once, which may give the router more to send.
        while let frames = self.router.poll(clock::now())
            && !frames.is_empty()
        {
            for frame in frames {
                self.transmit(frame);
            }
        }
        let mut report = pb::ManageResponse::default();
        self.router.collect(clock::now(), &mut report);
        log_router_records(self.router.take_log_records());
        if report.adjacency_changed_ns > 0 {
            self.announce_neighbors();
        }
        for ended in report.sightings {
            let Some(data) = &ended.data else { continue };
            if ended.fate() == Fate::Delivered
                && matches!(data.kind(), DataKind::Message | DataKind::Broadcast)
            {
                self.say(format!("message from {}: {}", data.source, data.text));
            }
            let started_here = data.hops.first().is_some_and(|hop| hop.name == self.name());
            if started_here && data.probe == self.probe_number {
                self.probe_ending = Some(ended);
            }
        }
    }
}

#[derive(Clone)]
pub(super) struct Console {
    state: Rc<RefCell<ConsoleState>>,
    changed: Rc<Notify>,
}

impl Console {
    pub(super) fn new(setup: Setup, terminal: Terminal) -> Console {
        let router = Router::new(clock::now(), setup.protocol, &setup.settings);
        let state = ConsoleState {
            setup,
            router,
            links: BTreeMap::new(),
            gateway: None,
            terminal,
            own_port: 0,
            questions: VecDeque::new(),
            asked: BTreeSet::new(),
            probe_number: 0,
            probe_ending: None,
        };
        Console {
            state: Rc::new(RefCell::new(state)),
            changed: Rc::default(),
        }
    }

    /// Applies a change, polls the router, and wakes the tasks that wait on the state.
    pub(super) fn change<T>(&self, change: impl FnOnce(&mut ConsoleState) -> T) -> T {
        let state = &mut *self.state.borrow_mut();
        let result = change(state);
        state.poll();
        self.changed.notify_waiters();
        result
    }

    pub(super) fn read<T>(&self, read: impl FnOnce(&ConsoleState) -> T) -> T {
        read(&self.state.borrow())
    }

    pub(super) fn say(&self, text: impl AsRef<str>) {
        self.state.borrow_mut().say(text);
    }

    pub(super) async fn until(&self, holds: impl Fn(&ConsoleState) -> bool) {
        while !self.read(&holds) {
            self.changed.notified().await;
        }
    }

    /// Waits until `holds` is true. Returns false if `timeout` passes first.
    pub(super) async fn within(&self, timeout: Duration, holds: impl Fn(&ConsoleState) -> bool) -> bool {
        tokio::time::timeout(timeout, self.until(holds)).await.is_ok()
    }
}

/// The loop only runs the router's timers. Packets and commands reach it through [`Console::change`].
impl RouterHost for Console {
    type Input = Infallible;

    async fn handle(&mut self, _: Time, input: Infallible) -> io::Result<()> {
        match input {}
    }

    async fn work(&mut self, _: Time) -> io::Result<Option<Time>> {
        // An empty change polls the router.
        self.change(|_| ());
        Ok(self.read(|state| state.router.deadline()))
    }

    async fn wait_for_other_work(&mut self) -> io::Result<()> {
        self.changed.notified().await;
        Ok(())
    }
}

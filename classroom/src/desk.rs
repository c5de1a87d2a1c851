//! The router with its links. The tasks of one thread share it, and each change is followed by a poll.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use routefleet_node::clock;
use routefleet_proto::{self as pb, DataKind, Fate, NeighborState, peer_message::Content};
use routefleet_routing::{Cost, Port, PortId, Router, Transmit};
use tokio::sync::{Notify, mpsc, oneshot};

use crate::pubsub::Gateway;
use crate::setup::{Setup, port_between};
use crate::terminal::Terminal;

pub(crate) struct Link {
    pub(crate) name: String,
    /// The lowest number that was free, for people to type.
    pub(crate) slot: usize,
    pub(crate) cost: Cost,
    pub(crate) address: String,
    pub(crate) is_started: bool,
    pub(crate) is_up: bool,
    /// Dropping it hangs up. `None`: the link goes over Redis.
    pub(crate) stream: Option<mpsc::Sender<Content>>,
}

pub(crate) struct State {
    pub(crate) setup: Setup,
    pub(crate) router: Router,
    pub(crate) links: BTreeMap<PortId, Link>,
    pub(crate) gateway: Option<Gateway>,
    terminal: Terminal,
    /// The TCP port that this router listens on.
    pub(crate) own_port: u16,
    /// Requests to attach that wait for the operator, the first of which has been put.
    pub(crate) questions: VecDeque<(String, oneshot::Sender<bool>)>,
    /// Routers that have been asked for a link, and have not answered.
    pub(crate) asked: BTreeSet<String>,
    /// The probe that a command waits for, and how it ended.
    pub(crate) probe: (u64, Option<pb::Sighting>),
}

impl State {
    pub(crate) fn name(&self) -> &str {
        &self.setup.settings.name
    }

    pub(crate) fn say(&mut self, text: impl AsRef<str>) {
        self.terminal.say(text.as_ref());
    }

    pub(crate) fn inspect(&mut self) -> pb::InspectResponse {
        self.router.inspect(
            clock::now(),
            pb::InspectRequest { routes: true, neighbors: true, database: true, counters: true },
        )
    }

    /// Why there can be no link to this name now.
    pub(crate) fn obstacle(&self, name: &str) -> Option<String> {
        let own = self.name();
        match () {
            () if name == own => Some(format!("{own} cannot attach to itself")),
            () if self.links.contains_key(&port_between(own, name)) => {
                Some(format!("{own} is already attached to {name}"))
            }
            () if self.links.len() >= self.setup.max_ports => {
                Some(format!("all {} ports of {own} are taken", self.links.len()))
            }
            () => None,
        }
    }

    pub(crate) fn add_link(
        &mut self,
        name: &str,
        cost: Cost,
        address: String,
        stream: Option<mpsc::Sender<Content>>,
    ) -> Result<PortId, String> {
        self.obstacle(name).map_or(Ok(()), Err)?;
        let slot = (0..self.links.len())
            .find(|slot| self.links.values().all(|link| link.slot != *slot))
            .unwrap_or(self.links.len());
        let port = port_between(self.name(), name);
        self.links.insert(
            port,
            Link { name: name.into(), slot, cost, address, is_started: false, is_up: false, stream },
        );
        Ok(port)
    }

    pub(crate) fn set_started(&mut self, port: PortId, is_started: bool) {
        if let Some(link) = self.links.get_mut(&port) {
            link.is_started = is_started;
            self.router.handle_port(clock::now(), port, Some(&Port::new(link.cost, is_started)));
        }
    }

    /// Brings a link up at both ends.
    pub(crate) fn start_link(&mut self, port: PortId) {
        if self
            .links
            .get(&port)
            .and_then(|link| link.stream.as_ref())
            .is_some_and(|stream| stream.try_send(Content::Start(true)).is_ok())
        {
            self.set_started(port, true);
        }
    }

    pub(crate) fn remove_link(&mut self, port: PortId) -> Option<Link> {
        self.router.handle_port(clock::now(), port, None);
        self.links.remove(&port)
    }

    fn transmit(&mut self, Transmit { port, payload, .. }: Transmit) {
        match (self.links.get(&port), &mut self.gateway) {
            (Some(Link { stream: Some(stream), .. }), _) => {
                // The protocol sends again what does not fit.
                let _ = stream.try_send(Content::Frame(pb::Frame { payload: Some(payload) }));
            }
            (Some(link), Some(gateway)) => gateway.send(&mut self.router, port, link, payload),
            _ => {}
        }
    }

    fn announce_neighbors(&mut self) {
        let rows = self.inspect().neighbors.unwrap_or_default().neighbors;
        for (port, link) in &mut self.links {
            let is_up = rows.iter().any(|row| row.port == port.0 && row.state() == NeighborState::Up);
            if std::mem::replace(&mut link.is_up, is_up) != is_up {
                self.terminal.say(&format!("{} is {}", link.name, if is_up { "up" } else { "down" }));
            }
        }
    }

    fn poll(&mut self) {
        // The gateway answers for its peers at once, which may give the router more to do.
        while let frames = self.router.poll(clock::now())
            && !frames.is_empty()
        {
            frames.into_iter().for_each(|frame| self.transmit(frame));
        }
        let mut report = pb::ManageResponse::default();
        self.router.collect(clock::now(), &mut report);
        self.router.take_log();
        if report.adjacency_changed_ns > 0 {
            self.announce_neighbors();
        }
        for sighting in report.sightings {
            let Some(data) = &sighting.data else { continue };
            if sighting.fate() == Fate::Delivered
                && matches!(data.kind(), DataKind::Message | DataKind::Broadcast)
            {
                self.say(format!("message from {}: {}", data.source, data.text));
            }
            if data.probe == self.probe.0 && data.hops.first().is_some_and(|hop| hop.name == self.name()) {
                self.probe.1 = Some(sighting);
            }
        }
    }
}

#[derive(Clone)]
pub(crate) struct Desk(Rc<(RefCell<State>, Notify)>);

impl Desk {
    pub(crate) fn new(setup: Setup, terminal: Terminal) -> Desk {
        let router = Router::new(clock::now(), setup.protocol, &setup.settings);
        let (links, questions, asked) = Default::default();
        let state = State {
            setup,
            router,
            links,
            gateway: None,
            terminal,
            own_port: 0,
            questions,
            asked,
            probe: (0, None),
        };
        Desk(Rc::new((RefCell::new(state), Notify::new())))
    }

    pub(crate) fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let state = &mut *self.0.0.borrow_mut();
        let result = change(state);
        state.poll();
        self.0.1.notify_waiters();
        result
    }

    pub(crate) fn read<T>(&self, read: impl FnOnce(&State) -> T) -> T {
        read(&self.0.0.borrow())
    }

    pub(crate) fn say(&self, text: impl AsRef<str>) {
        self.0.0.borrow_mut().say(text);
    }

    pub(crate) async fn until(&self, holds: impl Fn(&State) -> bool) {
        while !self.read(&holds) {
            self.0.1.notified().await;
        }
    }

    /// Returns whether it came to hold in time.
    pub(crate) async fn within(&self, patience: Duration, holds: impl Fn(&State) -> bool) -> bool {
        tokio::time::timeout(patience, self.until(holds)).await.is_ok()
    }

    /// Runs the router's timers, for ever.
    pub(crate) async fn keep_time(&self) {
        loop {
            tokio::select! {
                () = clock::sleep_until(self.read(|state| state.router.deadline())) => self.change(|_| ()),
                () = self.0.1.notified() => {}
            }
        }
    }
}

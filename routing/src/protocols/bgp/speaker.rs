//! A BGP speaker: it passes what its neighbours send through the decision process, and tells them the outcome.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::damping::Damping;
use super::deadline::Deadline;
use super::local::LocalRouter;
use super::next_hops::{NextHops, igp_route};
use super::peer::{BestPathChange, Peer};
use super::peers::Peers;
use super::rib::Rib;
use super::selection::Selector;
use super::tcp::Segment;
use super::view;
use super::wire::Notification;
use crate::bfd::BfdPeer;
use crate::bgp_config::BgpSettings;
use crate::config::{PortConfig, Timers};
use crate::context::Context;
use crate::kernel_tcp::{TcpEvent, TcpRequest};
use crate::trace::{BgpDetails, Cause, Span, Stage};
use crate::units::PortId;
use crate::view::{NeighborRow, PathRow};

pub(super) struct Speaker {
    local: LocalRouter,
    peers: Peers,
    rib: Rib,
    next_hops: NextHops,
    /// Sorted.
    igp_networks: Vec<Ipv4Net>,
    damping: Damping,
    ports_with_carrier: BTreeSet<PortId>,
    /// The ports that have lost carrier since the sessions last followed the ports, even if it is back.
    lost_ports: BTreeSet<PortId>,
    must_follow_ports: bool,
    /// The last change of settings or of OSPF's routes, to which the changes of internal sessions are traced.
    last_cause: Cause,
}

impl Speaker {
    pub(super) fn new(id: Ipv4Addr, settings: &BgpSettings, timers: &Timers) -> Self {
        Speaker {
            local: LocalRouter::new(id, settings, timers),
            peers: Peers::default(),
            rib: Rib::default(),
            next_hops: NextHops::default(),
            igp_networks: Vec::new(),
            damping: Damping::default(),
            ports_with_carrier: BTreeSet::new(),
            lost_ports: BTreeSet::new(),
            must_follow_ports: false,
            last_cause: None,
        }
    }

    /// Sessions whose own settings stay as they are keep running, and get a new policy without a reset.
    pub(super) fn configure(&mut self, context: &mut Context, settings: &BgpSettings) {
        self.damping.reset();
        let mut igp_networks = settings.igp_networks.clone();
        igp_networks.sort();
        let configs = self.peers.list().iter().map(|peer| &peer.config);
        if configs.eq(&settings.neighbors)
            && self.igp_networks == igp_networks
            && (self.local.leaks, self.local.runs_ospf) == (settings.leaks, settings.runs_ospf)
        {
            return;
        }
        let span = Span {
            parent: context.settings_cause,
            ..Span::default()
        };
        let cause = context.record(Stage::SettingsChanged, span);

        let mut old_peers = std::mem::take(&mut self.peers).into_list().into_iter().peekable();
        let mut peers = Vec::with_capacity(settings.neighbors.len());
        for config in &settings.neighbors {
            let address = config.session.address;
            while let Some(mut gone) = old_peers.next_if(|old| old.config.session.address < address) {
                gone.cease(
                    context,
                    &self.local,
                    &mut self.rib,
                    &Notification::DECONFIGURED,
                    cause,
                );
            }
            let old = old_peers.next_if(|old| old.config.session.address == address);
            let mut peer = old.unwrap_or_else(|| Peer::new(config.clone()));
            if peer.config.session != config.session {
                let notification = if peer.config.session.resets == config.session.resets {
                    Notification::CONFIGURATION_CHANGED
                } else {
                    Notification::RESET
                };
                peer.cease(context, &self.local, &mut self.rib, &notification, cause);
                peer = Peer::new(config.clone());
            } else if peer.config != *config || self.local.leaks != settings.leaks {
                peer.queue_all(&self.local, &self.rib, cause);
                peer.config = config.clone();
            }
            peers.push(peer);
        }
        for mut gone in old_peers {
            gone.cease(
                context,
                &self.local,
                &mut self.rib,
                &Notification::DECONFIGURED,
                cause,
            );
        }
        self.peers = Peers::new(peers);
        self.local.leaks = settings.leaks;
        self.local.runs_ospf = settings.runs_ospf;
        self.igp_networks = igp_networks;
        self.reconsider_all(context, cause);
    }

    /// Call this when the router's own prefixes or OSPF's routes have changed.
    pub(super) fn reconsider_all(&mut self, context: &Context, cause: Cause) {
        self.last_cause = cause;
        self.must_follow_ports = true;
        let originated = context.own_prefixes().keys().chain(&self.igp_networks);
        self.rib.reconsider_all(originated.copied(), cause);
    }

    pub(super) fn handle_port(&mut self, context: &Context, id: PortId, port: Option<&PortConfig>) {
        if port.is_some_and(|port| port.carrier) {
            self.must_follow_ports |= self.ports_with_carrier.insert(id);
        } else if self.ports_with_carrier.remove(&id) {
            self.lost_ports.insert(id);
            self.must_follow_ports = true;
        }
        if self.next_hops.set_port(id, port) {
            self.reconsider_all(context, context.port_causes.get(&id).copied());
        }
    }

    /// Tells each session whether its neighbour can be reached.
    fn follow_ports(&mut self, context: &mut Context) {
        if !std::mem::take(&mut self.must_follow_ports) {
            return;
        }
        let lost_ports = std::mem::take(&mut self.lost_ports);
        for peer in self.peers.all_mut() {
            let config = peer.config.session;
            let is_reachable = match config.port {
                Some(port) => self.ports_with_carrier.contains(&port),
                None => !self.local.runs_ospf || igp_route(context, config.address).is_some(),
            };
            peer.with_session(
                context,
                &self.local,
                &mut self.rib,
                self.last_cause,
                |session, with| {
                    if config.port.is_some_and(|port| lost_ports.contains(&port)) {
                        session.set_reachable(with, false);
                    }
                    session.set_reachable(with, is_reachable);
                },
            );
        }
    }

    pub(super) fn handle_segment(&mut self, context: &mut Context, sender: Ipv4Addr, segment: &Segment) {
        self.follow_ports(context);
        match self.peers.get_mut(sender) {
            Some(peer) => peer.with_session(
                context,
                &self.local,
                &mut self.rib,
                self.last_cause,
                |session, with| {
                    session.handle_segment(with, segment);
                },
            ),
            None => context.count_drop("not-a-neighbor"),
        }
    }

    pub(super) fn handle_tcp_event(&mut self, context: &mut Context, event: TcpEvent) {
        self.follow_ports(context);
        let id = event.connection();
        match self.peers.get_mut(id.remote) {
            Some(peer) => peer.with_session(
                context,
                &self.local,
                &mut self.rib,
                self.last_cause,
                |session, with| {
                    session.handle_tcp_event(with, event);
                },
            ),
            None => {
                context.count_drop("not-a-neighbor");
                context.tcp_requests.push(TcpRequest::Close(id));
            }
        }
    }

    /// The neighbours on ports, while their sessions are established.
    pub(super) fn bfd_peers(&self) -> impl Iterator<Item = BfdPeer> {
        let established = self.peers.list().iter().filter(|peer| peer.id().is_some());
        established.filter_map(|peer| {
            let session = &peer.config.session;
            Some(BfdPeer {
                port: session.port?,
                address: session.address,
                local_address: session.local_address,
            })
        })
    }

    pub(super) fn handle_bfd_failure(&mut self, context: &mut Context, failed: BfdPeer) {
        if let Some(peer) = self.peers.get_mut(failed.address)
            && peer.config.session.port == Some(failed.port)
        {
            peer.cease(context, &self.local, &mut self.rib, &Notification::BFD_DOWN, None);
        }
    }

    /// Whether a packet for this address from this neighbour has arrived, and is not to be forwarded.
    pub(super) fn is_own_address(&self, address: Ipv4Addr, sender: Ipv4Addr) -> bool {
        let session = self.peers.get(sender).map(|peer| &peer.config.session);
        address == self.local.id || session.is_some_and(|session| session.local_address == address)
    }

    fn selector(&self) -> Selector<'_> {
        Selector {
            local: &self.local,
            peers: &self.peers,
            next_hops: &self.next_hops,
            igp_networks: &self.igp_networks,
        }
    }

    fn decide(&mut self, context: &mut Context) {
        if self.rib.is_decided() {
            return;
        }
        context.counters.computations += 1;
        let changes_before = context.fib.learned_changes();
        let mut last_cause = None;
        let mut not_before = None;
        for (prefix, mut cause) in self.rib.take_undecided() {
            let selector = self.selector();
            let best = selector.best_path(context, prefix, self.rib.received(prefix), |_, _| {});
            let changes_so_far = context.fib.learned_changes();
            selector.install(context, prefix, best.as_ref());
            let old = self.rib.set_best(prefix, best.clone());
            if old != best {
                if context.is_tracing(cause) {
                    let span = Span {
                        parent: cause,
                        bgp: Some(BgpDetails::new(
                            prefix,
                            best.as_ref().map(|path| &path.attributes.as_path),
                        )),
                        ..Span::default()
                    };
                    cause = context.record(Stage::BestPathChanged, span);
                }
                if old.is_some() && best.is_some() && not_before.is_none() {
                    not_before = Some(self.damping.count_round(context.now, &mut context.random));
                }
                let change = BestPathChange {
                    prefix,
                    old: old.as_ref(),
                    new: best.as_ref(),
                    cause,
                    not_before: not_before.unwrap_or(Deadline::AT_ONCE),
                };
                self.peers.handle_new_best(&self.local, &change);
            }
            if context.fib.learned_changes() > changes_so_far {
                last_cause = cause;
            }
        }
        context.record_installation(changes_before, last_cause);
    }

    pub(super) fn poll(&mut self, context: &mut Context) {
        self.follow_ports(context);
        for peer in self.peers.with_work(Deadline::at(context.now)) {
            peer.with_session(
                context,
                &self.local,
                &mut self.rib,
                self.last_cause,
                |session, with| {
                    session.run_timers(with);
                },
            );
        }
        self.decide(context);
        self.peers.transmit(context, &self.local, &self.rib);
    }

    pub(super) fn deadline(&self) -> Deadline {
        self.peers.deadline()
    }

    pub(super) fn is_settled(&self) -> bool {
        !self.must_follow_ports && self.rib.is_decided() && self.peers.is_settled()
    }

    pub(super) fn shut_down(&mut self, context: &mut Context) {
        for peer in self.peers.all_mut() {
            peer.cease(context, &self.local, &mut self.rib, &Notification::SHUTDOWN, None);
        }
    }

    pub(super) fn neighbor_rows(&self) -> impl Iterator<Item = NeighborRow> {
        self.peers.list().iter().map(view::neighbor_row)
    }

    pub(super) fn path_rows(&self, context: &Context) -> Vec<PathRow> {
        view::path_rows(context, &self.selector(), &self.rib)
    }
}

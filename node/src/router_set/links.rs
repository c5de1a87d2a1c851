//! Opens and closes links as routers' dialers would, both within one set and over trunks. A trunk is a stream between
//! two workers that carries all the links between their sets.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use routefleet_proto::{Offer, TrunkItem, trunk_item::Item};
use routefleet_routing::{PortId, Time};

use super::by_port::ByPort;
use super::queued_frame::QueuedFrame;

/// Frames for a trunk are dropped while this many items are queued for it.
const MAX_WAITING: usize = 100_000;

#[derive(Clone, Copy)]
pub(super) struct RouterAddress {
    slot: Option<u32>,
    router: u32,
}

impl RouterAddress {
    pub(super) fn parse(text: &str) -> Option<RouterAddress> {
        let (slot, router) = text.split_once('/').unwrap_or(("", text));
        Some(RouterAddress {
            slot: slot.parse().ok(),
            router: router.parse().ok()?,
        })
    }
}

/// Each port of a router, with the router to dial if this end opens the stream. Sorted by port.
pub(super) type PortAddresses = Vec<(PortId, Option<RouterAddress>)>;

#[derive(Clone, Copy, PartialEq)]
enum FarEnd {
    Router(u32),
    /// A router behind the trunk to the worker in this slot.
    Trunk(u32),
}

#[derive(Clone, Copy)]
struct LinkStream {
    /// Distinguishes this stream from an earlier one on the same port.
    number: u64,
    near: u32,
    far: FarEnd,
    /// False while one end has offered the stream and the other has not yet accepted it.
    is_open: bool,
}

pub(super) struct FrameInFlight {
    arrival: Time,
    stream: u64,
    pub(super) to: u32,
    pub(super) port: PortId,
    pub(super) frame: QueuedFrame,
}

/// The opening or closing of a stream, of which the router has to be notified.
pub(super) struct ConnectionChange {
    pub(super) router: u32,
    pub(super) port: PortId,
    pub(super) is_open: bool,
}

#[derive(Default)]
pub(super) struct Links {
    /// The latency of every link within the set.
    latency: Duration,
    slot: Option<u32>,
    /// Every router that is running has an entry.
    ports: BTreeMap<u32, PortAddresses>,
    streams: ByPort<LinkStream>,
    last_number: u64,
    /// The send queue of each trunk that is up, by slot.
    trunks: BTreeMap<u32, Vec<TrunkItem>>,
    /// Frames in order of arrival. No sorting is needed, since every link has the same latency.
    in_flight: VecDeque<FrameInFlight>,
    changes: Vec<ConnectionChange>,
}

impl Links {
    pub(super) fn new(latency: Duration) -> Self {
        Links {
            latency,
            ..Links::default()
        }
    }

    pub(super) fn take_changes(&mut self) -> Vec<ConnectionChange> {
        std::mem::take(&mut self.changes)
    }

    fn send_on_trunk(&mut self, port: PortId, stream: &LinkStream, item: Item) {
        let is_droppable = matches!(item, Item::Frame(_));
        if let FarEnd::Trunk(slot) = stream.far
            && let Some(waiting) = self.trunks.get_mut(&slot)
            && (waiting.len() < MAX_WAITING || !is_droppable)
        {
            waiting.push(TrunkItem {
                port: port.0,
                stream: stream.number,
                item: Some(item),
            });
        }
    }

    fn ports_where(&self, wanted: impl Fn(&LinkStream) -> bool) -> Vec<PortId> {
        let found = self.streams.iter().filter(|(_, stream)| wanted(stream));
        found.map(|(port, _)| port).collect()
    }

    fn notify(&mut self, port: PortId, stream: &LinkStream, is_open: bool) {
        self.changes.push(ConnectionChange {
            router: stream.near,
            port,
            is_open,
        });
        if let FarEnd::Router(router) = stream.far {
            self.changes.push(ConnectionChange {
                router,
                port,
                is_open,
            });
        }
    }

    fn open(&mut self, port: PortId, stream: LinkStream) {
        self.streams.insert(
            port,
            LinkStream {
                is_open: true,
                ..stream
            },
        );
        self.notify(port, &stream, true);
    }

    fn close(&mut self, port: PortId) {
        let Some(stream) = self.streams.remove(port) else {
            return;
        };
        self.send_on_trunk(port, &stream, Item::Open(false));
        if stream.is_open {
            self.notify(port, &stream, false);
        }
    }

    /// Opens or offers a stream on each of a router's dialling ports that has none.
    fn dial(&mut self, near: u32) {
        for (port, address) in self.ports.get(&near).cloned().unwrap_or_default() {
            let Some(address) = address else {
                continue;
            };
            if self.streams.get(port).is_some() {
                continue;
            }
            let far = match address.slot {
                Some(slot) if Some(slot) != self.slot => FarEnd::Trunk(slot),
                _ => FarEnd::Router(address.router),
            };
            self.last_number += 1;
            let stream = LinkStream {
                number: self.last_number,
                near,
                far,
                is_open: false,
            };
            match far {
                FarEnd::Router(far) if self.ports.contains_key(&far) => self.open(port, stream),
                FarEnd::Trunk(slot) if self.trunks.contains_key(&slot) => {
                    self.streams.insert(port, stream);
                    self.send_on_trunk(
                        port,
                        &stream,
                        Item::Offer(Offer {
                            called_router: address.router,
                        }),
                    );
                }
                _ => {}
            }
        }
    }

    fn accept(&mut self, port: PortId) {
        if let Some(&stream) = self.streams.get(port)
            && self.ports.contains_key(&stream.near)
        {
            self.send_on_trunk(port, &stream, Item::Open(true));
            self.open(port, stream);
        }
    }

    /// Adds a router that has started, and accepts the streams that were already offered to it.
    pub(super) fn add_router(&mut self, router: u32) {
        self.ports.insert(router, PortAddresses::new());
        for port in self.ports_where(|stream| stream.near == router) {
            self.accept(port);
        }
    }

    pub(super) fn remove_router(&mut self, router: u32) {
        self.ports.remove(&router);
        for port in self.ports_where(|stream| stream.near == router || stream.far == FarEnd::Router(router)) {
            self.close(port);
        }
    }

    pub(super) fn set_ports(&mut self, router: u32, mut ports: PortAddresses) {
        let Some(old) = self.ports.get_mut(&router) else {
            return;
        };
        ports.sort_by_key(|(port, _)| *port);
        let is_removed = |old: &PortId| ports.binary_search_by_key(old, |(port, _)| *port).is_err();
        let removed: Vec<PortId> = old.iter().map(|(port, _)| *port).filter(is_removed).collect();
        *old = ports;
        for port in removed {
            self.close(port);
        }
        self.dial(router);
    }

    pub(super) fn transmit(&mut self, now: Time, from: u32, port: PortId, frame: QueuedFrame) {
        match self.streams.get(port).copied().filter(|stream| stream.is_open) {
            Some(LinkStream {
                number,
                near,
                far: FarEnd::Router(far),
                ..
            }) => {
                let to = if from == near { far } else { near };
                self.in_flight.push_back(FrameInFlight {
                    arrival: now + self.latency,
                    stream: number,
                    to,
                    port,
                    frame,
                });
            }
            Some(stream) => self.send_on_trunk(port, &stream, Item::Frame(frame.into())),
            None => {}
        }
    }

    pub(super) fn next_arrival(&self) -> Option<Time> {
        self.in_flight.front().map(|frame| frame.arrival)
    }

    /// Returns the next frame that has arrived by `now`. Frames whose stream has closed meanwhile are dropped.
    pub(super) fn take_arrived(&mut self, now: Time) -> Option<FrameInFlight> {
        while let Some(frame) = self.in_flight.pop_front_if(|frame| frame.arrival <= now) {
            if self
                .streams
                .get(frame.port)
                .is_some_and(|stream| stream.number == frame.stream && stream.is_open)
            {
                return Some(frame);
            }
        }
        None
    }

    pub(super) fn set_slot(&mut self, slot: Option<u32>) {
        self.slot = slot;
    }

    pub(super) fn set_trunk(&mut self, slot: u32, is_up: bool) {
        self.trunks.remove(&slot);
        for port in self.ports_where(|stream| stream.far == FarEnd::Trunk(slot)) {
            self.close(port);
        }
        if is_up {
            self.trunks.insert(slot, Vec::new());
            for router in self.ports.keys().copied().collect::<Vec<_>>() {
                self.dial(router);
            }
        }
    }

    pub(super) fn waiting_for_trunk(&mut self, slot: u32) -> Option<&mut Vec<TrunkItem>> {
        self.trunks.get_mut(&slot).filter(|waiting| !waiting.is_empty())
    }

    pub(super) fn handle_trunk(
        &mut self,
        now: Time,
        slot: u32,
        TrunkItem {
            port,
            stream: number,
            item,
        }: TrunkItem,
    ) {
        let port = PortId(port);
        let far = FarEnd::Trunk(slot);
        let known = self
            .streams
            .get(port)
            .copied()
            .filter(|stream| stream.number == number && stream.far == far);
        match (item, known) {
            (Some(Item::Offer(offer)), _) => {
                self.close(port);
                self.streams.insert(
                    port,
                    LinkStream {
                        number,
                        near: offer.called_router,
                        far,
                        is_open: false,
                    },
                );
                self.accept(port);
            }
            (Some(Item::Open(true)), Some(stream)) => self.open(port, stream),
            (Some(Item::Open(false)), Some(stream)) => {
                self.close(port);
                self.dial(stream.near);
            }
            (Some(Item::Frame(frame)), Some(stream)) => self.in_flight.push_back(FrameInFlight {
                arrival: now,
                stream: number,
                to: stream.near,
                port,
                frame: frame.into(),
            }),
            _ => {}
        }
    }
}

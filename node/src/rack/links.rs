//! Opens and closes the links of a rack as routers' dialers would: within it, and over trunks to other racks.

use std::collections::BTreeMap;

use routefleet_proto::{Frame, Offer, TrunkItem, trunk_item::Item};
use routefleet_routing::{PortId, Time};

use super::{Flight, Input, Rack};

/// Items that wait for one trunk before frames are dropped.
const MAX_WAITING: usize = 100_000;

#[derive(Clone, Copy)]
pub(super) struct Address {
    slot: Option<u32>,
    router: u32,
}

impl Address {
    pub(super) fn parse(text: &str) -> Option<Address> {
        let (slot, router) = text.split_once('/').unwrap_or(("", text));
        Some(Address { slot: slot.parse().ok(), router: router.parse().ok()? })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Router(u32),
    /// To the worker in this slot.
    Trunk(u32),
}

/// Its number tells it from an earlier one on the same port.
#[derive(Clone, Copy)]
struct Stream {
    number: u64,
    near: u32,
    far: End,
    /// False while it is only offered, by either end.
    is_open: bool,
}

#[derive(Default)]
pub(super) struct Links {
    slot: Option<u32>,
    streams: BTreeMap<PortId, Stream>,
    last_number: u64,
    /// What waits to leave on each trunk that is up.
    trunks: BTreeMap<u32, Vec<TrunkItem>>,
}

impl Links {
    pub(super) fn carries(&self, port: PortId, number: u64) -> bool {
        self.streams.get(&port).is_some_and(|stream| stream.number == number && stream.is_open)
    }

    fn tell(&mut self, port: PortId, stream: &Stream, item: Item) {
        if let End::Trunk(slot) = stream.far
            && let Some(waiting) = self.trunks.get_mut(&slot)
            && (waiting.len() < MAX_WAITING || !matches!(item, Item::Frame(_)))
        {
            waiting.push(TrunkItem { port: port.0, stream: stream.number, item: Some(item) });
        }
    }

    fn ports_where(&self, wanted: impl Fn(&Stream) -> bool) -> Vec<PortId> {
        self.streams.iter().filter(|(_, stream)| wanted(stream)).map(|(port, _)| *port).collect()
    }
}

impl Rack {
    fn notify(&mut self, port: PortId, stream: &Stream, open: bool) {
        self.give(stream.near, Input::Connection(port, open));
        if let End::Router(far) = stream.far {
            self.give(far, Input::Connection(port, open));
        }
    }

    fn open(&mut self, port: PortId, stream: Stream) {
        self.links.streams.insert(port, Stream { is_open: true, ..stream });
        self.notify(port, &stream, true);
    }

    fn close(&mut self, port: PortId) {
        let Some(stream) = self.links.streams.remove(&port) else { return };
        self.links.tell(port, &stream, Item::Open(false));
        if stream.is_open {
            self.notify(port, &stream, false);
        }
    }

    /// Calls on each port of a router that dials and has no stream.
    fn dial(&mut self, near: u32) {
        for (port, address) in self.life(near).map(|life| life.ports.clone()).unwrap_or_default() {
            let Some(address) = address.filter(|_| !self.links.streams.contains_key(&port)) else { continue };
            let far = address
                .slot
                .filter(|slot| Some(*slot) != self.links.slot)
                .map_or(End::Router(address.router), End::Trunk);
            self.links.last_number += 1;
            let stream = Stream { number: self.links.last_number, near, far, is_open: false };
            match far {
                End::Router(far) if self.life(far).is_some() => self.open(port, stream),
                End::Trunk(slot) if self.links.trunks.contains_key(&slot) => {
                    self.links.streams.insert(port, stream);
                    self.links.tell(port, &stream, Item::Offer(Offer { called_router: address.router }));
                }
                _ => {}
            }
        }
    }

    pub(super) fn set_ports(&mut self, router: u32, ports: BTreeMap<PortId, Option<Address>>) {
        let Some(life) = self.life(router) else { return };
        let old = std::mem::replace(&mut life.ports, ports.clone());
        old.into_keys().filter(|port| !ports.contains_key(port)).for_each(|port| self.close(port));
        self.dial(router);
    }

    pub(super) fn hang_up(&mut self, router: u32) {
        let ports =
            self.links.ports_where(|stream| stream.near == router || stream.far == End::Router(router));
        ports.into_iter().for_each(|port| self.close(port));
    }

    fn accept(&mut self, port: PortId) {
        if let Some(stream) =
            self.links.streams.get(&port).copied().filter(|stream| self.life(stream.near).is_some())
        {
            self.links.tell(port, &stream, Item::Open(true));
            self.open(port, stream);
        }
    }

    pub(super) fn accept_offers(&mut self, router: u32) {
        self.links.ports_where(|stream| stream.near == router).into_iter().for_each(|port| self.accept(port));
    }

    pub(super) fn transmit(&mut self, now: Time, from: u32, port: PortId, frame: Frame) {
        match self.links.streams.get(&port).copied().filter(|stream| stream.is_open) {
            Some(Stream { number, near, far: End::Router(far), .. }) => {
                let to = if from == near { far } else { near };
                self.flights.push_back(Flight {
                    arrival: now + self.latency,
                    stream: number,
                    to,
                    port,
                    frame,
                });
            }
            Some(stream) => self.links.tell(port, &stream, Item::Frame(frame)),
            None => {}
        }
    }

    /// The slot of the worker that this rack is in.
    pub(crate) fn set_slot(&mut self, slot: Option<u32>) {
        self.links.slot = slot;
    }

    /// A trunk that comes up takes the place of an earlier one to the same slot.
    pub(crate) fn set_trunk(&mut self, slot: u32, is_up: bool) {
        self.links.trunks.remove(&slot);
        self.links
            .ports_where(|stream| stream.far == End::Trunk(slot))
            .into_iter()
            .for_each(|port| self.close(port));
        if is_up {
            self.links.trunks.insert(slot, Vec::new());
            (0..self.lives.len() as u32).for_each(|router| self.dial(router));
        }
    }

    pub(crate) fn waiting_for_trunk(&mut self, slot: u32) -> Option<&mut Vec<TrunkItem>> {
        self.links.trunks.get_mut(&slot).filter(|waiting| !waiting.is_empty())
    }

    pub(crate) fn handle_trunk(
        &mut self,
        now: Time,
        slot: u32,
        TrunkItem { port, stream: number, item }: TrunkItem,
    ) {
        let (port, far) = (PortId(port), End::Trunk(slot));
        let known = self
            .links
            .streams
            .get(&port)
            .copied()
            .filter(|stream| (stream.number, stream.far) == (number, far));
        match (item, known) {
            (Some(Item::Offer(offer)), _) => {
                self.close(port);
                self.links
                    .streams
                    .insert(port, Stream { number, near: offer.called_router, far, is_open: false });
                self.accept(port);
            }
            (Some(Item::Open(true)), Some(stream)) => self.open(port, stream),
            (Some(Item::Open(false)), Some(stream)) => {
                self.close(port);
                self.dial(stream.near);
            }
            (Some(Item::Frame(frame)), Some(stream)) => {
                self.flights.push_back(Flight { arrival: now, stream: number, to: stream.near, port, frame });
            }
            _ => {}
        }
    }
}

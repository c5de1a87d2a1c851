//! Translates between the router and its peers that speak JSON. The gateway completes the two-way check and acknowledges updates
//! on the peers' behalf, so the router sees them as ordinary neighbours.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use crate::clock;
use prost::Message;
use routefleet_proto::{self as pb, DataKind, frame::Payload, stable_hash};
use routefleet_routing::{PortId, Router, Time};
use routefleet_topology::ProtocolCapabilities;
use serde_json::{Map, Value};
use tokio::sync::mpsc;

use super::dialect::{Dialect, Habits};
use super::packet::{Info, InfoForm, Packet, parse_packet, text};
use crate::transport::named_link::{NamedLink, port_between};

const TTL: u32 = 16;
const BROADCAST: &str = "broadcast";
const REMEMBERED_BROADCASTS: usize = 4096;
const MAX_VECTOR: usize = 65_536;

pub(crate) struct JsonSettings {
    /// Each router's channel or account, by name. Some peers write that where a router's name belongs.
    pub(crate) addresses: BTreeMap<String, String>,
    pub(crate) form: InfoForm,
    /// How packets are written for a peer that has not yet shown its own way.
    pub(crate) dialect: Dialect,
}

#[derive(Default)]
struct Peer {
    habits: Habits,
    /// This router's session number on the link.
    own_session: u64,
    /// The peer's session number. Only routefleet's hellos carry one.
    session: u64,
    heard: Option<Time>,
    updates: u64,
    /// The whole distance vector last sent. Peers exchange whole vectors, while the router deals only in changes.
    sent: BTreeMap<String, Option<u64>>,
    /// The destinations in the vector last received, kept to detect withdrawals.
    received: Vec<String>,
}

pub(crate) struct JsonGateway {
    name: String,
    proto: &'static str,
    keeps_neighbors: bool,
    json: JsonSettings,
    dead: Duration,
    /// Added to this router's sequence numbers, so that they keep rising across a restart. A peer would not send the
    /// router its own old advertisements.
    first_sequence: u64,
    /// Router names, by address.
    names: BTreeMap<String, String>,
    peers: BTreeMap<PortId, Peer>,
    /// The message that the router is forwarding, kept so that it goes out in its original form.
    in_transit: Option<(pb::MessageId, Packet)>,
    broadcasts: VecDeque<u64>,
    publish: mpsc::Sender<(String, String)>,
}

/// The name of the counter that a dropped packet is counted in.
type DropReason = &'static str;
type Links = BTreeMap<PortId, NamedLink>;

impl JsonGateway {
    pub(crate) fn new(
        settings: &pb::Settings,
        json: JsonSettings,
        publish: mpsc::Sender<(String, String)>,
    ) -> Self {
        let protocol = ProtocolCapabilities::of(&settings.protocol);
        JsonGateway {
            name: settings.name.clone(),
            proto: protocol.name_over_redis,
            keeps_neighbors: protocol.adapts,
            dead: Duration::from_nanos(settings.timers.unwrap_or_default().dead_ns),
            first_sequence: settings.incarnation.into(),
            names: json
                .addresses
                .iter()
                .filter(|(_, address)| !json.addresses.contains_key(*address))
                .map(|(name, address)| (address.clone(), name.clone()))
                .collect(),
            json,
            peers: BTreeMap::new(),
            in_transit: None,
            broadcasts: VecDeque::new(),
            publish,
        }
    }

    fn packet(&self, kind: &str, to: &str, id: String, payload: Value) -> Packet {
        let headers = Map::from_iter([("msg_id".into(), id.into())]);
        Packet {
            proto: self.proto.into(),
            kind: kind.into(),
            from: self.name.clone(),
            to: to.into(),
            ttl: TTL,
            path: Vec::new(),
            headers,
            payload,
        }
    }

    fn publish(&self, link: &NamedLink, packet: Packet) {
        let peer = self.peers.get(&port_between(&self.name, &link.name));
        let habits = peer.map(|peer| peer.habits).unwrap_or_default();
        let text = habits.write(
            self.json.dialect,
            packet,
            [&self.name, &link.name],
            &self.json.addresses,
        );
        // A full queue drops the packet. The server does not guarantee delivery either.
        let _ = self.publish.try_send((link.address.clone(), text));
    }

    /// Gives the router a packet as if the peer had sent it.
    fn give_as_from_peer(&mut self, router: &mut Router, port: PortId, link: &NamedLink, packet: pb::Packet) {
        let peer = self.peers.entry(port).or_default();
        let packet = pb::Packet {
            router: link.name.clone(),
            session: peer.session.max(1),
            heard_session: peer.own_session,
            ..packet
        };
        router.handle_frame(
            clock::now(),
            port,
            pb::Frame {
                payload: Some(Payload::Routing(packet.encode_to_vec().into())),
            },
        );
    }

    fn send_update(&mut self, port: PortId, link: &NamedLink, update: pb::Update) {
        let fresh_id = || format!("{:x}", clock::fresh_seed());
        for pb::Advertisement {
            origin,
            sequence,
            age_ms,
            links,
            ..
        } in update.advertisements
        {
            let links = pb::AdvertisedLinks::decode(&*links)
                .unwrap_or_default()
                .links
                .into_iter()
                .map(|link| (link.neighbor, link.cost_milli));
            let sequence = sequence
                + if origin == self.name {
                    self.first_sequence
                } else {
                    0
                };
            let payload = Info::Links {
                origin: origin.clone(),
                sequence,
                links: links.collect(),
            }
            .write(self.json.form, age_ms / 1000);
            self.publish(
                link,
                Packet {
                    from: origin.clone(),
                    ..self.packet("info", BROADCAST, format!("{origin}-{sequence}"), payload)
                },
            );
        }
        if !update.distances.is_empty() {
            let sent = &mut self.peers.entry(port).or_default().sent;
            sent.extend(
                update
                    .distances
                    .into_iter()
                    .map(|entry| (entry.destination, entry.cost_milli)),
            );
            let payload = Info::Vector(sent.clone()).write(self.json.form, 0);
            self.publish(link, self.packet("info", &link.name, fresh_id(), payload));
        }
    }

    fn send_data(&self, link: &NamedLink, data: pb::Data) {
        let kind = data.kind();
        let id = data.id.unwrap_or_default();
        let mut packet = match &self.in_transit {
            Some((forwarded, packet)) if *forwarded == id => packet.clone(),
            _ => Packet {
                from: data.source,
                ..self.packet(
                    "message",
                    &data.destination,
                    format!("{:x}-{}", id.sender, id.number),
                    data.text.into(),
                )
            },
        };
        packet.ttl = data.ttl + 1;
        // A ping is sent as a message with extra headers, so that third-party routers forward it.
        if let DataKind::EchoRequest | DataKind::EchoReply = kind {
            let word = if kind == DataKind::EchoRequest {
                "ping"
            } else {
                "pong"
            };
            let hops = data.hops.into_iter().map(|hop| hop.name).collect();
            packet
                .headers
                .extend([(word.into(), data.probe.into()), ("hops".into(), hops)]);
        }
        self.publish(link, packet);
    }

    pub(crate) fn send(&mut self, router: &mut Router, port: PortId, link: &NamedLink, payload: Payload) {
        let packet = match payload {
            Payload::Data(data) => {
                self.send_data(link, data);
                return;
            }
            Payload::Routing(bytes) => pb::Packet::decode(bytes).unwrap_or_default(),
        };
        let peer = self.peers.entry(port).or_default();
        if peer.own_session != packet.session {
            peer.own_session = packet.session;
            peer.sent.clear();
        }
        if packet.hello.is_some() {
            let mut hello = self.packet(
                "hello",
                &link.name,
                format!("{:x}", clock::fresh_seed()),
                Value::Object(Map::new()),
            );
            hello
                .headers
                .insert("session".into(), packet.session.to_string().into());
            self.publish(link, Packet { ttl: 1, ..hello });
        }
        if let Some(update) = packet.update {
            router.acknowledge(port, update.number);
            self.send_update(port, link, update);
        }
    }

    /// Replaces an address with its router's name, since a peer may write either. An account may come with a resource,
    /// and in capitals.
    fn resolve(&self, name: &mut String) {
        let as_account = || {
            let account = name.split('/').next().filter(|account| account.contains('@'))?;
            self.names.get(&account.to_lowercase())
        };
        if let Some(known) = self.names.get(name).or_else(as_account) {
            name.clone_from(known);
        }
    }

    fn receive_info(
        &mut self,
        port: PortId,
        link: &NamedLink,
        packet: &Packet,
    ) -> Result<pb::Update, DropReason> {
        let mut update = pb::Update::default();
        match packet.info().ok_or("unreadable-info")? {
            Info::Links {
                mut origin,
                sequence,
                links,
            } => {
                self.resolve(&mut origin);
                if origin != packet.from {
                    return Err("origin-is-not-sender");
                }
                let links =
                    links
                        .into_iter()
                        .filter(|(_, cost)| *cost > 0)
                        .map(|(mut neighbor, cost_milli)| {
                            self.resolve(&mut neighbor);
                            pb::AdvertisedLink {
                                port: port_between(&origin, &neighbor).0,
                                neighbor,
                                cost_milli,
                                host: false,
                            }
                        });
                let mut links: Vec<_> = links.filter(|link| link.neighbor != origin).collect();
                links.sort_by_key(|link| link.port);
                let links = pb::AdvertisedLinks { links }.encode_to_vec();
                update.advertisements.push(pb::Advertisement {
                    origin,
                    sequence,
                    links,
                    ..Default::default()
                });
            }
            Info::Vector(_) if packet.from != link.name => return Err("not-a-neighbor"),
            Info::Vector(vector) => {
                let named = vector
                    .into_iter()
                    .take(MAX_VECTOR)
                    .map(|(name, cost)| (self.names.get(&name).cloned().unwrap_or(name), cost));
                let vector: BTreeMap<_, _> = named.chain([(link.name.clone(), Some(0))]).collect();
                let old = std::mem::replace(
                    &mut self.peers.entry(port).or_default().received,
                    vector.keys().cloned().collect(),
                );
                let gone: Vec<_> = old
                    .into_iter()
                    .filter(|name| !vector.contains_key(name))
                    .map(|name| (name, None))
                    .collect();
                let entry = |(destination, cost_milli)| pb::Distance {
                    destination,
                    cost_milli,
                    ..Default::default()
                };
                update.distances = vector.into_iter().chain(gone).map(entry).collect();
            }
        }
        let peer = self.peers.entry(port).or_default();
        peer.updates += 1;
        Ok(pb::Update {
            number: peer.updates,
            ..update
        })
    }

    fn receive_message(
        &mut self,
        router: &mut Router,
        port: PortId,
        packet: Packet,
        original: Packet,
    ) -> Result<(), DropReason> {
        let id = packet
            .id()
            .unwrap_or_else(|| format!("{} {}", packet.to, packet.payload));
        let id = pb::MessageId {
            sender: stable_hash(format!("{} {id}", packet.from).as_bytes()),
            number: 0,
        };
        let probe = |word| packet.headers.get(word).and_then(Value::as_u64);
        let (kind, probe) = match (probe("ping"), probe("pong")) {
            _ if packet.to.eq_ignore_ascii_case(BROADCAST) || packet.to == "*" => (DataKind::Broadcast, 0),
            (Some(probe), _) => (DataKind::EchoRequest, probe),
            (_, Some(probe)) => (DataKind::EchoReply, probe),
            _ => (DataKind::Message, 0),
        };
        if kind == DataKind::Broadcast {
            if self.broadcasts.contains(&id.sender) {
                return Err("duplicate-data");
            }
            self.broadcasts.push_front(id.sender);
            self.broadcasts.truncate(REMEMBERED_BROADCASTS);
        }
        let hops = packet
            .headers
            .get("hops")
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
            .filter_map(text);
        let data = pb::Data {
            kind: kind.into(),
            // A JSON packet's TTL includes the hop by which it arrived; the router's counts only the hops left.
            ttl: packet.ttl.saturating_sub(1),
            id: Some(id),
            probe,
            hops: hops.map(|name| pb::Hop { name, at_ns: 0 }).collect(),
            text: text(&packet.payload).unwrap_or_else(|| packet.payload.to_string()),
            source: packet.from,
            destination: packet.to,
            ..Default::default()
        };
        self.in_transit = Some((id, original));
        router.handle_frame(
            clock::now(),
            port,
            pb::Frame {
                payload: Some(Payload::Data(data)),
            },
        );
        Ok(())
    }

    /// Returns the port on which a packet arrived, and whether the packet itself identifies that port. For a packet
    /// with no path from a non-neighbour, any live port is returned.
    fn ingress(&self, links: &Links, packet: &Packet) -> Option<(PortId, bool)> {
        let port = port_between(&self.name, packet.path.last().unwrap_or(&packet.from));
        let is_live = |port: &&PortId| {
            self.peers
                .get(port)
                .and_then(|peer| peer.heard)
                .is_some_and(|heard| clock::now() < heard + self.dead)
        };
        match links.contains_key(&port) {
            true => Some((port, true)),
            false if packet.path.is_empty() => links.keys().find(is_live).map(|port| (*port, false)),
            false => None,
        }
    }

    /// The neighbour that has sent a packet, as far as the server or the packet itself tells.
    fn neighbor_of(&self, links: &Links, sender: Option<&str>, packet: &Value) -> Option<String> {
        if let Some(address) = sender {
            return Some(links.values().find(|link| link.address == address)?.name.clone());
        }
        let candidates = [
            &packet["headers"]["prev"],
            &packet["from"],
            &packet["headers"]["from"],
        ];
        let mut name = candidates.into_iter().find_map(text)?;
        self.resolve(&mut name);
        links
            .contains_key(&port_between(&self.name, &name))
            .then_some(name)
    }

    /// Reads a packet in any dialect.
    fn read(&mut self, links: &Links, sender: Option<&str>, bytes: &[u8]) -> Result<Packet, DropReason> {
        let mut json = parse_packet(bytes).ok_or("undecodable")?;
        let neighbor = self.neighbor_of(links, sender, &json);
        let is_name = |text: &str| self.json.addresses.contains_key(text);
        match &neighbor {
            Some(name) => self
                .peers
                .entry(port_between(&self.name, name))
                .or_default()
                .habits
                .read(&mut json, is_name),
            None if sender.is_some() => return Err("not-a-neighbor"),
            None => Habits::default().read(&mut json, is_name),
        }
        let mut packet = Packet::from_json(json, neighbor.as_deref()).ok_or("undecodable")?;
        if packet.to.is_empty() && packet.kind == "message" {
            packet.to.clone_from(&self.name);
        }
        if let Some(name) = neighbor.filter(|name| sender.is_some() && packet.path.last() != Some(name)) {
            packet.path.push(name);
        }
        Ok(packet)
    }

    fn admit(&mut self, router: &mut Router, links: &Links, original: Packet) -> Result<(), DropReason> {
        let mut packet = original.clone();
        for name in packet.path.iter_mut().chain([&mut packet.from, &mut packet.to]) {
            self.resolve(name);
        }
        let is_hello_or_echo = matches!(&*packet.kind, "hello" | "echo");
        // Ignore the path of a hello or an echo: an echo may carry the headers of the hello that it answers.
        if is_hello_or_echo {
            packet.path.clear();
        }
        if packet.from == self.name || packet.path.contains(&self.name) {
            return Err("already-seen-here");
        }
        let (port, is_certain) = self
            .ingress(links, &packet)
            .filter(|(_, is_certain)| *is_certain || !is_hello_or_echo)
            .ok_or("not-a-neighbor")?;
        let link = &links[&port];
        let peer = self.peers.entry(port).or_default();
        if is_certain {
            peer.heard = Some(clock::now());
        }
        let update = match &*packet.kind {
            "hello" => {
                let session = packet
                    .headers
                    .remove("session")
                    .and_then(|session| text(&session)?.parse().ok());
                if let Some(session) = session
                    && session != peer.session
                {
                    peer.session = session;
                    peer.sent.clear();
                }
                self.publish(
                    link,
                    Packet {
                        proto: self.proto.into(),
                        kind: "echo".into(),
                        from: self.name.clone(),
                        to: original.from,
                        ..packet
                    },
                );
                None
            }
            "echo" => None,
            "info" | "lsa" => Some(self.receive_info(port, link, &packet)?),
            "message" | "data" => return self.receive_message(router, port, packet, original),
            _ => return Err("unknown-type"),
        };
        if self.keeps_neighbors {
            self.give_as_from_peer(
                router,
                port,
                link,
                pb::Packet {
                    update,
                    ..Default::default()
                },
            );
        }
        Ok(())
    }

    /// `sender` is the address from which the server says that the packet came.
    pub(crate) fn receive(&mut self, router: &mut Router, links: &Links, sender: Option<&str>, bytes: &[u8]) {
        let outcome = self
            .read(links, sender, bytes)
            .and_then(|packet| self.admit(router, links, packet));
        if let Err(reason) = outcome {
            router.count_drop(reason);
        }
    }
}

//! Reliable flooding (13), and the removal of LSAs that have reached MaxAge (14).

use std::cmp::Ordering;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::Ipv4Addr;

use routefleet_proto::{Span, Stage, TraceContext, UNKNOWN_TRACE};

use super::Ospf;
use super::database::Source;
use super::neighbor::{Neighbor, State};
use super::receive::Sender;
use super::wire::{Header, Lsa};
use crate::context::Context;
use crate::rejection::Rejection;
use crate::units::Time;

/// The span in which `router` took up an instance. Its neighbours can work out the same id, so a trace needs
/// nothing in the packets.
pub(super) fn span_of(router: Ipv4Addr, header: &Header) -> Span {
    let (key, mut hasher) = (header.key, DefaultHasher::new());
    (router, key.kind.0, key.id, key.origin, header.sequence, header.checksum, header.is_dead())
        .hash(&mut hasher);
    let sequence = header.sequence.cast_unsigned().into();
    Span { id: hasher.finish().max(1), origin: key.origin.to_string(), sequence, ..Span::default() }
}

impl Ospf {
    fn all_neighbors(&self) -> impl Iterator<Item = &Neighbor> {
        self.interfaces.values().flat_map(|interface| interface.neighbors.values())
    }

    /// Passes on an instance that is now in the database (13.3). Returns whether it goes back where it came from.
    pub(super) fn flood(&mut self, now: Time, header: &Header, news: bool, from: Option<Sender>) -> bool {
        let mut goes_back = false;
        for (&id, interface) in &mut self.interfaces {
            let (mut is_needed, mut came_from_leader) = (false, false);
            for (&key, neighbor) in &mut interface.neighbors {
                let was_news = neighbor.retransmissions.remove(&header.key) == Some(true);
                let has_it = neighbor.exchange.satisfy(header).is_some_and(Ordering::is_le);
                if from == Some(Sender { interface: id, key }) {
                    came_from_leader = interface.leaders.include(neighbor.router.address);
                } else if neighbor.state >= State::Exchange && !has_it {
                    neighbor.retransmissions.add(header.key, now, news || was_news);
                    is_needed = true;
                }
            }
            let came_from_here = from.is_some_and(|sender| sender.interface == id);
            if is_needed && !(came_from_here && (came_from_leader || interface.is_backup())) {
                interface.floods.insert(header.key);
                goes_back |= came_from_here;
            } else {
                interface.floods.remove(&header.key);
            }
        }
        goes_back
    }

    /// A backup acknowledges only what it hears from the designated router, and does so even where the packet
    /// was itself an acknowledgement by implication (13.5).
    fn acknowledge(&mut self, now: Time, sender: Sender, header: Header, implied: bool) {
        let Some(interface) = self.interfaces.get_mut(&sender.interface) else { return };
        // The copy that was about to leave would have served as the acknowledgement.
        let withdrawn = implied && !interface.broadcast && interface.floods.remove(&header.key);
        if if interface.is_backup() { sender.key == interface.leaders.dr } else { !implied || withdrawn } {
            interface.acknowledge_later(now, &self.config, header);
        }
    }

    pub(super) fn handle_update(&mut self, context: &mut Context, sender: Sender, lsas: Vec<Lsa>) {
        for lsa in lsas {
            let Some(neighbor) = self.neighbor(sender).filter(|neighbor| neighbor.state >= State::Exchange)
            else {
                return;
            };
            let port = neighbor.port;
            if let Err(rejection) = self.handle_lsa(context, sender, lsa) {
                context.reject(port, &rejection);
            }
        }
    }

    fn handle_lsa(&mut self, context: &mut Context, sender: Sender, lsa: Lsa) -> Result<(), Rejection> {
        let (now, header, content) = (context.now, lsa.header, lsa.content()?);
        let held = self.database.get(&header.key).map(|entry| entry.header(now));
        let is_needless =
            held.is_none() && header.is_dead() && !self.all_neighbors().any(Neighbor::is_loading);
        let (has_room, min_arrival) = (self.database.has_room(&lsa), self.config.min_arrival);
        let is_hasty = (self.database.get(&header.key))
            .is_some_and(|entry| entry.source == Source::Flooded && now < entry.installed + min_arrival);
        let Some(neighbor) = self.neighbor(sender) else { return Ok(()) };
        let was_requested = neighbor.exchange.wanted(&header.key).is_some();
        match held.map_or(Ordering::Greater, |held| header.compare(&held)) {
            _ if is_needless => neighbor.acks.push(header),
            // Unacknowledged, so that it comes again.
            Ordering::Greater if is_hasty => drop(context.count_drop("min-arrival")),
            Ordering::Greater if !has_room => {
                neighbor.exchange.satisfy(&header);
                neighbor.acks.push(header);
                return Err(Rejection::NoRoom("LSA"));
            }
            Ordering::Greater => {
                let (from, port) = (neighbor.router.id, neighbor.port);
                let source = if was_requested { Source::Requested } else { Source::Flooded };
                let is_own = self.is_own(&header.key);
                let news = self.database.install(now, lsa, content, source) || is_own;
                if news {
                    // What an exchange brings is older than the step that brought the link up.
                    let step = context.port_causes.get(&port).copied().filter(|_| was_requested);
                    let parent =
                        step.or(Some(TraceContext { trace: UNKNOWN_TRACE, span: span_of(from, &header).id }));
                    let span =
                        Span { parent, neighbor: from.to_string(), ..span_of(self.config.id, &header) };
                    let cause = context.record(Stage::AdvertisementFlooded, span);
                    self.spf.request(cause);
                    if is_own {
                        self.originator.overtake(context, &header, cause);
                    }
                }
                if !self.flood(now, &header, news, Some(sender)) {
                    self.acknowledge(now, sender, header, false);
                }
            }
            _ if was_requested => {
                self.exchange_again(context, sender, "it described a newer LSA than it sent")
            }
            Ordering::Equal => {
                context.count_drop("duplicate-advertisement");
                if neighbor.retransmissions.acknowledge(&header.key) {
                    self.acknowledge(now, sender, header, true);
                } else {
                    neighbor.acks.push(header);
                }
            }
            Ordering::Less => {
                context.count_drop("stale-advertisement");
                let is_on_its_way = neighbor.retransmissions.contains(&header.key);
                let is_wrapping = held.is_some_and(|held| held.is_dead() && held.sequence == i32::MAX);
                let entry = self.database.get_mut(&header.key).filter(|_| !is_on_its_way && !is_wrapping);
                if let Some(entry) =
                    entry.filter(|entry| entry.sent_back.is_none_or(|sent| sent + min_arrival <= now))
                {
                    entry.sent_back = Some(now);
                    self.neighbor(sender).map(|neighbor| neighbor.replies.insert(header.key));
                }
            }
        }
        Ok(())
    }

    pub(super) fn handle_acknowledgement(&mut self, now: Time, sender: Sender, headers: &[Header]) {
        for header in headers {
            if self.database.get(&header.key).is_some_and(|entry| header.compare(&entry.header(now)).is_eq())
            {
                self.neighbor(sender).map(|neighbor| neighbor.retransmissions.acknowledge(&header.key));
            }
        }
    }

    /// Floods what has reached MaxAge, and removes what every neighbour knows to have.
    pub(super) fn age(&mut self, now: Time) {
        for header in self.database.expire(now) {
            self.flood(now, &header, true, None);
            self.spf.request(None);
        }
        if self.database.has_dying() && !self.all_neighbors().any(Neighbor::is_loading) {
            let neighbors = || self.interfaces.values().flat_map(|interface| interface.neighbors.values());
            let is_owed = |neighbor: &Neighbor, key: &_| {
                neighbor.retransmissions.contains(key) || neighbor.replies.contains(key)
            };
            let gone = self.database.bury(|key| !neighbors().any(|neighbor| is_owed(neighbor, key)));
            if gone.iter().any(|key| self.originator.awaits_removal(key)) {
                self.originator.task.request(None);
            }
        }
    }
}

//! Sends and receives hellos (9.5, 10.5), and remembers whose packets were refused.

use std::net::Ipv4Addr;

use super::Interface;
use crate::context::Context;
use crate::liveness::Retries;
use crate::ospf::config::Config;
use crate::ospf::election::{Candidate, Leaders};
use crate::ospf::neighbor::{Neighbor, State};
use crate::ospf::wire::{EXTERNAL_OPTION, Envelope, Hello};
use crate::rejection::Rejection;
use crate::units::{PortId, Time};

const MAX_NEIGHBORS: usize = 1024;
const MAX_STRANGERS: usize = 64;
/// Hellos that may be sent at once, ahead of their time, before they are spaced out.
const HASTY_HELLOS: u32 = 8;

/// When the next hello leaves.
#[derive(Default)]
pub(super) struct Pace {
    pub(super) next: Time,
    last: Time,
    /// Hellos since the last pause.
    burst: u32,
    retries: Retries,
}

impl Pace {
    /// There is news for the neighbours.
    pub(super) fn hurry(&mut self, now: Time, config: &Config) {
        let soonest = if self.burst < HASTY_HELLOS { now } else { self.last + config.intervals.hello / 20 };
        self.next = self.next.min(soonest);
    }
}

/// A router whose packets are refused.
pub(in crate::ospf) struct Stranger {
    pub id: Ipv4Addr,
    pub problem: String,
    /// It is forgotten then, unless it is heard again.
    pub until: Time,
}

impl Interface {
    pub(in crate::ospf) fn key(&self, envelope: &Envelope) -> Ipv4Addr {
        if self.broadcast { envelope.source } else { envelope.router }
    }

    pub(in crate::ospf) fn note_stranger(
        &mut self,
        now: Time,
        config: &Config,
        from: &Envelope,
        problem: &str,
    ) {
        self.strangers.retain(|address, stranger| now < stranger.until && *address != from.source);
        if self.strangers.len() < MAX_STRANGERS {
            // Long enough for a router that has the RFC's timers, whatever this one has.
            let until = now + config.intervals.dead.max(std::time::Duration::from_secs(40));
            self.strangers.insert(from.source, Stranger { id: from.router, problem: problem.into(), until });
        }
    }

    fn check_hello(&self, config: &Config, from: &Envelope, hello: &Hello) -> Result<(), Rejection> {
        let (own_hello, own_dead) = config.stated_intervals();
        let differ = |what: &str, theirs: String, own: String| {
            format!("its {what} is {theirs}, and this router's is {own}")
        };
        let seconds = |count: u32| if count == 0 { "below a second".into() } else { format!("{count} s") };
        Err(Rejection::Mismatch(match () {
            () if self.broadcast && hello.mask != self.address.netmask() => {
                differ("network mask", hello.mask.to_string(), self.address.netmask().to_string())
            }
            () if self.broadcast && !self.address.contains(&from.source) => {
                format!("its address is outside this router's network {}", self.address.trunc())
            }
            () if hello.hello_seconds != own_hello => {
                differ("hello interval", seconds(hello.hello_seconds.into()), seconds(own_hello.into()))
            }
            () if hello.dead_seconds != own_dead => {
                differ("dead interval", seconds(hello.dead_seconds), seconds(own_dead))
            }
            () if hello.options & EXTERNAL_OPTION == 0 => {
                "it takes the area for a stub area, and this router does not".into()
            }
            () => return Ok(()),
        }))
    }

    pub(in crate::ospf) fn handle_hello(
        &mut self,
        context: &mut Context,
        config: &Config,
        port: PortId,
        from: &Envelope,
        hello: &Hello,
    ) -> Result<(), Rejection> {
        let (now, key) = (context.now, self.key(from));
        if let Err(mismatch) = self.check_hello(config, from, hello) {
            self.unreviewed = self.neighbors.remove(&key).map(|_| "its settings changed");
            return Err(mismatch);
        }
        self.strangers.remove(&from.source);
        let leaders = Leaders { dr: hello.dr, backup: hello.backup };
        let router = Candidate { id: from.router, address: from.source, priority: hello.priority, leaders };
        if self.neighbors.get(&key).is_none_or(|known| known.router.id != router.id) {
            if self.neighbors.len() >= MAX_NEIGHBORS {
                return Err(Rejection::NoRoom("neighbour"));
            }
            let is_taken =
                self.neighbors.iter().any(|(other, neighbor)| *other != key && neighbor.slot == port);
            let slot = if is_taken { context.spare_slot() } else { port };
            self.neighbors.insert(key, Neighbor::new(now, router, port, slot, context.random.u32(..)));
            self.unreviewed = Some("hellos");
            self.pace.hurry(now, config);
        }
        let Some(neighbor) = self.neighbors.get_mut(&key) else { return Ok(()) };
        let hears_us = hello.neighbors.contains(&config.id);
        if std::mem::replace(&mut neighbor.router, router) != router {
            self.unreviewed = Some("hellos");
        }
        if hears_us != (neighbor.state >= State::TwoWay) {
            neighbor.reset(if hears_us { State::TwoWay } else { State::Init });
            self.unreviewed =
                Some(if hears_us { "hellos" } else { "it restarted, or stopped hearing this router" });
            self.pace.retries = Retries::default();
        }
        if !hears_us {
            self.pace.hurry(now, config);
        }
        let shows_backup =
            hello.backup == from.source || (hello.dr == from.source && hello.backup.is_unspecified());
        if hears_us && shows_backup && self.waiting.take().is_some() {
            self.unreviewed = Some("the network has its leaders");
        }
        Ok(())
    }

    pub(super) fn take_hello(&mut self, now: Time, config: &Config) -> Option<Hello> {
        let pace = &mut self.pace;
        if now < pace.next {
            return None;
        }
        let hello = config.intervals.hello;
        let is_heard = self.neighbors.values().any(|neighbor| neighbor.state >= State::TwoWay);
        pace.burst = if now.saturating_sub(pace.last) < hello / 2 { pace.burst.saturating_add(1) } else { 0 };
        (pace.last, pace.next) =
            (now, now + if is_heard { hello } else { pace.retries.next_gap(&config.intervals) });
        let (hello_seconds, dead_seconds) = config.stated_intervals();
        let is_numbered = self.address.prefix_len() < 32;
        Some(Hello {
            mask: if is_numbered { self.address.netmask() } else { Ipv4Addr::UNSPECIFIED },
            hello_seconds,
            options: EXTERNAL_OPTION,
            priority: self.priority,
            dead_seconds,
            dr: self.leaders.dr,
            backup: self.leaders.backup,
            neighbors: self.neighbors.values().map(|neighbor| neighbor.router.id).collect(),
        })
    }

    /// The next hello leaves at once, and lists nobody.
    pub(in crate::ospf) fn take_leave(&mut self) {
        (self.neighbors, self.pace) = Default::default();
    }
}

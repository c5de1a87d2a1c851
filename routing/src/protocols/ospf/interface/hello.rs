//! When hellos are sent (9.5), which are accepted (10.5), and whose packets were refused.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use crate::config::IpInterface;
use crate::liveness::HelloRetries;
use crate::ospf_config::AreaKind;
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::wire::{Hello, PacketHeader, options};
use crate::rejection::Rejection;
use crate::units::Time;

const MAX_REFUSED_ROUTERS: usize = 64;
/// A refused router stays listed for at least the RFC's usual dead interval, even if this router's is shorter.
const MIN_TIME_SHOWN: Duration = Duration::from_secs(40);
/// The number of early hellos that may be sent back to back before they are rate-limited.
const MAX_BURST: u32 = 8;

#[derive(Default)]
pub(super) struct HelloTimer {
    next: Time,
    last: Time,
    /// The number of hellos sent since the last pause of half a hello interval.
    burst: u32,
    retries: HelloRetries,
}

impl HelloTimer {
    pub(super) fn deadline(&self) -> Time {
        self.next
    }

    /// Sends the next hello early, because its content has changed.
    pub(super) fn send_soon(&mut self, now: Time, config: &OspfConfig) {
        let soonest = if self.burst < MAX_BURST {
            now
        } else {
            self.last + config.intervals.hello / 20
        };
        self.next = self.next.min(soonest);
    }

    /// Goes back to quick hellos for as long as no neighbour hears this router.
    pub(super) fn restart_retries(&mut self) {
        self.retries = HelloRetries::default();
    }

    /// Whether to send a hello now. `is_heard`: some neighbour hears this router.
    pub(super) fn poll(&mut self, now: Time, config: &OspfConfig, is_heard: bool) -> bool {
        if now < self.next {
            return false;
        }
        let interval = config.intervals.hello;
        let follows_closely = now.saturating_sub(self.last) < interval / 2;
        self.burst = if follows_closely {
            self.burst.saturating_add(1)
        } else {
            0
        };
        self.last = now;
        self.next = now
            + if is_heard {
                interval
            } else {
                self.retries.next_gap(&config.intervals)
            };
        true
    }
}

fn describe(kind: AreaKind) -> &'static str {
    match kind {
        AreaKind::Normal => "a normal area",
        AreaKind::Stub => "a stub area",
        AreaKind::Nssa => "an NSSA",
    }
}

/// Refuses a hello whose parameters do not match this router's.
pub(super) fn check_hello(
    config: &OspfConfig,
    interface: &IpInterface,
    area_kind: AreaKind,
    from: &PacketHeader,
    hello: &Hello,
) -> Result<(), Rejection> {
    let (own_hello, own_dead) = config.advertised_intervals();
    let network = interface.address;
    let difference = |what: &str, theirs: String, own: String| {
        format!("its {what} is {theirs}, and this router's is {own}")
    };
    let seconds = |count: u32| {
        if count == 0 {
            "below a second".into()
        } else {
            format!("{count} s")
        }
    };
    let problem = if interface.broadcast && hello.mask != network.netmask() {
        difference(
            "network mask",
            hello.mask.to_string(),
            network.netmask().to_string(),
        )
    } else if interface.broadcast && !network.contains(&from.source) {
        format!("its address is outside this router's network {}", network.trunc())
    } else if hello.hello_seconds != own_hello {
        difference(
            "hello interval",
            seconds(hello.hello_seconds.into()),
            seconds(own_hello.into()),
        )
    } else if hello.dead_seconds != own_dead {
        difference("dead interval", seconds(hello.dead_seconds), seconds(own_dead))
    } else if options::area_kind(hello.options) != area_kind {
        let theirs = describe(options::area_kind(hello.options));
        format!(
            "it takes the area for {theirs}, and this router for {}",
            describe(area_kind)
        )
    } else {
        return Ok(());
    };
    Err(Rejection::Mismatch(problem))
}

pub(crate) struct RefusedRouter {
    pub(crate) id: Ipv4Addr,
    pub(crate) problem: String,
    /// When the entry expires, unless the router is heard again.
    until: Time,
}

/// The routers whose packets are refused, by address. They are kept so that `neighbors` can say why.
#[derive(Default)]
pub(crate) struct RefusedRouters(BTreeMap<Ipv4Addr, RefusedRouter>);

impl RefusedRouters {
    pub(crate) fn add(&mut self, now: Time, config: &OspfConfig, from: &PacketHeader, problem: &str) {
        self.0
            .retain(|address, router| now < router.until && *address != from.source);
        if self.0.len() < MAX_REFUSED_ROUTERS {
            let until = now + config.intervals.dead.max(MIN_TIME_SHOWN);
            self.0.insert(
                from.source,
                RefusedRouter {
                    id: from.router,
                    problem: problem.into(),
                    until,
                },
            );
        }
    }

    pub(super) fn remove(&mut self, address: Ipv4Addr) {
        self.0.remove(&address);
    }

    pub(crate) fn current(&self, now: Time) -> impl Iterator<Item = (&Ipv4Addr, &RefusedRouter)> {
        self.0.iter().filter(move |(_, router)| now < router.until)
    }
}

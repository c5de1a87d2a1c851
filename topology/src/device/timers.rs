//! How long the protocols of a device may wait before they act, read from its files.
//!
//! FRR and BIRD say when they are exchanging a database or retransmitting, but not when one of these timers holds a
//! change back.

use std::collections::BTreeSet;
use std::time::Duration;

use super::files::Device;
use super::frr;
use crate::settings::RouterKind;

/// For a route to get from a protocol into the kernel.
const LEAST_REST_SECONDS: u64 = 1;
/// FRR waits 7 s before a border router's summaries, and 5 s before redistributed routes.
const FRR_BORDER_SECONDS: u64 = 8;
/// BIRD waits 5 s between two instances of an LSA or before a connection, and acts on a tick of 1 s.
const BIRD_SECONDS: u64 = 7;
/// FRR gathers BGP updates for about a second, and applies a route map after 5 s.
const BGP_SECONDS: u64 = 3;
/// RIP holds a triggered update back for up to 5 s.
const RIP_TRIGGER_SECONDS: u64 = 6;
/// IS-IS waits this long between two instances of an LSP, unless it is told otherwise.
const LSP_GENERATION_SECONDS: u64 = 30;
const LONGEST_TIMER_SECONDS: u64 = 3600;

/// The words of a device's files, without comments and punctuation.
struct Words(Vec<String>);

impl Words {
    fn of(device: &Device) -> Words {
        let lines = device.files.iter().flat_map(|file| file.text.lines());
        let code = lines
            .filter(|line| !line.trim_start().starts_with('!'))
            .filter_map(|line| line.split('#').next());
        let words =
            code.flat_map(|line| line.split(|letter: char| letter.is_whitespace() || ";{}".contains(letter)));
        Words(words.filter(|word| !word.is_empty()).map(String::from).collect())
    }

    /// What follows each place at which these words stand.
    fn after<'a>(&'a self, phrase: &'a str) -> impl Iterator<Item = &'a [String]> {
        let phrase: Vec<&str> = phrase.split(' ').collect();
        (0..self.0.len()).filter_map(move |place| {
            let (start, rest) = self.0[place..].split_at_checked(phrase.len())?;
            (start == phrase).then_some(rest)
        })
    }

    fn has(&self, phrase: &str) -> bool {
        self.after(phrase).next().is_some()
    }

    /// The highest number that stands at this distance after the phrase.
    fn highest(&self, phrase: &str, distance: usize) -> Option<u64> {
        let numbers = self
            .after(phrase)
            .filter_map(|rest| rest.get(distance)?.parse::<u64>().ok());
        numbers.max().map(|seconds| seconds.min(LONGEST_TIMER_SECONDS))
    }
}

fn rip_rest(update_seconds: Option<u64>) -> u64 {
    // Another path is learned only from a periodic update, whose time is drawn at random.
    update_seconds.unwrap_or(30) * 3 / 2 + RIP_TRIGGER_SECONDS
}

fn frr_rest(program: &str, words: &Words) -> u64 {
    match program {
        "ospfd" => {
            let areas: BTreeSet<&String> = words.after("area").filter_map(<[String]>::first).collect();
            let is_border = areas.len() > 1 || words.has("redistribute") || words.has("default-information");
            if is_border { FRR_BORDER_SECONDS } else { 0 }
        }
        "bgpd" => {
            let waits = ["advertisement-interval", "update-delay", "delay-timer"]
                .map(|timer| words.highest(timer, 0));
            BGP_SECONDS + waits.into_iter().flatten().max().unwrap_or(0)
        }
        "ripd" => rip_rest(words.highest("timers basic", 0)),
        "isisd" | "fabricd" => {
            let timer = |name, default| {
                words
                    .highest(name, 0)
                    .or(words.highest(name, 1))
                    .unwrap_or(default)
            };
            // `lsp-timers gen-interval` is another spelling.
            let generation = timer("lsp-gen-interval", timer("gen-interval", LSP_GENERATION_SECONDS));
            generation + timer("spf-interval", 1) + timer("hello-interval", 3) * 2
        }
        "babeld" | "eigrpd" => 20,
        _ => 0,
    }
}

/// For how long nothing may have changed at a device before its tables count as being at rest.
pub fn time_to_rest(kind: RouterKind, device: &Device) -> Duration {
    let words = Words::of(device);
    let seconds = match kind {
        RouterKind::Frr => frr::programs(device)
            .into_iter()
            .map(|program| frr_rest(program, &words))
            .max()
            .unwrap_or(0)
            .max(LEAST_REST_SECONDS),
        RouterKind::Bird if words.has("protocol rip") => rip_rest(words.highest("update time", 0)),
        RouterKind::Bird if words.has("protocol babel") => 20,
        RouterKind::Bird => BIRD_SECONDS.max(words.highest("connect delay time", 0).unwrap_or(0) + 2),
        RouterKind::Routefleet => 0,
    };
    Duration::from_secs(seconds)
}

/// How long after its start a device may hold its first changes back, whatever its timers say. FRR's IS-IS schedules an
/// LSP with the default interval before it has read the line that sets another.
pub fn time_to_start(kind: RouterKind, device: &Device) -> Duration {
    let programs = frr::programs(device);
    let runs_is_is = programs.contains(&"isisd") || programs.contains(&"fabricd");
    if kind == RouterKind::Frr && runs_is_is {
        Duration::from_secs(LSP_GENERATION_SECONDS)
    } else {
        Duration::ZERO
    }
}

/// The longest that a device may take to give up a silent neighbour, or its routes.
pub fn time_to_notice(device: &Device) -> Duration {
    let words = Words::of(device);
    // A timer may be set for some neighbours only, so a lower one does not shorten this.
    let protocols = [
        (
            "ospf",
            40,
            words.highest("dead-interval", 0).max(words.highest("dead", 0)),
        ),
        ("isis", 30, None),
        (
            "bgp",
            240,
            words.highest("timers bgp", 1).max(words.highest("hold time", 0)),
        ),
        (
            "rip",
            180,
            words
                .highest("timers basic", 1)
                .max(words.highest("timeout time", 0)),
        ),
        ("babel", 60, None),
        ("eigrp", 15, None),
    ];
    let in_use = protocols.into_iter().filter(|(name, ..)| words.has(name));
    Duration::from_secs(
        in_use
            .map(|(_, default, stated)| stated.unwrap_or(0).max(default))
            .max()
            .unwrap_or(0),
    )
}

#[test]
fn the_time_to_rest_follows_the_slowest_timer_of_the_protocols_in_use() {
    for (kind, text, seconds) in [
        (
            RouterKind::Frr,
            "router ospf\n network 10.0.0.0/8 area 0\n! redistribute static",
            1,
        ),
        (
            RouterKind::Frr,
            "router ospf\n network 10.0.0.0/16 area 0\n network 10.1.0.0/16 area 1",
            8,
        ),
        (
            RouterKind::Frr,
            "router ospf\nrouter bgp 1\n neighbor 10.0.0.1 advertisement-interval 30",
            33,
        ),
        (RouterKind::Frr, "router rip", 51),
        (RouterKind::Frr, "router rip\n timers basic 6 18 12", 15),
        (
            RouterKind::Frr,
            "router isis core\n lsp-gen-interval level-2 2",
            9,
        ),
        (
            RouterKind::Bird,
            "protocol rip { interface \"*\" { update time 4; }; }",
            12,
        ),
        (
            RouterKind::Frr,
            "router isis core\n lsp-timers gen-interval 60",
            67,
        ),
        (RouterKind::Routefleet, "", 0),
    ] {
        let device = Device::with_configuration(text.into());
        assert_eq!(time_to_rest(kind, &device).as_secs(), seconds, "{text}");
    }
}

//! How a lab runs: protocol, runtime and timers.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use clap::ValueEnum;
use routefleet_proto as pb;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::bfd::Bfd;
use crate::choice::word;
use crate::protocols::{DEFAULT_PROTOCOL, ProtocolCapabilities};
use crate::runtimes::RuntimeKind;
use crate::units::{Cost, ValueError, format_duration, read_duration};

/// The hold times that BGP's OPEN message can carry.
const HOLD_SECONDS: RangeInclusive<u64> = 3..=65_535;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum LoopAvoidance {
    /// Sequence numbers and a feasibility condition: never loops
    #[default]
    Feasibility,
    /// Split horizon with poisoned reverse
    PoisonedReverse,
    /// Plain Bellman-Ford
    None,
}

impl fmt::Display for LoopAvoidance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&word(self))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Metric {
    /// The costs given in the lab
    #[default]
    Cost,
    /// Round-trip times, in milliseconds
    Rtt,
}

/// The program that a router is, in the netns runtime.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RouterKind {
    #[default]
    Routefleet,
    Frr,
    Bird,
}

impl fmt::Display for RouterKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&word(self))
    }
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
#[value(rename_all = "snake_case")]
pub enum Timer {
    Hello,
    Dead,
    Retransmit,
    AckDelay,
    Refresh,
    MaxAge,
    SpfHold,
    SpfMaxHold,
    Update,
    MinArrival,
    MinInterval,
    Tick,
    Pace,
    Hold,
    Keepalive,
    Mrai,
}

/// A timer with its value, as messages show it.
#[derive(Clone, Copy, Debug)]
pub struct TimerValue {
    timer: Timer,
    value: Duration,
}

impl fmt::Display for TimerValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` ({})", word(&self.timer), format_duration(self.value))
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TimerError {
    #[error("write it as in hello=100ms")]
    NotAnAssignment,
    #[error("unknown timer `{0}` (There are: {known}.)", known = Timer::all_words())]
    Unknown(String),
    #[error(transparent)]
    Value(#[from] ValueError),
    #[error("{0} is below the limit of 1ms")]
    TooShort(TimerValue),
    #[error("{0} has to be longer than {1}")]
    NotLonger(TimerValue, TimerValue),
    #[error("{0} has to be whole seconds, from 3 to 65535")]
    HoldTime(TimerValue),
    #[error("{0} is below {1}")]
    Below(TimerValue, TimerValue),
}

impl TimerError {
    /// The timer whose value is wrong.
    pub(crate) fn timer(&self) -> Option<Timer> {
        match self {
            TimerError::TooShort(wrong)
            | TimerError::HoldTime(wrong)
            | TimerError::NotLonger(wrong, _)
            | TimerError::Below(wrong, _) => Some(wrong.timer),
            _ => None,
        }
    }
}

impl Timer {
    fn all_words() -> String {
        Timer::value_variants()
            .iter()
            .map(word)
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// Reads a flag's value, such as `hello=100ms`.
    pub fn read_assignment(text: &str) -> Result<(Timer, Duration), TimerError> {
        let (name, value) = text.split_once('=').ok_or(TimerError::NotAnAssignment)?;
        let timer =
            Timer::from_str(&name.replace('-', "_"), true).map_err(|_| TimerError::Unknown(name.into()))?;
        Ok((timer, read_duration(value)?))
    }
}

/// The timers that were set explicitly. The others are derived from these, or have a default.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timers(pub BTreeMap<Timer, Duration>);

impl Timers {
    pub fn get(&self, timer: Timer) -> Duration {
        let ms = Duration::from_millis;
        let s = Duration::from_secs;
        let given = |timer| self.0.get(&timer).copied();
        let at_most = |default: Duration, other, divisor| {
            given(other).map_or(default, |limit| default.min(limit / divisor))
        };
        given(timer).unwrap_or_else(|| match timer {
            Timer::Hello => at_most(s(1), Timer::Dead, 4),
            Timer::Dead => self.get(Timer::Hello) * 4,
            Timer::Retransmit => ms(200),
            Timer::AckDelay => at_most(ms(20), Timer::Retransmit, 4),
            Timer::Refresh => at_most(s(1800), Timer::MaxAge, 2),
            Timer::MaxAge => s(3600).max(self.get(Timer::Refresh) * 2),
            Timer::SpfHold => at_most(ms(5), Timer::SpfMaxHold, 1),
            Timer::SpfMaxHold => ms(200).max(self.get(Timer::SpfHold)),
            Timer::Update => s(30),
            Timer::Tick => ms(100),
            Timer::Hold => {
                let wanted = given(Timer::Keepalive).map_or(self.get(Timer::Dead), |keepalive| keepalive * 3);
                s((wanted.as_secs_f64().ceil() as u64).clamp(*HOLD_SECONDS.start(), *HOLD_SECONDS.end()))
            }
            Timer::Keepalive => Duration::from_millis(self.get(Timer::Hold).as_millis() as u64 / 3),
            Timer::MinArrival | Timer::MinInterval | Timer::Pace | Timer::Mrai => Duration::ZERO,
        })
    }

    /// These timers, with defaults scaled for `routers` routers that share one machine's processors. With more routers,
    /// each waits longer to be scheduled, and gains more by working in larger batches.
    pub fn for_shared_machine(&self, routers: usize) -> Timers {
        let mut timers = self.clone();
        let routers = routers.min(u16::MAX.into()) as u32;
        let longest_hold = self.get(Timer::SpfMaxHold);
        timers
            .0
            .entry(Timer::Pace)
            .or_insert(Duration::from_micros(100) * routers);
        timers
            .0
            .entry(Timer::SpfMaxHold)
            .or_insert(longest_hold.max(Duration::from_millis(4) * routers));
        timers
    }

    /// These timers, without those that [`Timers::for_shared_machine`] may have added.
    pub fn without_scaling(&self) -> Timers {
        let mut timers = self.clone();
        timers.0.remove(&Timer::Pace);
        timers.0.remove(&Timer::SpfMaxHold);
        timers
    }

    /// The timers as the protobuf message that a router is sent.
    pub fn message(&self) -> pb::Timers {
        let timer = |timer| pb::nanos(self.get(timer));
        pb::Timers {
            hello_ns: timer(Timer::Hello),
            dead_ns: timer(Timer::Dead),
            retransmit_ns: timer(Timer::Retransmit),
            ack_delay_ns: timer(Timer::AckDelay),
            refresh_ns: timer(Timer::Refresh),
            max_age_ns: timer(Timer::MaxAge),
            spf_hold_ns: timer(Timer::SpfHold),
            spf_max_hold_ns: timer(Timer::SpfMaxHold),
            update_ns: timer(Timer::Update),
            min_arrival_ns: timer(Timer::MinArrival),
            min_interval_ns: timer(Timer::MinInterval),
            tick_ns: timer(Timer::Tick),
            pace_ns: timer(Timer::Pace),
            hold_ns: timer(Timer::Hold),
            keepalive_ns: timer(Timer::Keepalive),
            mrai_ns: timer(Timer::Mrai),
        }
    }

    /// Finds a timer that cannot work, and says why.
    pub fn validate(&self) -> Result<(), TimerError> {
        let show = |timer| TimerValue {
            timer,
            value: self.get(timer),
        };
        let hold = self.get(Timer::Hold);
        if hold.subsec_nanos() != 0 || !HOLD_SECONDS.contains(&hold.as_secs()) {
            return Err(TimerError::HoldTime(show(Timer::Hold)));
        }
        let mut periods = [
            Timer::Dead,
            Timer::MaxAge,
            Timer::Hello,
            Timer::Retransmit,
            Timer::Refresh,
            Timer::Update,
            Timer::Tick,
            Timer::Keepalive,
        ];
        // Check explicit timers first, so that an error names one of them rather than a timer derived from it.
        periods.sort_by_key(|timer| !self.0.contains_key(timer));
        for timer in periods {
            if self.get(timer) < Duration::from_millis(1) {
                return Err(TimerError::TooShort(show(timer)));
            }
        }
        for (short, long) in [
            (Timer::Hello, Timer::Dead),
            (Timer::Refresh, Timer::MaxAge),
            (Timer::AckDelay, Timer::Retransmit),
            (Timer::Keepalive, Timer::Hold),
        ] {
            if self.get(long) <= self.get(short) {
                return Err(TimerError::NotLonger(show(long), show(short)));
            }
        }
        if self.get(Timer::SpfMaxHold) < self.get(Timer::SpfHold) {
            return Err(TimerError::Below(show(Timer::SpfMaxHold), show(Timer::SpfHold)));
        }
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub protocol: String,
    pub runtime: RuntimeKind,
    pub seed: u64,
    pub timers: Timers,
    pub loop_avoidance: LoopAvoidance,
    /// `None`: derived from the lab.
    pub infinity: Option<Cost>,
    pub metric: Metric,
    /// How long an event may take. `None`: derived from the lab.
    pub timeout: Option<Duration>,
    /// The most spans that one event may have. `None`: the default.
    pub span_budget: Option<u16>,
    /// The number of worker processes in the packed runtime. `None`: one for each core.
    #[serde(default)]
    pub workers: Option<u8>,
    /// The working directory of routers' commands. Only the user's flags set it; while it is `None`, commands are
    /// refused.
    #[serde(default)]
    pub command_folder: Option<String>,
    /// `None`: only the protocol's own hellos watch the neighbours.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bfd: Option<Bfd>,
    /// Routes have backups, and tables change without loops.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fast_reroute: bool,
}

impl Settings {
    pub fn protocol_capabilities(&self) -> &'static ProtocolCapabilities {
        ProtocolCapabilities::of(&self.protocol)
    }
}

impl Default for Settings {
    fn default() -> Self {
        Settings {
            protocol: DEFAULT_PROTOCOL.into(),
            runtime: RuntimeKind::default(),
            seed: 0,
            timers: Timers::default(),
            loop_avoidance: LoopAvoidance::default(),
            infinity: None,
            metric: Metric::default(),
            timeout: None,
            span_budget: None,
            workers: None,
            command_folder: None,
            bfd: None,
            fast_reroute: false,
        }
    }
}

//! The kinds of fault, and their relative frequencies.

use routefleet_topology::{Network, did_you_mean};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    Fail,
    Silent,
    OneWay,
    Flap,
    Cost,
    Loss,
    Delay,
    Kill,
    Pause,
    Restart,
    Partition,
    Prefix,
    Drain,
    Graceful,
    Area,
    Reset,
    Policy,
    Leak,
}

/// Each fault with its name and its default weight.
const FAULTS: [(Fault, &str, u32); 18] = [
    (Fault::Fail, "fail", 3),
    (Fault::Silent, "silent", 1),
    (Fault::OneWay, "one-way", 1),
    (Fault::Flap, "flap", 1),
    (Fault::Cost, "cost", 3),
    (Fault::Loss, "loss", 2),
    (Fault::Delay, "delay", 2),
    (Fault::Kill, "kill", 1),
    (Fault::Pause, "pause", 1),
    (Fault::Restart, "restart", 2),
    (Fault::Partition, "partition", 1),
    (Fault::Prefix, "prefix", 3),
    (Fault::Drain, "drain", 1),
    (Fault::Graceful, "graceful", 1),
    (Fault::Area, "area", 1),
    (Fault::Reset, "reset", 2),
    (Fault::Policy, "policy", 2),
    (Fault::Leak, "leak", 1),
];

/// The faults to inject, with their relative weights. Written as in `fail=3,kill,loss`.
#[derive(Clone, Debug)]
pub struct Mix {
    weights: Vec<(Fault, u32)>,
    is_default: bool,
}

impl Default for Mix {
    fn default() -> Self {
        Mix {
            weights: FAULTS.map(|(fault, _, weight)| (fault, weight)).into(),
            is_default: true,
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MixError {
    #[error("unknown fault `{name}`{hint} (There are: {}.)", FAULTS.map(|(_, name, _)| name).join(", "))]
    UnknownFault { name: String, hint: String },
    #[error("the weight of `{0}` has to be a whole number from 1 to 1000")]
    Weight(String),
}

impl Mix {
    pub fn read(text: &str) -> Result<Mix, MixError> {
        let mut weights = Vec::new();
        for part in text.split(',').map(str::trim) {
            let (name, weight) = part.split_once('=').unwrap_or((part, "1"));
            let Some((fault, ..)) = FAULTS
                .iter()
                .find(|(_, known, _)| known.eq_ignore_ascii_case(name))
            else {
                let hint = did_you_mean(name, FAULTS.map(|(_, name, _)| name));
                return Err(MixError::UnknownFault {
                    name: name.into(),
                    hint,
                });
            };
            match weight.parse() {
                Ok(weight @ 1..=1000) => weights.push((*fault, weight)),
                _ => return Err(MixError::Weight(name.into())),
            }
        }
        Ok(Mix {
            weights,
            is_default: false,
        })
    }

    /// Yields each fault as many times as its weight. By default, only a lab with areas gets OSPF's own faults, and none
    /// gets a leak, which may rightly keep BGP from settling. Nor does a lab with BFD get loss or delay, which BFD rightly
    /// takes for failures.
    pub(super) fn weighted_faults(&self, network: &Network, has_bfd: bool) -> impl Iterator<Item = Fault> {
        let has_areas = network.has_areas();
        let is_usual = move |fault: &Fault| match fault {
            Fault::Drain | Fault::Graceful | Fault::Area => has_areas,
            Fault::Reset | Fault::Policy => network.protocol().has_autonomous_systems,
            Fault::Leak => false,
            Fault::Loss | Fault::Delay => !has_bfd,
            _ => true,
        };
        self.weights
            .iter()
            .filter(move |(fault, _)| !self.is_default || is_usual(fault))
            .flat_map(|(fault, weight)| std::iter::repeat_n(*fault, *weight as usize))
    }
}

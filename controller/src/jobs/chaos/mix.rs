//! The kinds of fault, and their relative frequencies.

use routefleet_topology::did_you_mean;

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
}

/// Each fault with its name and its default weight.
const FAULTS: [(Fault, &str, u32); 12] = [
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
];

/// The faults to inject, with their relative weights. Written as in `fail=3,kill,loss`.
#[derive(Clone, Debug)]
pub struct Mix(Vec<(Fault, u32)>);

impl Default for Mix {
    fn default() -> Self {
        Mix(FAULTS.map(|(fault, _, weight)| (fault, weight)).into())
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
        Ok(Mix(weights))
    }

    /// Yields each fault as many times as its weight.
    pub(super) fn weighted_faults(&self) -> impl Iterator<Item = Fault> {
        self.0
            .iter()
            .flat_map(|(fault, weight)| std::iter::repeat_n(*fault, *weight as usize))
    }
}

//! The runtimes, and what each can do. Other code asks for a capability, and never which runtime it has.

use std::fmt;

use clap::ValueEnum;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::choice::word;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RuntimeKind {
    /// One OS process per router
    #[default]
    Process,
    /// Many routers in each of a few worker processes
    Packed,
    /// A seeded simulation on a virtual clock
    Sim,
    /// OSPF or BGP in network namespaces, with kernel routes
    Netns,
}

impl fmt::Display for RuntimeKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&word(self))
    }
}

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RuntimeCapabilities {
    /// The clock jumps from one scheduled event to the next, and a run is deterministic. The routers run inside the
    /// controller, and do not compete for processor time.
    pub has_virtual_clock: bool,
    /// The routers are distributed among worker processes, and start and stop with them.
    pub has_workers: bool,
    /// Kernels hold the tables and forward the packets, so the protocol has to speak IP. FRR and BIRD can take part.
    pub forwards_in_kernel: bool,
    /// A partition may run through a shared segment.
    pub splits_segments: bool,
    /// Each router is a separate process, and the controller configures them one after another.
    pub is_slow_to_configure: bool,
}

impl RuntimeKind {
    pub fn capabilities(self) -> RuntimeCapabilities {
        let emulated = RuntimeCapabilities {
            has_virtual_clock: false,
            has_workers: false,
            forwards_in_kernel: false,
            splits_segments: true,
            is_slow_to_configure: false,
        };
        match self {
            RuntimeKind::Process => RuntimeCapabilities {
                is_slow_to_configure: true,
                ..emulated
            },
            RuntimeKind::Packed => RuntimeCapabilities {
                has_workers: true,
                ..emulated
            },
            RuntimeKind::Sim => RuntimeCapabilities {
                has_virtual_clock: true,
                ..emulated
            },
            RuntimeKind::Netns => RuntimeCapabilities {
                forwards_in_kernel: true,
                splits_segments: false,
                ..emulated
            },
        }
    }
}

//! Routers and hosts that their user configures, with files for FRR or BIRD and with start-up lines.
//!
//! | module | job |
//! |---|---|
//! | `files` | a device as it was written |
//! | `startup` | the start-up lines that set addresses and routes |
//! | `frr` | the programs and commands that follow from FRR's or Quagga's files |
//! | `timers` | how long the configured protocols may wait before they act |

mod files;
pub mod frr;
pub mod startup;
pub mod timers;

pub use self::files::{ConfigFile, Device, ONLY_KERNEL};
pub(crate) use self::files::{MAX_CONFIG_BYTES, is_interface_name};

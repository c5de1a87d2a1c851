//! The true state of a lab: which routers run, what each link does, and who holds which prefix.
//!
//! A step is first validated and turned into a change (`plan`), and then the change is applied (`change`). So a refused
//! step changes nothing. The journal stores the types in `state`, `parts`, `prefixes`, `ospf_state`,
//! `bgp_state`, `traffic` and `limits`, so a new field in any of them needs a serde default.

mod addressing;
mod areas;
mod autonomous_systems;
mod bgp_state;
mod build;
mod build_devices;
mod by_link;
mod by_name;
mod change;
mod destinations;
mod device_state;
mod devices;
mod edit;
mod error;
mod limits;
mod ospf_state;
mod parts;
mod plan;
mod plan_bgp;
mod plan_devices;
mod plan_prefixes;
mod plan_traffic;
mod prefixes;
mod select;
mod state;
mod steps;
mod target;
mod to_lab;
mod traffic;

pub use self::change::Effect;
pub use self::edit::{Edit, EditError, EditPlan, Revision};
pub use self::error::{RefusedStep, StepError};
pub(crate) use self::limits::links_with_metrics;
pub use self::ospf_state::Interface;
pub use self::parts::{Node, NodeState, Wire};
pub(crate) use self::plan::check_host_impairment;
pub(crate) use self::plan::{check_limits, check_names};
pub(crate) use self::plan_bgp::check_rule;
pub(crate) use self::plan_prefixes::{check_holder, check_prefix};
pub(crate) use self::plan_traffic::{check_flow_limits, resolve_flow};
pub use self::prefixes::Prefixes;
pub(crate) use self::prefixes::{MAX_PREFIXES, MAX_PREFIXES_PER_ROUTER};
pub use self::state::Network;
pub use self::traffic::{FlowId, RunningFlow};

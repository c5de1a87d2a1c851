//! The flows and demands of a lab file, as types for writing it and for its JSON Schema.

use schemars::JsonSchema;
use serde::Serialize;

use super::yaml_values::{Name, Speed, filled};
use crate::traffic;

#[derive(Serialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub(super) struct Flow {
    /// A router or host.
    from: Name,
    /// A router, a host, an address or a prefix.
    to: Name,
    /// Packets a second. Default: 1000.
    #[schemars(extend("type" = ["number", "string"]))]
    rate: Option<f64>,
}

impl Flow {
    pub(super) fn new(flow: &traffic::Flow) -> Flow {
        Flow {
            from: Name(flow.from.clone()),
            to: Name(flow.to.clone()),
            rate: Some(flow.rate.per_second()),
        }
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Demand {
    from: Name,
    to: Name,
    rate: Speed,
}

/// A list of demands, or the name of a CSV or Repetita file beside the lab file.
#[derive(Serialize, JsonSchema)]
#[schemars(extend("type" = ["array", "string"]))]
pub(super) struct Demands(Vec<Demand>);

impl Demands {
    pub(super) fn new(demands: &[traffic::Demand]) -> Option<Demands> {
        let written = demands.iter().map(|demand| Demand {
            from: Name(demand.from.clone()),
            to: Name(demand.to.clone()),
            rate: Speed(demand.rate.to_string()),
        });
        filled(written.collect()).map(Demands)
    }
}

//! The flows and demands of a lab file, with their places, until the routers that they name are known.

use super::name::Name;
use crate::lab::Lab;
use crate::network::{Network, check_flow_limits, resolve_flow};
use crate::problem::{Place, Problem};
use crate::traffic::{Demand, Flow};

#[derive(Default)]
pub(super) struct TrafficDraft {
    pub(super) flows: Vec<(Flow, Place)>,
    pub(super) demands: Vec<(Demand, Place)>,
    /// The file that holds the demands, if the lab file does not.
    pub(super) demands_file: Option<Name>,
}

impl TrafficDraft {
    pub(super) fn add_to(&self, lab: &mut Lab) {
        lab.traffic = self.flows.iter().map(|(flow, _)| flow.clone()).collect();
        lab.demands = self.demands.iter().map(|(demand, _)| demand.clone()).collect();
    }

    pub(super) fn check(&self, network: &Network) -> Result<(), Problem> {
        for (flow, place) in &self.flows {
            resolve_flow(network, flow).map_err(|cause| Problem::at(*place, cause))?;
        }
        for (demand, place) in &self.demands {
            for end in [&demand.from, &demand.to] {
                network.lookup(end).map_err(|cause| Problem::at(*place, cause))?;
            }
        }
        let rates: Vec<_> = self.flows.iter().map(|(flow, _)| flow.rate).collect();
        let first_place = self.flows.first().map_or(0, |(_, place)| *place);
        check_flow_limits(&rates).map_err(|cause| Problem::at(first_place, cause))
    }
}

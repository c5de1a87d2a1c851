//! Checks flows, and the steps that start and stop them.

use super::change::Change;
use super::error::StepError;
use super::state::Network;
use super::target;
use super::traffic::{FlowId, RunningFlow};
use crate::ids::Target;
use crate::step::TrafficChange;
use crate::traffic::{Flow, MAX_FLOWS, PacketRate};

pub(crate) fn resolve_flow(network: &Network, flow: &Flow) -> Result<RunningFlow, StepError> {
    let source = network.lookup(&flow.from)?;
    let target = target::lookup(network, &flow.to)?;
    if target == Target::Node(source) {
        return Err(StepError::FlowToItself(flow.from.clone()));
    }
    Ok(RunningFlow {
        source,
        target,
        rate: flow.rate,
    })
}

/// Takes the rates of all the flows that would run together.
pub(crate) fn check_flow_limits(rates: &[PacketRate]) -> Result<(), StepError> {
    if rates.len() > MAX_FLOWS {
        return Err(StepError::LabIsFull {
            limit: MAX_FLOWS,
            what: "flows",
        });
    }
    if PacketRate::total(rates.iter().copied()) > PacketRate::MAX {
        return Err(StepError::TooMuchTraffic(PacketRate::MAX));
    }
    Ok(())
}

pub(super) fn plan_traffic_change(network: &Network, change: &TrafficChange) -> Result<Change, StepError> {
    match change {
        TrafficChange::Start { pair, rate } => {
            let flow = Flow::new(&pair.from, &pair.to, rate.unwrap_or(PacketRate::DEFAULT));
            let rates = network.flows().map(|(_, other)| other.rate).chain([flow.rate]);
            check_flow_limits(&rates.collect::<Vec<_>>())?;
            resolve_flow(network, &flow).map(Change::StartFlow)
        }
        TrafficChange::Stop { from, to } => {
            // The flows of a router that has been removed can still be stopped.
            let source = from
                .as_ref()
                .map(|name| network.id(name).map_or_else(|| network.lookup(name), Ok));
            let target = to.as_ref().map(|text| match network.id(text) {
                Some(node) => Ok(Target::Node(node)),
                None => target::lookup(network, text),
            });
            let (source, target) = (source.transpose()?, target.transpose()?);
            let is_named = |flow: &RunningFlow| {
                source.is_none_or(|source| source == flow.source)
                    && target.is_none_or(|target| target == flow.target)
            };
            let named: Vec<FlowId> = network
                .flows()
                .filter(|(_, flow)| is_named(flow))
                .map(|(id, _)| id)
                .collect();
            if named.is_empty() {
                return Err(StepError::NoSuchFlow);
            }
            Ok(Change::StopFlows(named))
        }
    }
}

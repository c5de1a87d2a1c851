//! Compares the flows and the demands of two networks.

use std::collections::BTreeMap;

use super::links::Comparison;
use super::list::{EditError, EditList};
use super::revision::{Kind, Revision};
use crate::network::state::Network;
use crate::network::traffic::FlowId;
use crate::step::{Pair, Step, TrafficChange, Waiting};
use crate::traffic::Flow;

/// The flows of `network` that `other` lacks. A flow that is listed twice counts twice.
fn flows_only_in(network: &Network, other: &Network) -> Vec<(FlowId, Flow)> {
    let mut counts = BTreeMap::<_, usize>::new();
    for (_, flow) in other.named_flows() {
        *counts.entry((flow.from, flow.to, flow.rate)).or_default() += 1;
    }
    let mut lacking = Vec::new();
    for (id, flow) in network.named_flows() {
        match counts.get_mut(&(flow.from.clone(), flow.to.clone(), flow.rate)) {
            Some(count) if *count > 0 => *count -= 1,
            _ => lacking.push((id, flow)),
        }
    }
    lacking
}

fn traffic_step(change: TrafficChange) -> Step {
    let waiting = Waiting::default();
    Step::Traffic { change, waiting }
}

pub(super) fn stop_flows(list: &mut EditList, wanted: &Network) -> Result<(), EditError> {
    let (ids, flows): (Vec<FlowId>, Vec<Flow>) = flows_only_in(list.network(), wanted).into_iter().unzip();
    let text = match &flows[..] {
        [] => return Ok(()),
        [flow] => {
            let [from, to] = [&flow.from, &flow.to].map(|end| Some(end.clone()));
            traffic_step(TrafficChange::Stop { from, to }).to_string()
        }
        _ => format!("stop {} flows", flows.len()),
    };
    list.add_revision(text, Revision(Kind::StopFlows(ids)))
}

pub(super) fn start_flows(list: &mut EditList, wanted: &Network) -> Result<(), EditError> {
    for (_, Flow { from, to, rate }) in flows_only_in(wanted, list.network()) {
        list.add_step(traffic_step(TrafficChange::Start {
            pair: Pair { from, to },
            rate: Some(rate),
        }))?;
    }
    Ok(())
}

fn named_demands(network: &Network) -> Vec<(String, String, u64)> {
    let demands = network.demands().iter();
    demands
        .map(|(from, to, rate)| (network.name(*from).into(), network.name(*to).into(), *rate))
        .collect()
}

/// Call this when the two networks have the same links.
pub(super) fn set_demands(list: &mut EditList, wanted: &Network) -> Result<(), EditError> {
    let network = list.network();
    let demands = named_demands(wanted);
    if demands.is_empty() && network.demands().is_empty() {
        return Ok(());
    }
    let mut capacities = BTreeMap::new();
    for (own, counterpart) in Comparison::new(network, wanted).kept {
        if let Some(capacity) = wanted.capacity(counterpart.pairs[0].id) {
            capacities.extend(own.ids().into_iter().map(|link| (link, capacity)));
        }
    }
    let has_same_capacities = network
        .links()
        .all(|(link, _)| network.capacity(link) == capacities.get(&link).copied());
    if has_same_capacities && demands == named_demands(network) {
        return Ok(());
    }
    list.add_revision(
        "set the demands and bandwidths",
        Revision(Kind::SetDemands { demands, capacities }),
    )
}

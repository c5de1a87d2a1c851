//! The keys `traffic` and `demands` of a lab file.

use super::lab_keys::check_keys;
use crate::problem::Problem;
use crate::read::draft::{Draft, within};
use crate::read::name::Name;
use crate::read::node::{Node, Value};
use crate::traffic::{Demand, Flow, MAX_DEMANDS, MAX_FLOWS, PacketRate};

/// Reads `{from: A, to: B, rate: R}` or `[A, B, R]`. Returns the two ends, and the rate if there is one.
fn ends_and_rate<'a>(
    node: &'a Node,
    forms: &str,
    draft: &mut Draft,
) -> Result<([String; 2], Option<&'a Node>), Problem> {
    let (from, to, rate) = match &node.value {
        Value::List(items) if matches!(items.len(), 2 | 3) => (&items[0], &items[1], items.get(2)),
        _ => {
            check_keys(node, forms, &["from", "to", "rate"])?;
            (node.require("from")?, node.require("to")?, node.get("rate"))
        }
    };
    let mut ends = [Name::of(from)?.text, Name::of(to)?.text];
    for end in &mut ends {
        draft.respell(end);
    }
    Ok((ends, rate))
}

pub(super) fn read_flows(list: &Node, draft: &mut Draft) -> Result<(), Problem> {
    let flows = list.list("a list of flows, such as [{from: A, to: D, rate: 1000}]")?;
    within(flows.len(), MAX_FLOWS, "flows", list.place)?;
    for node in flows {
        let ([from, to], rate) = ends_and_rate(node, "a flow, such as {from: A, to: D, rate: 1000}", draft)?;
        let rate = rate
            .map(|rate| rate.read("packets a second", PacketRate::read))
            .transpose()?;
        let flow = Flow::new(&from, &to, rate.unwrap_or(PacketRate::DEFAULT));
        draft.traffic.flows.push((flow, node.place));
    }
    Ok(())
}

pub(super) fn read_demands(list: &Node, draft: &mut Draft) -> Result<(), Problem> {
    const FORMS: &str = "a demand, such as {from: A, to: D, rate: 10Mbps}";
    if let Some(file) = list.as_text() {
        draft.traffic.demands_file = Some(Name {
            text: file.into(),
            place: list.place,
        });
        return Ok(());
    }
    let demands = list.list("a file's name, or a list such as [{from: A, to: D, rate: 10Mbps}]")?;
    within(demands.len(), MAX_DEMANDS, "demands", list.place)?;
    for node in demands {
        let ([from, to], rate) = ends_and_rate(node, FORMS, draft)?;
        let rate = rate.ok_or_else(|| node.problem("a demand needs a `rate`, such as 10Mbps"))?;
        let rate = draft.read_bandwidth(&Name::new(rate.text("a rate, such as 10Mbps")?, rate.place))?;
        draft
            .traffic
            .demands
            .push((Demand { from, to, rate }, node.place));
    }
    Ok(())
}

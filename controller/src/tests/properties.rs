use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use routefleet_topology::generate::Shape;
use routefleet_topology::{Network, write};

use super::*;
use crate::chaos::{ChaosOptions, Length, Mix, chaos};

/// The costs between running routers by Floyd and Warshall's method, which neither routers nor oracle use.
fn costs(network: &Network) -> BTreeMap<(String, String), f64> {
    let mut best = BTreeMap::new();
    let offer = |best: &mut BTreeMap<_, u64>, pair, cost: u64| {
        let _ = best
            .entry(pair)
            .and_modify(|known| *known = cost.min(*known))
            .or_insert(cost);
    };
    for (_, wire) in network.links().filter(|(_, wire)| network.works(wire)) {
        for end in wire.ends {
            offer(&mut best, (end, wire.far_end(end)), wire.costs[wire.side(end)].0);
        }
    }
    for via in network.ids() {
        for (from, to) in network
            .ids()
            .flat_map(|from| network.ids().map(move |to| (from, to)))
            .filter(|(from, to)| from != to)
        {
            if let (Some(first), Some(second)) =
                (best.get(&(from, via)).copied(), best.get(&(via, to)).copied())
            {
                offer(&mut best, (from, to), first + second);
            }
        }
    }
    best.into_iter()
        .map(|((from, to), cost)| {
            (
                (network.name(from).into(), network.name(to).into()),
                cost as f64 / 1000.0,
            )
        })
        .collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(6126), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_graph_converges_through_any_order_of_events(routers in 2..14u32, highest_cost in 1..20u32, seed: u64) {
        let graph = write::yaml(&Shape::Random { routers, links: None }.generate(1..=highest_cost, seed).unwrap());
        let variants = [("distance-vector", "loop_avoidance: none"), ("distance-vector", "loop_avoidance: poisoned-reverse")];
        for (protocol, setting) in ALL.map(|protocol| (protocol, "")).into_iter().chain(variants) {
            let lab = lab(protocol, &format!("{graph}seed: {seed}\n{setting}"));
            let (report, _) = chaos(&lab, &ChaosOptions { length: Length::Steps(15), mix: Mix::default() }, &options(), &()).unwrap();
            prop_assert_eq!(report.failure(), None, "{} {}", protocol, setting);
            if ADAPTIVE.contains(&protocol) {
                let mut network = Network::new(&lab);
                for event in &report.events[1..] {
                    network.carry_out(&event.step.parse().unwrap()).unwrap();
                }
                let rows = report.routes.iter().flatten().flat_map(|(from, table)| table.routes.iter().map(|(to, route)| ((from.clone(), to.clone()), route.cost)));
                prop_assert_eq!(rows.collect::<BTreeMap<_, _>>(), costs(&network));
            }
        }
    }
}

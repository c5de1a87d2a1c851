//! Random labs of several ASes, with relations, route reflectors and policy rules.

use serde_json::{Map, Value, json};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Policy {
    /// Relations, and rules that leave the lab one stable state.
    Usual,
    /// Also local preferences, MEDs and links without a relation, so that the lab may never settle.
    Any,
}

fn random_rule(random: &mut fastrand::Rng, neighbor: &str, ases: usize, policy: Policy) -> Value {
    let is_import = random.bool();
    let mut rule = json!({});
    rule[if is_import { "from" } else { "to" }] = neighbor.into();
    match random.u32(..6) {
        0 => rule["prefix"] = format!("20.{}.0.0/16", random.usize(..ases)).into(),
        1 => rule["within"] = "20.0.0.0/14".into(),
        2 => rule["as_in_path"] = (65_001 + random.usize(..ases)).into(),
        3 => rule["community"] = "1:1".into(),
        _ => {}
    }
    let kinds = if policy == Policy::Any { 6 } else { 3 };
    match (random.u32(..kinds), is_import) {
        (0, _) => rule["reject"] = true.into(),
        (1, false) => rule["prepend"] = random.u32(1..=3).into(),
        (3, _) => rule["med"] = random.u32(1..=9).into(),
        (4 | 5, true) => rule["local_pref"] = (random.u32(1..=5) * 50).into(),
        _ => rule["add_community"] = "1:1".into(),
    }
    rule
}

/// AS number N, counted from 0, holds 20.N.0.0/16. It has up to `max_routers`, and providers among the earlier ASes.
pub(crate) fn lab(seed: u64, ases: usize, max_routers: usize, policy: Policy) -> Value {
    let random = &mut fastrand::Rng::with_seed(seed);
    let mut routers = Map::new();
    let mut links = Vec::new();
    let mut members: Vec<Vec<String>> = Vec::new();
    for number in 0..ases {
        let size = random.usize(1..=max_routers);
        let names: Vec<String> = (0..size).map(|index| format!("as{number}r{index}")).collect();
        for (index, name) in names.iter().enumerate() {
            routers.insert(name.clone(), json!({"as": 65_001 + number, "policy": []}));
            for (earlier, earlier_name) in names[..index].iter().enumerate() {
                if earlier + 1 == index || random.bool() {
                    links.push(json!([earlier_name, name, random.u32(1..=4)]));
                }
            }
        }
        routers[&names[random.usize(..size)]]["prefixes"] = json!([format!("20.{number}.0.0/16")]);
        if size > 2 && random.bool() {
            routers[&names[random.usize(..size)]]["route_reflector"] = true.into();
        }
        for (place, earlier) in random.choose_multiple(0..number, 3).into_iter().enumerate() {
            let relation = match (place, random.u32(..4)) {
                (0, _) | (_, 0) => "provider",
                (_, 1) => "peer",
                (_, 2) if policy == Policy::Any => "none",
                _ => continue,
            };
            let mut pairs = Vec::new();
            for _ in 0..random.usize(1..=2) {
                pairs.push([&members[earlier], &names].map(|all| all[random.usize(..all.len())].clone()));
            }
            pairs.dedup();
            for mut ends in pairs {
                links.push(json!({"ends": ends, "relation": relation}));
                random.shuffle(&mut ends);
                if random.u32(..3) == 0 {
                    let rule = random_rule(random, &ends[1], ases, policy);
                    routers[&ends[0]]["policy"].as_array_mut().unwrap().push(rule);
                }
            }
        }
        members.push(names);
    }
    json!({"protocol": "bgp", "routers": routers, "links": links})
}

//! Takes a map through the failure and repair of each link and the death of each router, in the simulator.

use std::time::Duration;

use routefleet_topology::{Lab, read, write};
use serde_json::{Value, json};

use crate::support::*;

/// What the simulator adds to each link's delay.
const LINK_LATENCY_MS: f64 = 0.1;

struct Step {
    text: String,
    /// The longest time that a packet spends on the links that this step breaks.
    time_on_dead_links_ms: Option<f64>,
}

pub(crate) struct EveryFailure {
    sandbox: Sandbox,
    steps: Vec<Step>,
    packets_a_second: usize,
    time_between_packets_ms: f64,
}

/// What failures did to the pairs that still had a path.
#[derive(Debug, Default)]
pub(crate) struct Harm {
    pub(crate) sent: u64,
    pub(crate) looped_or_black_holed_pairs: u64,
    pub(crate) looped_packets: u64,
    pub(crate) dropped_packets: u64,
    /// The steps that lost more packets of a flow than the dead links held.
    pub(crate) steps_with_excess_loss: Vec<String>,
}

impl Harm {
    #[track_caller]
    pub(crate) fn assert_none(&self, case: &str) {
        let total = self.looped_or_black_holed_pairs + self.looped_packets + self.dropped_packets;
        assert!(
            self.sent > 0 && total == 0 && self.steps_with_excess_loss.is_empty(),
            "{case}: {self:?}"
        );
    }
}

fn steps_of(lab: &Lab) -> Vec<Step> {
    let mut steps = Vec::new();
    let mut add = |text, time_on_dead_links_ms| {
        steps.push(Step {
            text,
            time_on_dead_links_ms,
        })
    };
    let time_on = |delay: Duration| delay.as_secs_f64() * 1000.0 + LINK_LATENCY_MS;
    for link in &lab.links {
        let name = link.name.as_ref().unwrap();
        add(format!("link fail {name}"), Some(time_on(link.impairment.delay)));
        add(format!("link restore {name}"), None);
    }
    for router in &lab.routers {
        let links = lab.links.iter().filter(|link| link.ends.contains(&router.name));
        let longest = links.map(|link| link.impairment.delay).max().unwrap();
        // A packet may be on the link to the router, or on the link from it.
        add(
            format!("router kill '{}'", router.name),
            Some(2.0 * time_on(longest)),
        );
        add(format!("router start '{}'", router.name), None);
    }
    steps
}

impl EveryFailure {
    /// Draws a delay of 1 to 20 ms for each link. Each pair of routers gets a flow of `rate` packets a second.
    pub(crate) fn new(map: &str, seed: u64, rate: usize) -> Self {
        let options = read::Options {
            protocols: vec![("link-state", &[])],
            ..Default::default()
        };
        let mut lab = read::lab_from_bytes("map.yaml", map.as_bytes(), &options)
            .unwrap()
            .lab;
        let mut random = fastrand::Rng::with_seed(seed);
        for (number, link) in lab.links.iter_mut().enumerate() {
            link.name = Some(format!("link{number}"));
            link.impairment.delay = Duration::from_micros(random.u64(1000..=20_000));
        }
        lab.steps.clear();
        let steps = steps_of(&lab);
        let texts: Vec<&String> = steps.iter().map(|step| &step.text).collect();
        EveryFailure {
            sandbox: Sandbox::with_lab(&format!("{}steps: {}", write::yaml(&lab), json!(texts))),
            steps,
            packets_a_second: lab.routers.len() * (lab.routers.len() - 1) * rate,
            time_between_packets_ms: 1000.0 / rate as f64,
        }
    }

    pub(crate) fn run(&self, flags: &str) -> Harm {
        let traffic = self.packets_a_second;
        let report = self
            .sandbox
            .json(&format!("run lab.yaml --runtime sim --traffic {traffic} {flags}"));
        let events = &items(&report["events"])[1..];
        assert_eq!(events.len(), self.steps.len());
        let count = |value: &Value| value.as_u64().unwrap();
        let mut harm = Harm::default();
        for (step, event) in self.steps.iter().zip(events) {
            let [impact, traffic] = [&event["impact"], &event["traffic"]];
            harm.sent += count(&traffic["sent"]);
            harm.looped_or_black_holed_pairs += count(&impact["looped_pairs"]);
            // After a router's start, the impact also counts pairs that had no path before. The flows leave those out.
            if !step.text.starts_with("router start") {
                harm.looped_or_black_holed_pairs += count(&impact["black_holed_pairs"]);
            }
            harm.looped_packets += count(&traffic["looped"]);
            harm.dropped_packets += count(&traffic["dropped"]);
            // A gap runs from the packet before a loss to the packet after it.
            let allowed_gap_ms = step
                .time_on_dead_links_ms
                .map_or(0.0, |time| time + 2.0 * self.time_between_packets_ms);
            if traffic["longest_gap_ms"].as_f64().unwrap() > allowed_gap_ms {
                harm.steps_with_excess_loss
                    .push(format!("{}: {traffic}", step.text));
            }
        }
        harm
    }
}

/// A map of 5 to 14 routers, with costs from 1 to 20.
pub(crate) fn random_map(seed: u64) -> String {
    let routers = 5 + seed % 10;
    let line = format!("generate random {routers} --costs 1..20 --seed {seed}");
    Sandbox::new().run(&line).exits(0).stdout
}

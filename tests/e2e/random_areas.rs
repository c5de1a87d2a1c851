//! Random labs with OSPF areas of every kind, ranges, external routes and virtual links.

use serde_json::{Map, Value, json};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Design {
    /// Anything, design mistakes included.
    Any,
    /// Nothing that meets one of FRR's departures from the RFCs, which `docs/frr-and-bird.md` lists.
    SuitsFrr,
}

struct Builder {
    random: fastrand::Rng,
    is_free: bool,
    routers: Map<String, Value>,
    links: Vec<Value>,
}

impl Builder {
    fn chance(&mut self, percent: u32) -> bool {
        self.random.u32(..100) < percent
    }

    fn pick(&mut self, names: &[String], count: usize) -> Vec<String> {
        let mut names = names.to_vec();
        self.random.shuffle(&mut names);
        names.truncate(count);
        names
    }

    fn add_routers(&mut self, area: u32, count: usize) -> Vec<String> {
        let names: Vec<String> = (0..count).map(|number| format!("a{area}r{number}")).collect();
        for name in &names {
            let number = self.routers.len() + 1;
            let prefix =
                json!({"prefix": format!("10.{area}.{}.0/24", 100 + number), "cost": self.random.u32(1..=5)});
            let settings = json!({"id": format!("10.{area}.255.{number}"), "area": area, "prefixes": [prefix], "external": []});
            self.routers.insert(name.clone(), settings);
        }
        names
    }

    fn add_link(&mut self, ends: Vec<String>, area: u32) {
        let mut costs: Vec<u32> = ends.iter().map(|_| self.random.u32(1..=4)).collect();
        if ends.len() > 2 && !self.is_free {
            costs = vec![costs[0]; ends.len()];
        }
        let mut link = json!({"ends": ends, "area": area, "costs": costs});
        if self.chance(60) || (area == 0 && !self.is_free) {
            link["subnet"] = format!("10.{area}.{}.0/24", self.links.len()).into();
        }
        if self.chance(15) {
            link["authentication"] = if self.chance(50) {
                json!({"password": "abc"})
            } else {
                json!({"md5": "abc", "key_id": 3})
            };
        }
        if self.is_free && self.chance(10) {
            link["network"] = "broadcast".into();
        }
        self.links.push(link);
    }

    /// A random tree, and one more link or shared segment.
    fn connect(&mut self, routers: &[String], area: u32) {
        for (place, router) in routers.iter().enumerate().skip(1) {
            let earlier = routers[self.random.usize(..place)].clone();
            self.add_link(vec![earlier, router.clone()], area);
        }
        let size = if self.chance(50) { 3 } else { 2 };
        let ends = self.pick(routers, size);
        self.add_link(ends, area);
    }

    fn add_external(&mut self, router: &str, prefix: &str, cost: u32) {
        let route = json!({"prefix": prefix, "type": self.random.u32(1..=2), "cost": cost});
        let routes = self.routers[router]["external"].as_array_mut().unwrap();
        if routes.iter().all(|other| other["prefix"] != prefix) {
            routes.push(route);
        }
    }

    fn range(&mut self, area: u32) -> Value {
        let mut range = json!({"prefix": format!("10.{area}.0.0/{}", self.random.u32(16..=17))});
        match self.random.u32(..5) {
            0 => range["advertise"] = false.into(),
            1 => range["cost"] = self.random.u32(1..=9).into(),
            _ => {}
        }
        json!([range])
    }
}

const TRANSIT_AREA: u32 = 1;
const LAST_AREA: u32 = 4;

/// A backbone, a normal area, a stub area, an NSSA, and a last area that often hangs on a virtual link.
pub(crate) fn lab(seed: u64, design: Design) -> Value {
    let is_free = design == Design::Any;
    let mut lab = Builder {
        random: fastrand::Rng::with_seed(seed),
        is_free,
        routers: Map::new(),
        links: Vec::new(),
    };
    let core_size = if is_free { lab.random.usize(2..=4) } else { 6 };
    let core = lab.add_routers(0, core_size);
    lab.connect(&core, 0);
    let mut unused_core = lab.pick(&core, core_size);
    let mut exporters = core.clone();
    let mut areas = Map::new();
    let mut virtual_links = Vec::new();
    let mut transit_ends = Vec::new();
    if is_free && lab.chance(30) {
        areas.insert("0".into(), json!({"ranges": lab.range(0)}));
    }

    let last_kind = ["normal", "stub", "nssa"][lab.random.usize(..3)];
    for (area, kind) in (1..).zip(["normal", "stub", "nssa", last_kind]) {
        let size = lab.random.usize(1..=if is_free { 3 } else { 2 });
        let inner = lab.add_routers(area, size);
        let hangs_on_virtual_link = area == LAST_AREA && (is_free || kind != "nssa") && lab.chance(80);
        let border_count = lab.random.usize(1..=2);
        let border = if hangs_on_virtual_link {
            virtual_links.push(json!({"ends": transit_ends, "area": TRANSIT_AREA}));
            transit_ends[1..].to_vec()
        } else if is_free {
            lab.pick(&core, border_count)
        } else {
            let count = if kind == "nssa" || area == LAST_AREA {
                1
            } else {
                border_count
            };
            unused_core.split_off(unused_core.len() - count)
        };
        lab.connect(&[inner.clone(), border.clone()].concat(), area);
        if area == TRANSIT_AREA {
            transit_ends = vec![border[0].clone(), inner[0].clone()];
            if is_free && border.len() == 2 && lab.chance(50) {
                virtual_links.push(json!({"ends": border, "area": area}));
            }
        }

        let is_unrestricted = is_free || !hangs_on_virtual_link;
        let mut settings = json!({"kind": kind});
        if kind != "normal" {
            settings["default_cost"] = lab.random.u32(1..=5).into();
            settings["summaries"] = (!is_unrestricted || lab.chance(65)).into();
        }
        if is_unrestricted && (is_free || kind != "nssa") && lab.chance(60) {
            settings["ranges"] = lab.range(area);
        }
        areas.insert(area.to_string(), settings);
        match kind {
            "nssa" if !is_free => lab.add_external(&inner[0], &format!("203.0.{area}.0/24"), 20),
            "stub" if !is_free => exporters.retain(|router| !border.contains(router)),
            _ if is_unrestricted => exporters.extend(inner),
            _ => {}
        }
    }

    for number in 0..5 {
        let overlapping = ["198.51.0.0/16", "198.51.0.0/24", "0.0.0.0/0"];
        let prefix = match number {
            _ if is_free && lab.chance(50) => overlapping[lab.random.usize(..3)].into(),
            0 => overlapping[0].into(),
            _ => format!("198.51.{number}.0/24"),
        };
        let count = lab.random.usize(1..=2);
        for router in lab.pick(&exporters, count) {
            let cost = lab.random.u32(1..=3);
            lab.add_external(&router, &prefix, cost);
        }
    }
    json!({"protocol": "ospf", "areas": areas, "routers": lab.routers, "links": lab.links, "virtual_links": virtual_links})
}

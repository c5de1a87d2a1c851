//! The networks of the Harvard CS145 and Princeton COS 461 routing project.
//!
//! Changes become steps, and each pair of clients in `correct_routes` becomes one `expect path`.

use std::collections::HashMap;

use crate::problem::{Problem, did_you_mean};
use crate::read::draft::Draft;
use crate::read::name::Name;
use crate::read::node::{Node, same_word};
use crate::read::position;
use crate::step::{Expect, LinkChange, LinkValues, Path, Selector, Step};
use crate::units::Cost;

/// The last four set the pace and the look of the course's own simulator.
const KEYS: [&str; 10] = [
    "routers",
    "clients",
    "links",
    "changes",
    "correct_routes",
    "infinity",
    "client_send_rate",
    "heartbeat_time",
    "end_time",
    "visualize",
];

/// A port: a node, and its number there.
type Port = (String, String);

#[derive(Clone)]
struct Cable {
    ends: [Name; 2],
    ports: Vec<Port>,
    costs: [Cost; 2],
    is_up: bool,
}

fn key(a: &str, b: &str) -> [String; 2] {
    [a.min(b).into(), a.max(b).into()]
}

impl Cable {
    fn read(node: &Node, draft: &mut Draft) -> Result<Cable, Problem> {
        const FORMS: &str =
            "a link: [a, b, cost], [a, b, portA, portB, cost] or [a, b, portA, portB, costAB, costBA]";
        let (ends, ports, costs) = match node.list(FORMS)? {
            [a, b, cost] => ([a, b], None, [cost, cost]),
            [a, b, port_a, port_b, cost] => ([a, b], Some([port_a, port_b]), [cost, cost]),
            [a, b, port_a, port_b, forth, back] => ([a, b], Some([port_a, port_b]), [forth, back]),
            _ => return Err(node.mismatch(FORMS)),
        };
        let ends = [Name::of(ends[0])?, Name::of(ends[1])?];
        let port = |(end, port): (&Name, &Node)| Ok((end.text.clone(), port.text("a port number")?.into()));
        let ports = ends
            .iter()
            .zip(ports.into_iter().flatten())
            .map(port)
            .collect::<Result<_, Problem>>()?;
        let [forth, back] = costs.map(|cost| draft.nearest_cost(cost.text("a cost")?, cost.place));
        Ok(Cable {
            ends,
            ports,
            costs: [forth?, back?],
            is_up: true,
        })
    }

    fn key(&self) -> [String; 2] {
        key(&self.ends[0].text, &self.ends[1].text)
    }

    fn selector(&self) -> Selector {
        Selector::between(&self.ends[0].text, &self.ends[1].text)
    }

    fn values(&self) -> LinkValues {
        LinkValues {
            cost: Some(self.costs[0]),
            reverse_cost: Some(self.costs[1]).filter(|back| *back != self.costs[0]),
            ..Default::default()
        }
    }

    fn cost_from(&self, end: &Name) -> Cost {
        self.costs[usize::from(self.ends[0].text != end.text)]
    }
}

/// The links as the changes so far have left them.
#[derive(Default)]
struct Wiring {
    cables: HashMap<[String; 2], Cable>,
    /// The link that last used each port.
    ports: HashMap<Port, [String; 2]>,
}

impl Wiring {
    fn plug(&mut self, cable: Cable) -> Option<Cable> {
        self.ports
            .extend(cable.ports.iter().map(|port| (port.clone(), cable.key())));
        self.cables.insert(cable.key(), cable)
    }

    /// A link that comes up replaces any other on its ports.
    fn bring_up(&mut self, cable: Cable) -> Vec<LinkChange> {
        let mut changes = Vec::new();
        for port in &cable.ports {
            let holds = |other: &&[String; 2]| {
                **other != cable.key()
                    && self
                        .cables
                        .get(*other)
                        .is_some_and(|other| other.is_up && other.ports.contains(port))
            };
            let displaced = self
                .ports
                .get(port)
                .filter(holds)
                .cloned()
                .and_then(|other| self.cables.remove(&other));
            changes.extend(displaced.map(|other| LinkChange::Remove(other.selector())));
        }
        let link = cable.selector();
        let values = cable.values();
        match self.plug(cable.clone()) {
            None => changes.push(LinkChange::Add {
                a: cable.ends[0].text.clone(),
                b: cable.ends[1].text.clone(),
                name: None,
                values,
            }),
            Some(old) => {
                let costs_differ = cable
                    .ends
                    .iter()
                    .any(|end| old.cost_from(end) != cable.cost_from(end));
                if costs_differ {
                    changes.push(LinkChange::Set {
                        link: link.clone(),
                        values,
                    });
                }
                if !old.is_up || !costs_differ {
                    changes.push(LinkChange::Restore(link));
                }
            }
        }
        changes
    }
}

fn list<'n>(root: &'n Node, key: &str) -> Result<&'n [Node], Problem> {
    root.get(key).map_or(Ok(&[]), |node| {
        node.list(&format!("a list of {}", key.replace('_', " ")))
    })
}

fn read_changes(root: &Node, wiring: &mut Wiring, draft: &mut Draft) -> Result<(), Problem> {
    const FORM: &str = "a change: [time, link, \"up\"] or [time, [a, b], \"down\"]";
    let mut changes = Vec::new();
    for change in list(root, "changes")? {
        let [time, link, kind] = change.list(FORM)? else {
            return Err(change.mismatch(FORM));
        };
        changes.push((time.number::<f64>("a time")?, link, kind));
    }
    changes.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (_, link, kind) in changes {
        let steps = match &*kind.text("\"up\" or \"down\"")?.trim().to_lowercase() {
            "up" => wiring.bring_up(Cable::read(link, draft)?),
            "down" => {
                let [a, b, ..] = link.list("the two ends of a link")? else {
                    return Err(link.mismatch("the two ends of a link"));
                };
                let a = &Name::of(a)?.text;
                let b = &Name::of(b)?.text;
                wiring
                    .cables
                    .entry(key(a, b))
                    .and_modify(|cable| cable.is_up = false);
                vec![LinkChange::Fail {
                    link: Selector::between(a, b),
                    silent: false,
                    one_way: false,
                }]
            }
            other => {
                draft.warn(
                    kind.place,
                    format!("a change is \"up\" or \"down\"; this \"{other}\" is left out"),
                );
                continue;
            }
        };
        for change in steps {
            draft.add_step(Step::from(change), link.place)?;
        }
    }
    Ok(())
}

fn read_routes(root: &Node, draft: &mut Draft) -> Result<(), Problem> {
    let mut groups = Vec::<(usize, Vec<String>, Vec<Path>)>::new();
    let mut numbers = HashMap::new();
    for route in list(root, "correct_routes")? {
        let hops: Vec<String> = route
            .list("a route")?
            .iter()
            .map(|hop| Name::of(hop).map(|name| name.text))
            .collect::<Result<_, _>>()?;
        let [first, .., last] = &hops[..] else {
            return Err(route.mismatch("a route of two names or more"));
        };
        let number = *numbers
            .entry([first.clone(), last.clone()])
            .or_insert(groups.len());
        match groups.get_mut(number) {
            Some((_, _, others)) => others.push(Path(hops)),
            None => groups.push((route.place, hops, Vec::new())),
        }
    }
    for (place, hops, or) in groups {
        draft.add_step(Step::Expect(Expect::Path { hops, or }), place)?;
    }
    Ok(())
}

pub(super) fn read(root: &Node, draft: &mut Draft) -> Result<(), Problem> {
    for (key, _) in root.map("a course network")? {
        let text = key.text("a key")?;
        if !KEYS.iter().any(|known| same_word(known, text)) {
            draft.warn(
                key.place,
                format!("the unknown key `{text}` is left out{}", did_you_mean(text, KEYS)),
            );
        }
    }
    draft.lists_routers = true;
    draft.settings.infinity = root
        .get("infinity")
        .map(|node| node.read("a cost", Cost::read))
        .transpose()?;
    let locations = root
        .get("visualize")
        .and_then(|look| look.get("locations")?.map("").ok())
        .unwrap_or_default();
    let locations: HashMap<_, _> = locations
        .iter()
        .filter_map(|(name, point)| Some((name.as_text()?, point.list("").ok()?)))
        .collect();
    for router in root.require("routers")?.list("a list of routers")? {
        let name = Name::of(router)?;
        let coordinate = |key: &str| {
            locations
                .get(&*name.text)?
                .get(["x", "y"].iter().position(|axis| *axis == key)?)?
                .as_text()
        };
        let position = position::read(coordinate)
            .inspect_err(|cause| draft.warn(name.place, format!("its position is dropped: {cause}")));
        draft.add_router(name, position.unwrap_or_default())?;
    }
    for client in list(root, "clients")? {
        draft.add_host(Name::of(client)?)?;
    }

    let mut wiring = Wiring::default();
    for link in list(root, "links")? {
        let cable = Cable::read(link, draft)?;
        if let Some((node, port)) = cable.ports.iter().find(|port| wiring.ports.contains_key(port)) {
            draft.warn(
                link.place,
                format!("port {port} of `{node}` has two links from the start; both are kept"),
            );
        }
        draft.add_link(cable.ends.to_vec(), cable.costs[0])?.reverse_cost = cable.costs[1];
        wiring.plug(cable);
    }
    read_changes(root, &mut wiring, draft)?;
    read_routes(root, draft)
}

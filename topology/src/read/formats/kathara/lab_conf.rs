//! Kathará's `lab.conf`, whose lines are like `r1[0]="A"` or `r1[image]="kathara/frr"`.

use std::collections::{BTreeSet, HashMap};

use crate::lab::MAX_NODES;
use crate::problem::{Place, Problem, printable};
use crate::read::draft::{Draft, within};
use crate::read::name::Name;
use crate::read::text::lines;

/// The options that only concern a device's container or terminal.
const CONTAINER_OPTIONS: [&str; 8] = [
    "image",
    "mem",
    "cpus",
    "num_terms",
    "shell",
    "ulimit",
    "privileged",
    "ipv6",
];

pub(super) struct ListedDevice {
    pub(super) name: Name,
    /// The numbers of its interfaces.
    pub(super) interfaces: BTreeSet<u16>,
    /// Lines that run after its start-up script.
    pub(super) commands: Vec<String>,
}

pub(super) struct Member {
    /// Its place among the devices.
    pub(super) device: usize,
    pub(super) interface: String,
    pub(super) place: Place,
}

/// A collision domain.
pub(super) struct Domain {
    pub(super) name: String,
    pub(super) members: Vec<Member>,
}

#[derive(Default)]
pub(super) struct LabConf {
    pub(super) name: Option<String>,
    pub(super) devices: Vec<ListedDevice>,
    pub(super) domains: Vec<Domain>,
    device_places: HashMap<String, usize>,
    domain_places: HashMap<String, usize>,
}

/// The device, the interface or option, and the value of a line. A device's name is safe as the name of a file.
fn assignment(line: &str) -> Option<(&str, &str, &str)> {
    let (target, value) = line.split_once('=')?;
    let (device, argument) = target.trim_end().strip_suffix(']')?.split_once('[')?;
    let is_word = |word: &str| {
        !word.is_empty()
            && word
                .chars()
                .all(|letter| letter.is_ascii_alphanumeric() || "_-".contains(letter))
    };
    (is_word(device) && is_word(argument)).then(|| (device, argument, unquoted(value)))
}

/// A value without its quotes, and without a comment after it.
fn unquoted(value: &str) -> &str {
    let value = value.trim();
    let quoted = ['"', '\'']
        .into_iter()
        .find_map(|quote| value.strip_prefix(quote)?.split_once(quote));
    quoted.map_or_else(
        || value.split('#').next().unwrap_or_default().trim_end(),
        |(inside, _)| inside,
    )
}

/// Whether the first line that is neither a comment nor a description of the lab assigns something to a device.
pub(in crate::read::formats) fn is_kathara(text: &str) -> bool {
    let is_heading = |line: &&str| {
        line.is_empty() || line.starts_with('#') || line.starts_with("LAB_") || line.starts_with("machines=")
    };
    text.lines()
        .map(str::trim)
        .find(|line| !is_heading(line))
        .and_then(assignment)
        .is_some()
}

impl LabConf {
    fn device(&mut self, name: &str, place: Place) -> Result<usize, Problem> {
        let next = self.devices.len();
        let index = *self.device_places.entry(name.into()).or_insert(next);
        if index == next {
            within(next + 1, MAX_NODES, "routers and hosts", place)?;
            self.devices.push(ListedDevice {
                name: Name::new(name, place),
                interfaces: BTreeSet::new(),
                commands: Vec::new(),
            });
        }
        Ok(index)
    }

    fn connect(&mut self, device: usize, number: u16, domain: &str, place: Place) -> Result<(), Problem> {
        let name = self.devices[device].name.text.clone();
        if domain.is_empty() {
            return Err(Problem::at(
                place,
                format!("eth{number} of `{name}` needs the name of a collision domain"),
            ));
        }
        if !self.devices[device].interfaces.insert(number) {
            return Err(Problem::at(
                place,
                format!("eth{number} of `{name}` is given twice"),
            ));
        }
        let next = self.domains.len();
        let index = *self.domain_places.entry(domain.into()).or_insert(next);
        if index == next {
            self.domains.push(Domain {
                name: domain.into(),
                members: Vec::new(),
            });
        }
        let members = &mut self.domains[index].members;
        if members.iter().any(|member| member.device == device) {
            return Err(Problem::at(
                place,
                format!(
                    "`{name}` is on the collision domain `{}` already",
                    printable(domain)
                ),
            ));
        }
        members.push(Member {
            device,
            interface: format!("eth{number}"),
            place,
        });
        Ok(())
    }

    pub(super) fn read(text: &str, draft: &mut Draft) -> Result<LabConf, Problem> {
        let mut conf = LabConf::default();
        let mut unused = BTreeSet::new();
        for (place, line) in lines(text).filter(|(_, line)| !line.is_empty() && !line.starts_with('#')) {
            let Some((device, argument, value)) = assignment(line) else {
                match line.split_once('=') {
                    Some(("LAB_NAME", name)) => conf.name = Some(unquoted(name).into()),
                    Some((key, _)) if key.starts_with("LAB_") || key == "machines" => {}
                    _ => {
                        return Err(Problem::at(
                            place,
                            "expected a line such as r1[0]=\"A\" or r1[image]=\"kathara/frr\"",
                        ));
                    }
                }
                continue;
            };
            let device = conf.device(device, place)?;
            match argument.parse() {
                Ok(number) => {
                    let (domain, hardware_address) = value.split_once('/').unwrap_or((value, ""));
                    unused.extend((!hardware_address.is_empty()).then_some("MAC addresses"));
                    conf.connect(device, number, domain, place)?;
                }
                Err(_) if argument == "exec" => conf.devices[device].commands.push(value.into()),
                Err(_) if CONTAINER_OPTIONS.contains(&argument) => {}
                Err(_) => drop(unused.insert(argument)),
            }
        }
        if !unused.is_empty() {
            let list = Vec::from_iter(unused).join(", ");
            draft.warnings.add(Problem::general(format!(
                "these options of the devices are not used: {list}"
            )));
        }
        Ok(conf)
    }
}

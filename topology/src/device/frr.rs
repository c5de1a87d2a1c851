//! The programs and commands that follow from FRR's or Quagga's files.

use ipnet::Ipv4Net;

use super::files::{ConfigFile, Device};

/// FRR's programs besides zebra, each with the beginnings of the lines that only it knows.
const PROGRAMS: [(&str, &[&str]); 17] = [
    ("staticd", &["ip route", "ipv6 route"]),
    ("bfdd", &["bfd"]),
    ("ospfd", &["router ospf", "ip ospf"]),
    ("ospf6d", &["router ospf6", "ipv6 ospf6"]),
    ("ripd", &["router rip", "ip rip"]),
    ("ripngd", &["router ripng", "ipv6 ripng"]),
    ("isisd", &["router isis", "ip router isis", "isis"]),
    ("bgpd", &["router bgp", "bgp"]),
    ("babeld", &["router babel", "babel"]),
    ("eigrpd", &["router eigrp"]),
    ("fabricd", &["router openfabric"]),
    ("ldpd", &["mpls ldp"]),
    ("pimd", &["ip pim", "ip igmp"]),
    ("pbrd", &["pbr-map"]),
    ("vrrpd", &["vrrp"]),
    ("nhrpd", &["ip nhrp"]),
    ("pathd", &["segment-routing traffic-eng"]),
];
/// The first words of lines that only concern logs, logins or the files themselves. They do not decide any route.
const HOUSEKEEPING: [&str; 11] = [
    "banner",
    "debug",
    "enable",
    "exec-timeout",
    "frr",
    "hostname",
    "log",
    "login",
    "password",
    "service",
    "username",
];
/// Quagga's commands that FRR has renamed.
const RENAMED: [(&str, &str); 3] = [
    ("ip as-path ", "bgp as-path "),
    ("ip community-list ", "bgp community-list "),
    ("ip extcommunity-list ", "bgp extcommunity-list "),
];
/// What gives FRR's BGP the defaults of Quagga's.
const QUAGGA_BGP_DEFAULTS: [&str; 2] = ["no bgp ebgp-requires-policy", "no bgp network import-check"];

/// One command for FRR's programs.
#[derive(Debug, PartialEq)]
#[non_exhaustive]
pub struct Command {
    /// In its file, counted from 1.
    pub line: usize,
    pub text: String,
}

impl Command {
    /// Whether the command's first words are these.
    pub fn begins_with(&self, words: &str) -> bool {
        self.text
            .strip_prefix(words)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with(' '))
    }

    /// Whether routing is the same without this command.
    pub fn is_housekeeping(&self) -> bool {
        let mut words = self.text.split(' ').skip_while(|word| *word == "no");
        words.next().is_some_and(|word| HOUSEKEEPING.contains(&word))
    }
}

pub fn commands(file: &ConfigFile) -> Vec<Command> {
    let mut commands = Vec::new();
    for (line, text) in (1..).zip(file.text.lines()) {
        // No control character may end a command early, or be taken for a key.
        let words = text.split(|letter: char| letter.is_whitespace() || letter.is_control());
        let mut text = words
            .filter(|word| !word.is_empty())
            .collect::<Vec<_>>()
            .join(" ");
        if text.is_empty() || text.starts_with(['!', '#']) {
            continue;
        }
        if let Some((old, new)) = RENAMED
            .iter()
            .find(|(old, _)| file.is_quagga && text.starts_with(old))
        {
            text = text.replacen(old, new, 1);
        }
        let command = commands.push_mut(Command { line, text });
        if file.is_quagga && command.begins_with("router bgp") {
            commands.extend(QUAGGA_BGP_DEFAULTS.map(|text| Command {
                line,
                text: text.into(),
            }));
        }
    }
    commands
}

pub(super) fn all_commands(device: &Device) -> Vec<Command> {
    device.files.iter().flat_map(commands).collect()
}

/// The programs that a device may list as its `daemons`.
pub(crate) fn program_names() -> impl Iterator<Item = &'static str> {
    PROGRAMS.iter().map(|(name, _)| *name)
}

/// The programs to run besides zebra. staticd runs whenever there is a static route, as it does in FRR.
pub fn programs(device: &Device) -> Vec<&'static str> {
    let commands = all_commands(device);
    let is_needed = |name: &str, beginnings: &[&str]| {
        let watches_with_bfd =
            |command: &Command| name == "bfdd" && command.text.split(' ').any(|word| word == "bfd");
        commands.iter().any(|command| {
            beginnings.iter().any(|words| command.begins_with(words)) || watches_with_bfd(command)
        })
    };
    let wanted = PROGRAMS.iter().filter(|(name, beginnings)| {
        if device.daemons.is_empty() || *name == "staticd" {
            is_needed(name, beginnings)
        } else {
            device.daemons.iter().any(|listed| listed == name)
        }
    });
    wanted.map(|(name, _)| *name).collect()
}

/// The addresses that the files give to interfaces, each with the interface's name.
pub(crate) fn addresses(device: &Device) -> Vec<(String, Ipv4Net)> {
    let mut addresses = Vec::new();
    let mut interface = String::new();
    for command in all_commands(device) {
        match command.text.split(' ').collect::<Vec<_>>()[..] {
            ["interface" | "int", name, ..] => interface = name.into(),
            ["ip", "address", address, ..] => {
                addresses.extend(address.parse().map(|address| (interface.clone(), address)))
            }
            _ => {}
        }
    }
    addresses
}

#[cfg(test)]
mod tests {
    use super::*;

    fn device(text: &str, is_quagga: bool) -> Device {
        let file = ConfigFile {
            name: "r1.conf".into(),
            text: text.into(),
            is_quagga,
        };
        Device {
            files: vec![file],
            ..Device::default()
        }
    }

    #[test]
    fn a_file_gets_the_programs_that_its_lines_need() {
        let text = "! router bgp 1\r\nrouter ospf6\r\ninterface eth0\r\n\tip  router isis core\r\n isis bfd\r\nip route 0.0.0.0/0 eth0\r\n";
        assert_eq!(
            programs(&device(text, false)),
            ["staticd", "bfdd", "ospf6d", "isisd"]
        );
        let listed = Device {
            daemons: vec!["ripd".into()],
            ..device(text, false)
        };
        assert_eq!(programs(&listed), ["staticd", "ripd"]);
    }

    #[test]
    fn quaggas_commands_become_frrs_and_keep_their_lines() {
        let found = all_commands(&device(
            "!\nrouter bgp 1\nip as-path access-list x permit .*",
            true,
        ));
        let found: Vec<(usize, &str)> = found
            .iter()
            .map(|command| (command.line, &*command.text))
            .collect();
        assert_eq!(
            found,
            [
                (2, "router bgp 1"),
                (2, "no bgp ebgp-requires-policy"),
                (2, "no bgp network import-check"),
                (3, "bgp as-path access-list x permit .*")
            ]
        );
    }
}

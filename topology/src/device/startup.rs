//! Interprets the start-up lines that set addresses and routes, so that no shell has to run them.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::files::is_interface_name;
use crate::settings::RouterKind;

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct StaticRoute {
    pub prefix: Ipv4Net,
    /// With neither a gateway nor an interface, the route discards its packets.
    pub gateway: Option<Ipv4Addr>,
    pub interface: Option<String>,
    pub metric: u32,
}

/// What the lines of one device ask for.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Startup {
    /// Interfaces that lead nowhere.
    pub dummy_interfaces: Vec<String>,
    /// Each with the name of its interface.
    pub addresses: Vec<(String, Ipv4Net)>,
    pub routes: Vec<StaticRoute>,
    pub starts_daemon: Option<RouterKind>,
    /// The places of the lines that only a shell can run.
    pub other_lines: Vec<usize>,
}

enum Action {
    Nothing,
    AddInterface(String),
    AddAddress(String, Ipv4Net),
    AddRoute(StaticRoute),
    StartDaemon(RouterKind),
}

/// `ip` takes any beginning of a keyword for the keyword.
fn begins(keyword: &str, word: &str) -> bool {
    !word.is_empty() && keyword.starts_with(word)
}

/// An alias such as `lo:1` stands for its interface.
fn interface(word: &str) -> Option<String> {
    word.split(':')
        .next()
        .filter(|name| is_interface_name(name))
        .map(String::from)
}

/// An address without a length is a /32.
fn prefix(word: &str) -> Option<Ipv4Net> {
    match word {
        "default" => Some(Ipv4Net::default()),
        _ => word
            .parse()
            .ok()
            .or_else(|| word.parse::<Ipv4Addr>().ok().map(Ipv4Net::from)),
    }
}

fn with_netmask(prefix: Ipv4Net, mask: &str) -> Option<Ipv4Net> {
    Ipv4Net::with_netmask(prefix.addr(), mask.parse().ok()?).ok()
}

fn ip_address(words: &[&str]) -> Option<Action> {
    let mut address = None;
    let mut name = None;
    let mut words = words.iter().copied();
    while let Some(word) = words.next() {
        match word {
            "dev" => name = interface(words.next()?),
            "brd" | "broadcast" | "label" => drop(words.next()?),
            "local" => {}
            _ if address.is_none() && word != "default" => address = Some(prefix(word)?),
            _ => return None,
        }
    }
    Some(Action::AddAddress(name?, address?))
}

/// Reads the pairs of a keyword and a value that follow a route's destination, as `ip route` and `route` write them.
fn route_to(destination: &str, words: &[&str]) -> Option<StaticRoute> {
    let mut route = StaticRoute {
        prefix: prefix(destination)?,
        ..StaticRoute::default()
    };
    let mut words = words.iter().copied();
    while let Some(word) = words.next() {
        match (word, words.next()) {
            ("via" | "gw", Some(gateway)) => route.gateway = Some(gateway.parse().ok()?),
            ("netmask", Some(mask)) => route.prefix = with_netmask(route.prefix, mask)?,
            ("metric", Some(metric)) => route.metric = metric.parse().ok()?,
            ("dev", Some(name)) | (name, None) => {
                route.interface = Some(interface(name).filter(|name| name != "onlink" && name != "reject")?)
            }
            _ => return None,
        }
    }
    // The kernel refuses a destination with host bits.
    (route.prefix == route.prefix.trunc()).then_some(route)
}

fn unicast_route(destination: &str, words: &[&str]) -> Option<Action> {
    let route = route_to(destination, words)?;
    (route.gateway.is_some() || route.interface.is_some()).then_some(Action::AddRoute(route))
}

fn ip(words: &[&str]) -> Option<Action> {
    let [object, verb, rest @ ..] = words.strip_prefix(&["-4"]).unwrap_or(words) else {
        return None;
    };
    let adds = begins("add", verb) || *verb == "replace";
    match rest {
        _ if begins("address", object) && adds => ip_address(rest),
        ["blackhole" | "unreachable", destination] if begins("route", object) && adds => {
            route_to(destination, &[]).map(Action::AddRoute)
        }
        [destination, options @ ..] if begins("route", object) && adds => unicast_route(destination, options),
        [name, "type", "dummy"] | ["name" | "dev", name, "type", "dummy"]
            if begins("link", object) && adds =>
        {
            interface(name).map(Action::AddInterface)
        }
        [_, "up"] | ["dev", _, "up"] | ["up", _] | ["up", "dev", _]
            if begins("link", object) && begins("set", verb) =>
        {
            Some(Action::Nothing)
        }
        _ => None,
    }
}

/// Without a mask, `ifconfig` takes that of the address's class.
fn classful(address: Ipv4Addr) -> Ipv4Net {
    let length = match address.octets()[0] {
        ..128 => 8,
        128..192 => 16,
        192.. => 24,
    };
    Ipv4Net::new_assert(address, length)
}

fn ifconfig(name: &str, words: &[&str]) -> Option<Action> {
    let mut address = None;
    let mut words = words.iter().copied();
    while let Some(word) = words.next() {
        match word {
            "up" | "inet" => {}
            "broadcast" => drop(words.next()?),
            "netmask" => address = Some(with_netmask(address?, words.next()?)?),
            _ if address.is_none() => {
                address = Some(word.parse().ok().or_else(|| word.parse().ok().map(classful))?)
            }
            _ => return None,
        }
    }
    let name = interface(name)?;
    Some(address.map_or(Action::Nothing, |address| Action::AddAddress(name, address)))
}

fn start_of(service: &str) -> Option<Action> {
    match service.trim_end_matches(".service") {
        "frr" | "frrinit.sh" | "quagga" | "zebra" => Some(Action::StartDaemon(RouterKind::Frr)),
        "bird" | "bird2" => Some(Action::StartDaemon(RouterKind::Bird)),
        _ => None,
    }
}

fn command(words: &[&str]) -> Option<Action> {
    let Some((program, arguments)) = words.split_first() else {
        return Some(Action::Nothing);
    };
    match (program.rsplit('/').next()?, arguments) {
        ("sudo", _) => command(arguments),
        ("ip", _) => ip(arguments),
        ("ifconfig", [name, rest @ ..]) => ifconfig(name, rest),
        ("route", ["add", "-net" | "-host", destination, rest @ ..] | ["add", destination, rest @ ..]) => {
            unicast_route(destination, rest)
        }
        ("systemctl", ["start" | "restart", service]) | ("service", [service, "start" | "restart"]) => {
            start_of(service)
        }
        (service, ["start" | "restart"]) | (service @ "bird", []) => start_of(service),
        // Every device forwards, and nothing has to be waited for.
        ("sysctl", ["-w", "net.ipv4.ip_forward=1"] | ["net.ipv4.ip_forward=1"])
        | ("echo", ["1", ">", "/proc/sys/net/ipv4/ip_forward"])
        | ("sleep", [_]) => Some(Action::Nothing),
        _ => None,
    }
}

/// `None` unless each command of the line can be interpreted.
fn actions(line: &str) -> Option<Vec<Action>> {
    let words = shlex::split(&line.replace(';', " ; "))?;
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    words
        .split(|word| matches!(*word, ";" | "&&"))
        .map(command)
        .collect()
}

/// Follows the blocks and here-documents of a script, within which a line does not stand for itself.
#[derive(Default)]
struct Nesting {
    depth: usize,
    end_of_document: Option<String>,
    is_continued: bool,
}

impl Nesting {
    /// Returns whether the line is a command by itself.
    fn take(&mut self, line: &str) -> bool {
        if let Some(end) = &self.end_of_document {
            if line.trim() == end {
                self.end_of_document = None;
            }
            return false;
        }
        if line.trim_start().starts_with('#') {
            return self.depth == 0;
        }
        let stands_alone = self.depth == 0 && !self.is_continued;
        for part in line.split([';', '|', '&']) {
            match part
                .split_whitespace()
                .find(|word| !["do", "then", "else"].contains(word))
            {
                Some("if" | "for" | "while" | "until" | "case") => self.depth += 1,
                Some("fi" | "done" | "esac" | "}") => self.depth = self.depth.saturating_sub(1),
                _ if part.trim_end().ends_with('{') => self.depth += 1,
                _ => {}
            }
        }
        if let Some((_, rest)) = line.split_once("<<").filter(|(_, rest)| !rest.starts_with('<')) {
            let end = rest.trim_start_matches('-').split_whitespace().next();
            self.end_of_document = end.map(|end| end.trim_matches(['"', '\'']).into());
        }
        self.is_continued = line.ends_with('\\');
        stands_alone && !self.is_continued
    }
}

impl Startup {
    pub fn new(lines: &[String]) -> Startup {
        let mut startup = Startup::default();
        let mut nesting = Nesting::default();
        for (place, line) in lines.iter().enumerate() {
            let Some(actions) = nesting.take(line).then(|| actions(line)).flatten() else {
                startup.other_lines.push(place);
                continue;
            };
            for action in actions {
                match action {
                    Action::Nothing => {}
                    Action::AddInterface(name) => startup.dummy_interfaces.push(name),
                    Action::AddAddress(interface, address) => startup.addresses.push((interface, address)),
                    Action::AddRoute(route) => startup.routes.push(route),
                    Action::StartDaemon(kind) => startup.starts_daemon = Some(kind),
                }
            }
        }
        startup
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(script: &str) -> Startup {
        Startup::new(&script.lines().map(String::from).collect::<Vec<_>>())
    }

    #[test]
    fn each_spelling_of_an_address_and_a_route_means_the_same() {
        for line in [
            "ip a a 192.168.1.1/24 dev eth0",
            "/sbin/ip -4 addr add dev eth0 192.168.1.1/24 brd + # the office",
            "ifconfig eth0 192.168.1.1/24 up",
            "ifconfig eth0:1 192.168.1.1 netmask 255.255.255.0 broadcast 192.168.1.255",
            "ifconfig eth0 192.168.1.1",
            "ip link set eth0 up && ip address add 192.168.1.1/24 dev eth0;",
        ] {
            let startup = read(line);
            assert_eq!(
                startup.addresses,
                [("eth0".into(), "192.168.1.1/24".parse().unwrap())],
                "{line}"
            );
            assert!(startup.other_lines.is_empty());
        }
        let expected = read("ip route add 10.1.0.0/16 via 10.0.0.1 dev eth1");
        assert_eq!(expected.routes[0].gateway, "10.0.0.1".parse().ok());
        for line in [
            "route add -net 10.1.0.0 netmask 255.255.0.0 gw 10.0.0.1 dev eth1",
            "route add -net 10.1.0.0/16 gw 10.0.0.1 eth1",
        ] {
            assert_eq!(read(line), expected, "{line}");
        }
        assert_eq!(
            read("route add default gw 10.0.0.1"),
            read("ip r add 0.0.0.0/0 via 10.0.0.1")
        );
    }

    #[test]
    fn a_line_that_is_not_understood_whole_is_left_to_a_shell() {
        for line in [
            "ip address add 2001:db8::1/64 dev eth0",
            "ip address add $ADDRESS dev eth0",
            "ip address add 10.0.0.1/24 dev eth0; reboot",
            "ip address add 10.0.0.1/32 peer 10.0.0.2 dev eth0",
            "ip address del 10.0.0.1/24 dev eth0",
            "ip route add 10.1.0.1/16 via 10.0.0.1",
            "ip route add 10.1.0.0/16 via 10.0.0.1 table 5",
            "ip route add 10.1.0.0/16",
            "ip link set eth0 down",
            "ifconfig eth0 hw ether 00:00:00:00:00:01",
            "systemctl start apache2",
        ] {
            assert_eq!(
                read(line),
                Startup {
                    other_lines: vec![0],
                    ..Startup::default()
                },
                "{line}"
            );
        }
    }

    #[test]
    fn a_line_within_a_block_or_a_document_is_not_taken_for_a_command() {
        let address = "ifconfig eth0 10.0.0.1/24";
        let startup = read(&format!(
            "if false; then\n{address}\nfi\ncat > x <<'END'\n{address}\nEND\necho \\\n{address}\n{address}\n/etc/init.d/quagga start"
        ));
        assert_eq!(startup.other_lines, Vec::from_iter(0..8));
        assert_eq!(
            (startup.addresses.len(), startup.starts_daemon),
            (1, Some(RouterKind::Frr))
        );
    }
}

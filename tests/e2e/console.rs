//! Routers run by hand, driven through pipes.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use routefleet_proto::peer_service_client::PeerServiceClient;
use routefleet_proto::{self as pb, peer_message::Content};

use crate::support::*;

pub(crate) struct Console {
    pub(crate) process: Running,
    lines: Receiver<String>,
    pub(crate) port: String,
}

impl Console {
    pub(crate) fn of(command: &mut Command) -> Console {
        let mut process = Running(
            command
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()
                .unwrap(),
        );
        let output = BufReader::new(process.0.stdout.take().unwrap());
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            for line in output.lines().map_while(Result::ok) {
                if sender.send(line).is_err() {
                    break;
                }
            }
        });
        Console {
            process,
            lines,
            port: String::new(),
        }
    }

    pub(crate) fn start(sandbox: &Sandbox, flags: &str) -> Console {
        let mut console = Console::of(sandbox.program(NODE).args(shlex::split(flags).unwrap()));
        console.port = console
            .expect(" runs ")
            .split(';')
            .next()
            .unwrap()
            .rsplit(':')
            .next()
            .unwrap()
            .into();
        console
    }

    pub(crate) fn type_in(&mut self, line: &str) -> &mut Self {
        writeln!(self.process.0.stdin.as_mut().unwrap(), "{line}").unwrap();
        self
    }

    /// Whether a line that has been printed since the last look holds `text`.
    pub(crate) fn has_said(&self, text: &str) -> bool {
        self.lines.try_iter().any(|line| line.contains(text))
    }

    /// The lines before the next one that holds `text`, and that one.
    #[track_caller]
    fn read_to(&self, text: &str) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        while !lines.last().is_some_and(|line| line.contains(text)) {
            let Ok(line) = self.lines.recv_timeout(Duration::from_secs(30)) else {
                panic!("no `{text}` in {lines:?}")
            };
            lines.push(line);
        }
        lines
    }

    #[track_caller]
    pub(crate) fn expect(&self, text: &str) -> String {
        self.read_to(text).pop().unwrap()
    }

    /// All that it prints until the command is done.
    pub(crate) fn ask(&mut self, line: &str) -> Vec<String> {
        self.type_in(line)
            .type_in("end-of-answer")
            .read_to("end-of-answer")
    }

    #[track_caller]
    pub(crate) fn comes_to_say(&mut self, line: &str, answer: &str) {
        wait_until(&format!("`{line}` gives `{answer}`"), || {
            self.ask(line).iter().any(|said| said == answer)
        });
    }
}

fn name(number: usize) -> String {
    format!("192.168.1.{number}")
}

fn numbered(sandbox: &Sandbox, number: usize, flags: &str) -> Console {
    sandbox.write(
        "router.conf",
        &format!(
            "socs.network.router.ip=\"{}\"\nsocs.network.router.port=0",
            name(number)
        ),
    );
    Console::start(sandbox, &format!("--console --config router.conf {flags}"))
}

#[test]
fn seven_consoles_find_each_new_shortest_path() {
    let sandbox = Sandbox::new();
    let mut routers: Vec<Console> = (0..=7).map(|number| numbered(&sandbox, number, "")).collect();
    for (a, b) in [(1, 2), (1, 6), (1, 7), (2, 3), (3, 4), (4, 5), (4, 6), (5, 7)] {
        let line = format!(
            "{} 127.0.0.1 {} {}",
            if a == 1 { "attach" } else { "connect" },
            routers[b].port,
            name(b)
        );
        routers[a].type_in(&line);
        routers[b].expect("Accept? (Y/N)");
        routers[b].type_in("Y");
        routers[a].expect(&format!("{} is attached", name(b)));
    }
    let detect = format!("detect {}", name(5));
    let path = |hops: &[usize]| hops.iter().map(|hop| name(*hop)).collect::<Vec<_>>().join(" -> ");
    assert!(routers[1].ask(&detect).contains(&"No path found".into()));
    routers[1].type_in("start").expect("synchronised");
    routers[1].comes_to_say(&detect, &path(&[1, 7, 5]));
    routers[7].type_in(&format!("disconnect {}", name(1)));
    routers[1].comes_to_say(&detect, &path(&[1, 6, 4, 5]));
    assert!(routers[6].type_in("quit").process.0.wait().unwrap().success());
    routers[1].comes_to_say(&detect, &path(&[1, 2, 3, 4, 5]));

    routers[5].comes_to_say("routes", &format!("{}: cost 4 via {}", name(1), name(4)));
    routers[1]
        .type_in(&format!("ping {}", name(5)))
        .expect("4 of 4 replies");
    routers[1].type_in(&format!("send {} two  words\x1b[2J", name(5)));
    assert!(
        !routers[5]
            .expect(&format!("message from {}: two  words", name(1)))
            .contains('\x1b')
    );
    routers[1]
        .type_in("disconnect 0")
        .comes_to_say("neighbors", "no neighbours");
}

#[test]
fn a_no_a_wrong_name_and_a_fifth_attach_are_refused() {
    let sandbox = Sandbox::new();
    let mut hub = numbered(&sandbox, 1, "--accept");
    let mut careful = numbered(&sandbox, 9, "");
    let mut spokes: Vec<Console> = (2..=6).map(|number| numbered(&sandbox, number, "")).collect();
    spokes[0].type_in(&format!("attach localhost {} {}", careful.port, name(9)));
    careful.expect("192.168.1.2 at 127.0.0.1");
    careful.type_in("n");
    spokes[0].expect("192.168.1.9 refused: its operator said no");
    spokes[0]
        .type_in(&format!("attach localhost {} somebody", hub.port))
        .expect("the router there is 192.168.1.1");
    let mut other = Console::start(&sandbox, "--name X --port 0 --protocol dv");
    other
        .type_in(&format!("attach localhost {} {}", hub.port, name(1)))
        .expect("runs link-state, and X runs distance-vector");
    for (spoke, answer) in spokes.iter_mut().zip(
        ["synchronised"; 4]
            .into_iter()
            .chain(["all 4 ports of 192.168.1.1 are taken"]),
    ) {
        spoke
            .type_in(&format!("connect 127.0.0.1 {} {} 2.5", hub.port, name(1)))
            .expect(answer);
    }
    hub.type_in(&format!("attach 127.0.0.1 {} {}", careful.port, name(9)))
        .expect("error: all 4 ports");
    spokes[0].comes_to_say("routes", "192.168.1.5: cost 5 via 192.168.1.1");
    for (line, answer) in [
        ("atach", "`attach`"),
        ("attach x", "write it as"),
        ("attach h 70000 x", "not a port"),
        ("y", "no request"),
    ] {
        careful.type_in(line).expect(answer);
    }
}

#[test]
fn requests_that_cross_leave_one_link_and_a_name_may_be_quoted() {
    let sandbox = Sandbox::new();
    let names = ["'São Paulo'", "Y"];
    let mut pair = names.map(|name| Console::start(&sandbox, &format!("--name {name} --port 0")));
    for near in 0..2 {
        let line = format!("connect 127.0.0.1 {} {}", pair[1 - near].port, names[1 - near]);
        pair[near].type_in(&line);
    }
    for console in &pair {
        let _ = console.expect("Accept?");
    }
    for console in &mut pair {
        let _ = console.type_in("y");
    }
    for console in &pair {
        let _ = console.expect("synchronised");
    }
    pair[1].comes_to_say("detect \"São Paulo\"", "Y -> São Paulo");
    pair[1].type_in("send 'São Paulo' it's \"here\"");
    pair[0].expect("message from Y: it's \"here\"");
}

#[test]
fn flags_of_the_console_are_refused_in_other_roles() {
    let flags = "--ospf --router-id 1.1.1.1 --interface none0 --timer hello=1s".split(' ');
    assert!(
        Output::of(Sandbox::new().program(NODE).args(flags))
            .exits(2)
            .stderr
            .contains("--timer")
    );
}

#[test]
fn nothing_is_taken_from_a_peer_that_was_not_accepted() {
    let sandbox = Sandbox::new();
    let mut router = Console::start(&sandbox, "--console --name A --port 0 --protocol flooding");
    let data = pb::Data {
        kind: pb::DataKind::Message.into(),
        destination: "A".into(),
        text: "smuggled".into(),
        ..Default::default()
    };
    let frame = Content::Frame(pb::Frame {
        payload: Some(pb::frame::Payload::Data(data)),
    });
    let introduction = Content::Introduction(pb::Introduction {
        caller: "B".into(),
        called: "A".into(),
        cost_milli: 1000,
        port: 1,
        protocol: "flooding".into(),
    });
    let address = format!("http://127.0.0.1:{}", router.port);
    let call = |contents: Vec<Content>| {
        let requests = contents.into_iter().map(|content| pb::AttachRequest {
            message: Some(pb::PeerMessage {
                content: Some(content),
            }),
        });
        block_on(async {
            PeerServiceClient::connect(address.clone())
                .await
                .unwrap()
                .attach(tokio_stream::iter(requests))
                .await
                .err()
                .map(|status| status.code())
        })
    };
    assert_eq!(
        call(vec![Content::Start(true), frame.clone()]),
        Some(tonic::Code::PermissionDenied)
    );
    std::thread::scope(|scope| {
        let refused = scope.spawn(|| call(vec![introduction, Content::Start(true), frame]));
        router.expect("Accept?");
        router.type_in("N");
        assert_eq!(refused.join().unwrap(), Some(tonic::Code::PermissionDenied));
    });
    assert!(!router.ask("neighbors").concat().contains("smuggled"));
}

#[test]
fn a_names_file_with_ports_links_routers_over_grpc() {
    for protocol in ["dijkstra", "flooding", "dvr", "lsr"] {
        let sandbox = Sandbox::new();
        let [a, b, c] = [(); 3].map(|()| free_address());
        sandbox.write(
            "topo",
            "{'type': 'topo', 'config': {'A': ['B'], 'B': ['A', 'C'], 'C': ['B']}}",
        );
        sandbox.write(
            "names",
            &format!(r#"{{"type": "names", "config": {{"A": "{a}", "B": "{b}", "C": "{c}"}}}}"#),
        );
        let [c, _b, mut a] = ["C", "B", "A"].map(|name| {
            Console::start(
                &sandbox,
                &format!("--name {name} --topo topo --names names --protocol {protocol}"),
            )
        });
        a.comes_to_say("detect C", "A -> B -> C");
        a.type_in("send C hello");
        c.expect("message from A: hello");
    }
}

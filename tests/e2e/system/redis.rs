//! Routers linked by a real Redis server.

use std::process::Stdio;

use super::*;
use crate::console::Console;
use crate::support::*;

const PASSWORD: &str = "open-sesame";

fn server(sandbox: &Sandbox, address: &str) -> Running {
    let (host, port) = address.split_once(':').unwrap();
    let flags = [
        "--bind",
        host,
        "--port",
        port,
        "--save",
        "",
        "--requirepass",
        PASSWORD,
    ];
    let server = Running(
        sandbox
            .program("redis-server")
            .args(flags)
            .stdout(Stdio::null())
            .spawn()
            .unwrap(),
    );
    wait_until("Redis listens", || std::net::TcpStream::connect(address).is_ok());
    server
}

fn router(sandbox: &Sandbox, address: &str, flags: &str) -> Console {
    let mut command = sandbox.program(NODE);
    let console = Console::of(
        command
            .args(shlex::split(flags).unwrap())
            .args(["--redis", address])
            .env("ROUTEFLEET_REDIS_PASSWORD", PASSWORD),
    );
    assert!(!console.expect("on channel").contains(PASSWORD));
    console
}

fn tables(routers: &mut [Console]) -> Value {
    let row = |line: &String| {
        let (to, rest) = line.split_once(": cost ")?;
        let (cost, hops) = rest.split_once(" via ")?;
        Some((
            to.to_owned(),
            json!({"cost": cost.parse::<f64>().ok()?, "next_hops": hops.split(", ").collect::<Vec<_>>()}),
        ))
    };
    (1..)
        .zip(routers)
        .map(|(number, router)| {
            (
                format!("N{number}"),
                router.ask("routes").iter().filter_map(row).collect::<Value>(),
            )
        })
        .collect()
}

#[test]
#[ignore = "needs Redis and the outside test data"]
fn eleven_routers_reach_the_recorded_tables_deliver_messages_and_outlive_a_restart_of_redis() {
    let sandbox = Sandbox::new();
    let address = free_address();
    let files = format!(
        "--topo '{}' --names '{}'",
        data("topo-json/topo-weighted11.txt"),
        data("topo-json/names-weighted11.txt")
    );
    let recorded = &data_json("expected.json")["topo-json/topo-weighted11.txt"];
    for protocol in ["lsr", "dvr", "dijkstra", "flooding"] {
        let mut redis = server(&sandbox, &address);
        let form = |number: usize| ["neighbors", "lsp"][number % 2];
        let flags = |number| {
            format!(
                "--name N{number} {files} --protocol {protocol} --info-form {}",
                form(number)
            )
        };
        let mut routers: Vec<Console> = (1..=11)
            .map(|number| router(&sandbox, &address, &flags(number)))
            .collect();
        for round in ["first", "second"] {
            wait_until(&format!("{protocol} has the recorded tables"), || {
                protocol == "flooding"
                    || figures(&json!({"routers": 11, "links": 19, "routes": tables(&mut routers)}))
                        == *recorded
            });
            wait_until("a ping gets across", || {
                routers[0].ask("ping N9").concat().contains("4 of 4")
            });
            routers[0].type_in(&format!("send N9 the {round} message"));
            routers[8].expect(&format!("message from N1: the {round} message"));
            drop(redis);
            for router in &routers {
                drop(router.expect("waiting for Redis"));
            }
            redis = server(&sandbox, &address);
        }
    }
}

#[test]
#[ignore = "needs Redis and Python"]
fn a_python_peer_that_speaks_only_json_exchanges_routes_and_messages() {
    let sandbox = Sandbox::new();
    let address = free_address();
    let _redis = server(&sandbox, &address);
    sandbox.write("topo", r#"{"A": {"B": 3}, "B": {"A": 3, "X": 2}, "X": {"B": 2}}"#);
    sandbox.write("names", r#"{"A": "chan.a", "B": "chan.b", "X": "chan.x"}"#);
    sandbox.write("peer.py", include_str!("redis_peer.py"));
    for protocol in ["lsr", "dvr"] {
        let [mut a, mut b] = ["A", "B"].map(|name| {
            router(
                &sandbox,
                &address,
                &format!("--name {name} --topo topo --names names --protocol {protocol}"),
            )
        });
        let peer = Console::of(sandbox.program(python()).args([
            "peer.py",
            &format!("redis://:{PASSWORD}@{address}"),
            protocol,
        ]));
        peer.expect(r#"{"A": 5, "B": 2, "X": 0}"#);
        a.comes_to_say("routes", "X: cost 5 via B");
        a.type_in("send X hello")
            .expect("message from X: hello by ['A', 'B']");
        let drops = b.ask("counters");
        assert!(
            ["dropped 1: undecodable", "dropped 1: origin-is-not-sender"]
                .iter()
                .all(|line| drops.contains(&line.to_string())),
            "{drops:?}"
        );
    }
    let flags = [
        "--name",
        "A",
        "--topo",
        "topo",
        "--names",
        "names",
        "--redis",
        &format!("redis://:not-this@{address}"),
    ];
    let error = Output::of(sandbox.program(NODE).args(flags)).exits(3).stderr;
    assert!(
        error.contains("wants another password") && !error.contains("not-this"),
        "{error}"
    );
}

#[test]
#[ignore = "needs Redis"]
fn a_server_that_is_slow_for_two_seconds_costs_no_adjacency() {
    let sandbox = Sandbox::new();
    let address = free_address();
    let _redis = server(&sandbox, &address);
    sandbox.write("topo", r#"{"A": ["B"], "B": ["A"]}"#);
    sandbox.write("names", r#"{"A": "chan.a", "B": "chan.b"}"#);
    let [mut a, b] = ["A", "B"].map(|name| {
        router(
            &sandbox,
            &address,
            &format!("--name {name} --topo topo --names names"),
        )
    });
    a.comes_to_say("routes", "B: cost 1 via B");
    let (host, port) = address.split_once(':').unwrap();
    let cli = |words: &str| {
        let mut cli = sandbox.program("redis-cli");
        cli.args(["-h", host, "-p", port])
            .args(words.split(' '))
            .env("REDISCLI_AUTH", PASSWORD);
        Output::of(&mut cli).exits(0).stdout
    };
    let subscribers = || {
        cli("client list type pubsub")
            .lines()
            .map(|line| line.split(' ').next().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    let before = subscribers();
    cli("client pause 2000");
    a.type_in("send B slowly");
    b.expect("message from A: slowly");
    assert!(before.len() == 2 && subscribers() == before);
}

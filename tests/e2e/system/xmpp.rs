//! Routers linked by a real Prosody, and Redis with TLS.

use std::fs;
use std::process::{Command, Stdio};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use super::*;
use crate::console::Console;
use crate::support::*;

const DOMAIN: &str = "chat.test";
const PASSWORD: &str = "open-sesame";

/// Writes `authority.pem`, and `server.pem` and `server.key` for the domain and for 127.0.0.1.
fn make_certificates(sandbox: &Sandbox) {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params
        .distinguished_name
        .push(DnType::CommonName, "the class's authority");
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let server = CertificateParams::new([DOMAIN.into(), "127.0.0.1".into()]).unwrap();
    sandbox.write("authority.pem", &authority.pem());
    sandbox.write("server.pem", &server.signed_by(&key, &authority).unwrap().pem());
    sandbox.write("server.key", &key.serialize_pem());
}

fn listening(command: &mut Command, address: &str) -> Running {
    let server = Running(command.stdout(Stdio::null()).spawn().unwrap());
    wait_until("the server listens", || {
        std::net::TcpStream::connect(address).is_ok()
    });
    server
}

fn prosody(sandbox: &Sandbox, address: &str) -> Running {
    let folder = sandbox.path("");
    let folder = folder.display();
    let port = address.rsplit(':').next().unwrap();
    sandbox.write(
        "prosody.cfg.lua",
        &format!(
            r#"run_as_root = true
data_path = "{folder}/data"
certificates = "{folder}"
interfaces = {{ "127.0.0.1" }}
c2s_ports = {{ {port} }}
modules_enabled = {{ "saslauth", "tls", "roster", "ping" }}
modules_disabled = {{ "s2s", "posix" }}
authentication = "internal_plain"
ssl = {{ certificate = "{folder}/server.pem", key = "{folder}/server.key" }}
log = {{ info = "{folder}/prosody.log" }}
VirtualHost "{DOMAIN}"
"#
        ),
    );
    fs::create_dir_all(sandbox.path("data/chat%2etest/accounts")).unwrap();
    for user in ["a", "b", "c", "d", "x"] {
        sandbox.write(
            &format!("data/chat%2etest/accounts/{user}.dat"),
            &format!(r#"return {{ password = "{PASSWORD}" }}"#),
        );
    }
    listening(
        sandbox
            .program("prosody")
            .arg("-F")
            .arg("--config")
            .arg(sandbox.path("prosody.cfg.lua")),
        address,
    )
}

/// A ring of A, B, C and D, with X behind D.
fn class() -> Sandbox {
    let sandbox = Sandbox::new();
    make_certificates(&sandbox);
    sandbox.write("topo", "links: [[A, B], [B, C], [C, D], [A, D, 5], [D, X, 2]]");
    let names: Value = ["A", "B", "C", "D", "X"]
        .iter()
        .map(|name| (*name, format!("{name}@{DOMAIN}")))
        .collect();
    sandbox.write("names", &names.to_string());
    sandbox
}

fn router(sandbox: &Sandbox, flags: &str) -> Command {
    let mut command = sandbox.program(NODE);
    command
        .args(
            shlex::split(&format!(
                "--topo topo --names names --timer hello=500ms,refresh=2s,update=2s {flags}"
            ))
            .unwrap(),
        )
        .env("ROUTEFLEET_XMPP_PASSWORD", PASSWORD)
        .env("SSL_CERT_FILE", sandbox.path("authority.pem"));
    command
}

#[test]
#[ignore = "needs Prosody and Python"]
fn four_routers_and_one_on_slixmpp_exchange_routes_and_messages_and_outlive_a_restart_of_prosody() {
    let sandbox = class();
    let address = free_address();
    let mut server = prosody(&sandbox, &address);
    let mut ours = ["A", "B", "C", "D"]
        .map(|name| Console::of(&mut router(&sandbox, &format!("--name {name} --xmpp {address}"))));
    sandbox.write("peer.py", include_str!("xmpp_peer.py"));
    let arguments = [
        "peer.py",
        &address,
        "x@chat.test",
        PASSWORD,
        "authority.pem",
        "d@chat.test=2",
    ];
    let peer = Console::of(sandbox.program(python()).args(arguments).stderr(Stdio::null()));
    peer.expect("knows a@chat.test b@chat.test c@chat.test d@chat.test");
    for round in ["first", "second"] {
        for router in &ours {
            router.expect(" runs link-state as ");
        }
        wait_until("A and D have their routes", || {
            ours[0].ask("routes").concat().contains("X: cost 5 via B")
                && ours[3].ask("routes").concat().contains("A: cost 3 via C")
        });
        wait_until("X is there", || {
            ours[0].type_in(&format!("send X the {round} message"));
            ours[0].ask("ping D").concat().contains("4 of 4")
                && peer.has_said(&format!("message from a@chat.test the {round} message"))
        });
        wait_until("its answer arrives", || {
            ours[0].type_in(&format!("send X the {round} message"));
            ours[0]
                .ask("ping D")
                .concat()
                .contains(&format!("message from X: THE {} MESSAGE", round.to_uppercase()))
        });
        drop(server);
        for router in &ours {
            router.expect("waiting for XMPP");
        }
        server = prosody(&sandbox, &address);
    }
}

#[test]
#[ignore = "needs Prosody"]
fn our_routers_speak_each_dialect_with_each_other() {
    let sandbox = class();
    let address = free_address();
    let _server = prosody(&sandbox, &address);
    for flags in [
        "--dialect weights",
        "--dialect headers",
        "--dialect headers --protocol dvr",
        "--protocol dvr",
    ] {
        let [mut a, _b, c] = ["A", "B", "C"].map(|name| {
            Console::of(&mut router(
                &sandbox,
                &format!("--name {name} --xmpp {address} {flags}"),
            ))
        });
        wait_until(flags, || a.ask("routes").concat().contains("C: cost 2 via B"));
        wait_until(flags, || {
            a.type_in("send C <b>São</b> & \u{ffff}").ask("routes");
            c.has_said("message from A: <b>São</b> &")
        });
    }
}

#[test]
#[ignore = "needs Prosody"]
fn a_wrong_password_and_an_untrusted_certificate_end_the_router_with_the_cause() {
    let sandbox = class();
    let address = free_address();
    let _server = prosody(&sandbox, &address);
    let command = || router(&sandbox, &format!("--name A --xmpp {address}"));
    for (output, cause) in [
        (
            Output::of(command().env("ROUTEFLEET_XMPP_PASSWORD", "guess")),
            "does not let a@chat.test log in",
        ),
        (
            Output::of(command().env_remove("ROUTEFLEET_XMPP_PASSWORD")),
            "needs the account's password",
        ),
        (
            Output::of(command().env_remove("SSL_CERT_FILE")),
            "cannot be trusted",
        ),
    ] {
        assert!(
            output.code != Some(0) && output.stderr.contains(cause) && !output.stderr.contains("guess"),
            "{output:?}"
        );
    }
}

#[test]
#[ignore = "needs Redis"]
fn redis_with_tls_is_verified() {
    let sandbox = class();
    let address = free_address();
    let flags = format!(
        "--bind 127.0.0.1 --port 0 --tls-port {} --tls-cert-file server.pem --tls-key-file server.key --tls-auth-clients no --save ''",
        address.rsplit(':').next().unwrap()
    );
    let _server = listening(
        sandbox
            .program("redis-server")
            .args(shlex::split(&flags).unwrap()),
        &address,
    );
    let command = |name: &str| router(&sandbox, &format!("--name {name} --redis rediss://{address}"));
    let [mut a, _b] = ["A", "B"].map(|name| Console::of(&mut command(name)));
    wait_until("A has a route", || {
        a.ask("routes").concat().contains("B: cost 1 via B")
    });
    let refusal = Output::of(command("C").env_remove("SSL_CERT_FILE"));
    assert!(
        refusal.code != Some(0) && refusal.stderr.contains("cannot be trusted"),
        "{refusal:?}"
    );
}

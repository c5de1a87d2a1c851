//! Deployed labs on real Docker daemons, each in a network namespace of its own.

use std::path::Path;
use std::process::Stdio;

use rustix::process::Signal;

use super::namespace::Namespace;
use super::*;
use crate::remote::Cluster;
use crate::support::*;

const IMAGES: &str = "--image routefleet:0.1.0 --jaeger-image jaegertracing/jaeger:2.12.0";

pub(super) struct Host<'a> {
    space: Namespace<'a>,
    name: &'static str,
    socket: String,
    daemon: Running,
}

/// No image can be pulled here, so these are made from the built programs, by the Dockerfile's own last stage.
pub(super) fn prepare_images(sandbox: &Sandbox) {
    let root = env!("CARGO_MANIFEST_DIR");
    let programs = Path::new(PROGRAM).parent().unwrap();
    Output::of(
        sandbox
            .program(format!("{root}/deploy/make-root"))
            .arg(programs)
            .arg("own/image"),
    )
    .exits(0);
    let dockerfile = include_str!("../../../deploy/Dockerfile");
    sandbox.write(
        "own/Dockerfile",
        &dockerfile[dockerfile.find("FROM scratch").unwrap()..].replace("--from=build /image", "image"),
    );
    Output::of(sandbox.program("cp").args(["-r", "own", "jaeger"])).exits(0);
    std::fs::remove_dir_all(sandbox.path("jaeger/image/usr/local")).unwrap();
    std::fs::copy(
        needed("ROUTEFLEET_TEST_JAEGER"),
        sandbox.path("jaeger/image/jaeger"),
    )
    .unwrap();
    sandbox.write(
        "jaeger/Dockerfile",
        "FROM scratch\nCOPY image /\nUSER 10001\nENTRYPOINT [\"/jaeger\"]\n",
    );
}

impl<'a> Host<'a> {
    pub(super) fn start(space: Namespace<'a>, name: &'static str) -> Self {
        let folder = space.sandbox.path(name).display().to_string();
        let socket = format!("unix://{folder}.sock");
        let daemon = space.spawn(&format!(
            "unshare --uts --mount sh -c 'hostname {name} && exec dockerd --data-root {folder}/data --exec-root {folder}/run \
             --pidfile {folder}.pid -H {socket} --containerd-namespace {name} --containerd-plugins-namespace {name}-plugins \
             --shutdown-timeout 3'"
        ));
        let host = Host {
            space,
            name,
            socket,
            daemon,
        };
        wait_until("Docker answers", || host.try_run("docker info").code == Some(0));
        host.run("docker build -t routefleet:0.1.0 own");
        host
    }

    fn try_run(&self, line: &str) -> Output {
        let mut command = self.space.command(line);
        command
            .env("DOCKER_HOST", &self.socket)
            .env("DOCKER_BUILDKIT", "0")
            .env("HOME", self.space.sandbox.path(self.name));
        Output::of(command.stdin(Stdio::null()))
    }

    #[track_caller]
    pub(super) fn run(&self, line: &str) -> String {
        self.try_run(line).exits(0).stdout
    }

    fn try_ctl(&self, line: &str) -> Output {
        self.try_run(&format!(
            "{PROGRAM} --json --controller 127.0.0.1 --credentials out/operator.pem {line}"
        ))
    }

    #[track_caller]
    fn ctl(&self, line: &str) -> Value {
        self.try_ctl(line).exits(0).json()
    }

    /// How many routers run. `None`: the controller does not answer.
    fn running(&self) -> Option<usize> {
        let status = Some(self.try_ctl("status"))
            .filter(|output| output.code == Some(0))?
            .json();
        Some(
            column(&status["routers"], "state")
                .into_iter()
                .filter(|state| *state == "running")
                .count(),
        )
    }
}

impl Drop for Host<'_> {
    /// An orderly end takes the containers along.
    fn drop(&mut self) {
        self.try_run("docker swarm leave --force");
        signal(self.daemon.0.id().into(), Signal::TERM);
        let _ = self.daemon.0.wait();
    }
}

/// A lab that takes the place of GÉANT in a folder that is deployed already. The path of a socket would be too long
/// with its name.
pub(super) const CHANGED_LAB: &str =
    "name: a lab whose long name has forty-one chars\nlinks: [[A, B], [B, C]]";

fn await_trace(host: &Host, event: &Value) {
    let url = format!(
        "curl --silent http://127.0.0.1:16686/api/traces/{}",
        event["trace_id"].as_str().unwrap()
    );
    wait_until("Jaeger has the trace", || {
        host.try_run(&url).stdout.contains("routes installed")
    });
}

#[test]
#[ignore = "needs root, Docker, Compose, Jaeger and the outside test data"]
fn geant_runs_on_compose_and_its_trace_reaches_jaeger() {
    let sandbox = Sandbox::new();
    prepare_images(&sandbox);
    let host = Host::start(Namespace::new(&sandbox), "alone");
    host.run("docker build -t jaegertracing/jaeger:2.12.0 jaeger");
    sandbox.json(&format!(
        "deploy compose '{}' --out out --workers 3 {IMAGES}",
        data("labs/geant.yaml")
    ));
    host.run("docker-compose -f out/compose.yaml up -d");
    wait_until("the lab is up", || host.running() == Some(40));
    wait_until("Jaeger listens", || {
        host.try_run("curl --silent --fail http://127.0.0.1:16686/api/services")
            .code
            == Some(0)
    });
    let tables = host.ctl("routes");
    let ends = host.ctl("status")["links"][0]["ends"].clone();
    let event = host.ctl(&format!("link fail {} {}", ends[0], ends[1]));
    assert_ne!(host.ctl("routes"), tables);
    await_trace(&host, &event);
    host.run("docker-compose -f out/compose.yaml restart controller");
    wait_until("the controller is back", || host.running() == Some(40));
    assert_eq!(
        host.ctl(&format!("link restore {} {}", ends[0], ends[1]))["id"],
        2
    );
    assert_eq!(host.ctl("routes"), tables);
    wait_until("all are healthy", || {
        host.run("docker ps --quiet --filter health=healthy")
            .lines()
            .count()
            == 4
    });

    sandbox.write("changed.yaml", CHANGED_LAB);
    sandbox.json(&format!(
        "deploy compose changed.yaml --out out --workers 3 {IMAGES}"
    ));
    host.run("docker-compose -f out/compose.yaml up -d");
    wait_until("the changed lab is up", || host.running() == Some(3));
    host.ctl("expect consistent");
    host.run("docker-compose -f out/compose.yaml down --volumes");

    // The image has no router program, but any program shows whether its node can start one.
    for flags in ["", "--read-only --tmpfs /var/lib/routefleet:mode=1777"] {
        let lab = format!("--volume {}:/lab.yaml", sandbox.path("changed.yaml").display());
        let run = "routefleet run /lab.yaml --router-command 'routefleet --version'";
        let error = host
            .try_run(&format!("docker run --rm {lab} {flags} routefleet:0.1.0 {run}"))
            .exits(3)
            .stderr;
        assert!(error.contains("its program ended with status 0"), "{error}");
    }

    let example = format!(
        "docker-compose -f {}/deploy/compose.yaml",
        env!("CARGO_MANIFEST_DIR")
    );
    host.run(&format!("{example} up -d --no-build"));
    wait_until("the example takes a step", || {
        host.try_run(&format!(
            "{example} run --rm --no-deps -T ctl link fail Denver Kansas-City"
        ))
        .code
            == Some(0)
    });
}

#[test]
#[ignore = "needs root, Docker, Jaeger and the outside test data"]
fn geant_on_a_swarm_of_two_hosts_survives_a_killed_worker_and_a_cut() {
    let sandbox = Sandbox::new();
    prepare_images(&sandbox);
    let [one, two] = [(); 2].map(|()| Namespace::new(&sandbox));
    one.join(&two, "wire", "192.168.77");
    let manager = Host::start(one, "one");
    let other = Host::start(two, "two");
    manager.run("docker build -t jaegertracing/jaeger:2.12.0 jaeger");
    manager.run("docker swarm init --advertise-addr 192.168.77.1");
    let token = manager.run("docker swarm join-token --quiet worker");
    other.run(&format!(
        "docker swarm join --advertise-addr 192.168.77.2 --token {} 192.168.77.1:2377",
        token.trim()
    ));
    sandbox.json(&format!(
        "deploy swarm '{}' --out out --workers 2 {IMAGES}",
        data("labs/geant.yaml")
    ));
    manager.run("docker stack deploy --resolve-image never -c out/stack.yaml lab");
    wait_until("the lab is up", || manager.running() == Some(40));
    let tables = sandbox.json(&format!(
        "up '{}' --runtime sim --routes",
        data("labs/geant.yaml")
    ))["routes"]
        .take();
    let assert_whole = |events: usize| {
        wait_until("the routers are back", || {
            items(&manager.ctl("events")["events"]).len() >= events && manager.running() == Some(40)
        });
        manager.ctl("expect consistent");
        assert_eq!(manager.ctl("routes"), tables);
    };
    assert_whole(1);

    let worker = other.run("docker ps --quiet --filter name=lab_worker");
    other.run(&format!("docker kill {}", worker.trim()));
    assert_whole(3);

    assert_eq!(
        other
            .run("docker ps --quiet --filter name=lab_worker")
            .lines()
            .count(),
        1
    );
    other.run("ip link set wire down");
    wait_until("half the routers count as dead", || {
        manager.running() == Some(20) && manager.ctl("status")["converged"] == true
    });
    other.run("ip link set wire up");
    assert_whole(5);

    sandbox.write("changed.yaml", CHANGED_LAB);
    sandbox.json(&format!(
        "deploy swarm changed.yaml --out out --workers 2 {IMAGES}"
    ));
    manager.run("docker stack deploy --resolve-image never -c out/stack.yaml lab");
    wait_until("the changed lab is up", || manager.running() == Some(3));
    manager.ctl("expect consistent");
}

#[test]
#[ignore = "needs root, for time namespaces"]
fn times_allow_for_workers_whose_clocks_differ() {
    let cluster = Cluster::new();
    let shifted = |seconds: i32| {
        cluster.worker(&format!(
            "unshare --time --monotonic={seconds} --fork --kill-child"
        ))
    };
    let _all = (cluster.controller(), shifted(100_000), shifted(-20));
    cluster.ctl("link set Denver Kansas-City --delay 50ms");
    cluster.ctl("link fail Denver Kansas-City");
    let took = cluster.ctl("link restore Denver Kansas-City")["convergence_ms"]
        .as_f64()
        .unwrap();
    let round_trip = cluster.ctl("traceroute Seattle New-York")["times_ms"][5]
        .as_f64()
        .unwrap();
    // Uncorrected, these would be out by 20 s or more, or stuck at 0.
    assert!(
        [took, round_trip].iter().all(|ms| (40.0..10_000.0).contains(ms)),
        "{took} {round_trip}"
    );
}

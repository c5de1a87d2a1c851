//! A deployed lab on a real Kubernetes cluster of one node, in namespaces of its own.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::engines::{CHANGED_LAB, Host, prepare_images};
use super::namespace::Namespace;
use super::*;
use crate::support::*;

/// No image can be pulled here, so the cluster is given all three that it needs.
fn save_images(sandbox: &Sandbox) {
    prepare_images(sandbox);
    std::fs::create_dir(sandbox.path("pause")).unwrap();
    std::fs::copy("/bin/sleep", sandbox.path("pause/sleep")).unwrap();
    sandbox.write(
        "pause/Dockerfile",
        "FROM routefleet:0.1.0\nCOPY sleep /\nENTRYPOINT [\"/sleep\"]\nCMD [\"infinity\"]\n",
    );
    let docker = Host::start(Namespace::new(sandbox), "builder");
    docker.run("docker build -t jaegertracing/jaeger:2.12.0 jaeger");
    docker.run("docker build -t pause:test pause");
    docker.run("docker save -o cluster/images.tar routefleet:0.1.0 jaegertracing/jaeger:2.12.0 pause:test");
}

struct Cluster<'a> {
    space: Namespace<'a>,
    processes: Option<Running>,
}

impl<'a> Cluster<'a> {
    fn start(sandbox: &'a Sandbox) -> Self {
        std::fs::create_dir(sandbox.path("cluster")).unwrap();
        save_images(sandbox);
        let mut cluster = Cluster {
            space: Namespace::new(sandbox),
            processes: None,
        };
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/system/start-cluster");
        let namespaces = "unshare --mount --uts --pid --fork --kill-child --mount-proc";
        let mut command = cluster.command(&format!("{namespaces} '{script}'"));
        command
            .current_dir(sandbox.path("cluster"))
            .stdout(Stdio::piped());
        let processes = cluster.processes.insert(Running(command.spawn().unwrap()));
        assert_eq!(processes.lines().next().as_deref(), Some("ready"));
        cluster
    }

    fn command(&self, line: &str) -> Command {
        let programs = needed("ROUTEFLEET_TEST_KUBERNETES").join("bin");
        let mut command = self.space.command(line);
        command.env(
            "PATH",
            format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()),
        );
        command.env("KUBECONFIG", self.space.sandbox.path("cluster/kubeconfig"));
        command.env("HOME", self.space.sandbox.path("cluster"));
        command
    }

    #[track_caller]
    fn run(&self, line: &str) -> String {
        Output::of(&mut self.command(line)).exits(0).stdout
    }
}

fn folders_in(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path())
        .collect()
}

impl Drop for Cluster<'_> {
    /// The end of the pid namespace takes the pods along, but leaves their empty cgroups.
    fn drop(&mut self) {
        self.processes = None;
        let records = self
            .space
            .sandbox
            .path("cluster/containerd/io.containerd.grpc.v1.cri");
        let containers = ["containers", "sandboxes"]
            .map(|kind| folders_in(&records.join(kind)))
            .concat();
        let root = Path::new("/sys/fs/cgroup");
        for hierarchy in folders_in(root).into_iter().chain([root.into()]) {
            let parent = hierarchy.join("k8s.io");
            for cgroup in containers
                .iter()
                .map(|container| parent.join(container.file_name().unwrap()))
            {
                wait_until("the container has ended", || {
                    std::fs::remove_dir(&cgroup).is_ok() || !cgroup.exists()
                });
            }
            // It stays if another cluster has containers in it.
            let _ = std::fs::remove_dir(parent);
        }
    }
}

/// A lab that has been deployed with the commands that `deploy` prints.
struct Deployment<'a> {
    cluster: &'a Cluster<'a>,
    kubectl: String,
    /// Each forward of a port, with its command. One ends when its pod does.
    forwards: Vec<(String, Running)>,
}

impl<'a> Deployment<'a> {
    fn apply(cluster: &'a Cluster<'a>, file: &str) -> Self {
        let flags = "--out out --workers 2 --lab 'a lab whose long name has forty-one chars'";
        let written = cluster
            .space
            .sandbox
            .json(&format!("deploy kubernetes '{file}' {flags}"));
        let kubectl = format!("kubectl -n {}", written["name"]);
        let mut deployment = Deployment {
            cluster,
            kubectl,
            forwards: Vec::new(),
        };
        let commands = items(&written["next"])
            .iter()
            .map(|command| command.as_str().unwrap());
        for command in commands.filter(|command| command.starts_with("kubectl")) {
            match command.strip_suffix(" &") {
                Some(forward) => deployment
                    .forwards
                    .push((forward.into(), deployment.spawn(forward))),
                None => drop(cluster.run(&format!("timeout 180 {command}"))),
            }
        }
        deployment
    }

    fn spawn(&self, line: &str) -> Running {
        Running(
            self.cluster
                .command(line)
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        )
    }

    fn try_run(&mut self, line: &str) -> Output {
        for index in 0..self.forwards.len() {
            if self.forwards[index].1.0.try_wait().unwrap().is_some() {
                self.forwards[index].1 = self.spawn(&self.forwards[index].0);
            }
        }
        Output::of(&mut self.cluster.command(line))
    }

    fn try_ctl(&mut self, line: &str) -> Output {
        self.try_run(&format!(
            "{PROGRAM} --json --controller localhost:7300 --credentials out/operator.pem {line}"
        ))
    }

    #[track_caller]
    fn ctl(&mut self, line: &str) -> Value {
        self.try_ctl(line).exits(0).json()
    }

    /// Waits until the lab has this many routers, all running, and has had this many events.
    #[track_caller]
    fn await_lab(&mut self, routers: usize, events: usize) {
        wait_until("the lab is whole", || {
            let [status, history] = ["status", "events"].map(|line| self.try_ctl(line));
            [&status, &history].iter().all(|output| output.code == Some(0))
                && column(&status.json()["routers"], "state") == vec!["running"; routers]
                && items(&history.json()["events"]).len() >= events
        });
        self.ctl("expect consistent");
    }

    fn kubectl(&self, words: &str) -> String {
        self.cluster.run(&format!("{} {words}", self.kubectl))
    }
}

#[test]
#[ignore = "needs root, Kubernetes, Docker, Jaeger and the outside test data"]
fn geant_on_kubernetes_survives_killed_pods_and_gives_way_to_a_changed_lab() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let geant = data("labs/geant.yaml");
    let mut lab = Deployment::apply(&cluster, &geant);
    lab.await_lab(40, 1);
    let simulated = sandbox.json(&format!("up '{geant}' --runtime sim --routes"))["routes"].take();
    assert_eq!(lab.ctl("routes"), simulated);

    // Jaeger may well have started after the lab did.
    let start = lab.ctl("trace 0")["event"]["trace_id"].take();
    wait_until("Jaeger has the trace of the start", || {
        let url = format!("http://127.0.0.1:16686/api/traces/{}", start.as_str().unwrap());
        lab.try_run(&format!("curl --silent {url}"))
            .stdout
            .contains("routes installed")
    });
    let ends = lab.ctl("status")["links"][0]["ends"].take();
    lab.ctl(&format!("link fail {} {}", ends[0], ends[1]));
    let tables = lab.ctl("routes");
    assert_ne!(tables, simulated);

    let workers = lab.kubectl("get pods --selector app=worker --output name");
    lab.kubectl(&format!(
        "delete {} --grace-period 0 --force",
        workers.lines().next().unwrap()
    ));
    lab.await_lab(40, 4);
    assert_eq!(lab.ctl("routes"), tables);

    lab.kubectl("delete pod controller-0 --grace-period 1");
    lab.await_lab(40, 4);
    assert_eq!(lab.ctl("routes"), tables);
    let events = lab.ctl("events")["events"].take();
    let steps = column(&events, "step");
    assert!(
        steps.len() == 4 && steps[2].contains("was lost") && steps[3].contains("came back"),
        "{steps:?}"
    );
    drop(lab);

    // Its steps bring it near the limit of 1 MB.
    let steps = format!("  - send A C {}\n", "x".repeat(980)).repeat(1000);
    sandbox.write("changed.yaml", &format!("{CHANGED_LAB}\nsteps:\n{steps}"));
    let mut lab = Deployment::apply(&cluster, "changed.yaml");
    lab.await_lab(3, 1);
    let restarts =
        lab.kubectl("get pods --output jsonpath={.items[*].status.containerStatuses[*].restartCount}");
    assert_eq!(restarts, "0 0 0 0");
}

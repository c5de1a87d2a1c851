//! A network namespace that ends with the test.

use std::process::{Command, Stdio};

use crate::support::*;

pub(super) struct Namespace<'a> {
    pub(super) sandbox: &'a Sandbox,
    holder: Running,
}

/// Runs a program in the network namespace of a process.
pub(super) fn beside(sandbox: &Sandbox, pid: u64, line: &str) -> Command {
    let mut command = sandbox.program("nsenter");
    command
        .arg(format!("--net=/proc/{pid}/ns/net"))
        .args(shlex::split(line).unwrap());
    command
}

impl<'a> Namespace<'a> {
    pub(super) fn new(sandbox: &'a Sandbox) -> Self {
        let holder = Running(
            sandbox
                .program("unshare")
                .args(["--net", "cat"])
                .stdin(Stdio::piped())
                .spawn()
                .unwrap(),
        );
        let identity = |process: &str| std::fs::read_link(format!("/proc/{process}/ns/net")).unwrap();
        wait_until("the namespace exists", || {
            identity(&holder.0.id().to_string()) != identity("self")
        });
        let namespace = Namespace { sandbox, holder };
        namespace.run("ip link set lo up");
        namespace
    }

    pub(super) fn command(&self, line: &str) -> Command {
        beside(self.sandbox, self.holder.0.id().into(), line)
    }

    #[track_caller]
    pub(super) fn run(&self, line: &str) -> String {
        Output::of(&mut self.command(line)).exits(0).stdout
    }

    pub(super) fn spawn(&self, line: &str) -> Running {
        Running(
            self.command(line)
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        )
    }

    /// Joins the two by an interface `name` at each end, with the addresses `network`.1 here and `network`.2 there.
    pub(super) fn join(&self, other: &Namespace, name: &str, network: &str) {
        self.run(&format!(
            "ip link add name {name} type veth peer name {name} netns {}",
            other.holder.0.id()
        ));
        for (end, host) in [(self, 1), (other, 2)] {
            end.run(&format!("ip address add {network}.{host}/24 dev {name}"));
            end.run(&format!("ip link set {name} up"));
        }
    }
}

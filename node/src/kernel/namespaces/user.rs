//! Gives an ordinary user the privileges of a lab, within a user namespace that all its processes share.
//!
//! The user is root there, as FRR demands. The namespace has no other user, so a program that gives up root, such as
//! tcpdump, is left to believe that it has.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::Path;

use nix::sched::{CloneFlags, setns, unshare};
use rustix::process::{getegid, geteuid};
use rustix::thread::{CapabilitySet, capabilities};
use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};

use crate::kernel::system::cannot;
use crate::pid_lock;

/// The settings by which a system forbids user namespaces: each with the value that does so, and one that does not.
const RESTRICTIONS: [(&str, &str, &str); 3] = [
    ("kernel.apparmor_restrict_unprivileged_userns", "1", "0"),
    ("kernel.unprivileged_userns_clone", "0", "1"),
    ("user.max_user_namespaces", "0", "10000"),
];

/// Whether this process can run a lab in network namespaces without a user namespace.
pub fn has_namespace_privileges() -> bool {
    let needed = CapabilitySet::NET_RAW | CapabilitySet::NET_ADMIN | CapabilitySet::SYS_ADMIN;
    capabilities(None).is_ok_and(|sets| sets.effective.contains(needed))
}

/// What has to be allowed, given a way to read the system's settings.
fn remedy(read_setting: impl Fn(&str) -> Option<String>) -> String {
    let forbidding = RESTRICTIONS
        .iter()
        .find(|(name, forbids, _)| read_setting(name).is_some_and(|value| value.trim() == *forbids));
    match forbidding {
        Some((name, _, allows)) => format!("allow that with `sudo sysctl {name}={allows}`, or run it as root"),
        None => "in a container, allow that with `--security-opt seccomp=unconfined --security-opt apparmor=unconfined`; elsewhere, run it as root".into(),
    }
}

pub(super) fn create() -> io::Result<()> {
    // Inside the new namespace, the settings would be its own.
    let remedy = remedy(|name| fs::read_to_string(Path::new("/proc/sys").join(name.replace('.', "/"))).ok());
    let [user, group] = [geteuid().as_raw(), getegid().as_raw()];
    let make = || {
        unshare(CloneFlags::CLONE_NEWUSER)?;
        fs::write("/proc/self/setgroups", "deny")?;
        fs::write("/proc/self/uid_map", format!("0 {user} 1"))?;
        fs::write("/proc/self/gid_map", format!("0 {group} 1"))?;
        // AppArmor lets the namespace be made, and then denies every use of its capabilities.
        io::Result::Ok(unshare(CloneFlags::CLONE_NEWUTS)?)
    };
    make().map_err(|cause| {
        io::Error::other(format!(
            "this system does not let an ordinary user make a user namespace ({cause}); {remedy}"
        ))
    })
}

pub(super) fn join(namespace: &File) -> io::Result<()> {
    setns(namespace, CloneFlags::CLONE_NEWUSER).map_err(cannot("enter the lab's user namespace"))
}

pub(super) fn can_change_user() -> bool {
    let is_denied = fs::read_to_string("/proc/self/setgroups").is_ok_and(|setting| setting.trim() == "deny");
    !is_denied && geteuid().is_root()
}

/// Makes `setgroups`, which the namespace denies, succeed and do nothing, in this process and the programs that it runs.
pub(super) fn ignore_changes_of_groups() -> Result<(), seccompiler::Error> {
    const SUCCESS: u32 = 0;
    let calls = BTreeMap::from([(nix::libc::SYS_setgroups, Vec::new())]);
    let filter = SeccompFilter::new(
        calls,
        SeccompAction::Allow,
        SeccompAction::Errno(SUCCESS),
        std::env::consts::ARCH.try_into()?,
    )?;
    seccompiler::apply_filter(&BpfProgram::try_from(filter)?)
}

/// Opens a namespace of the process that holds a lock. `kind` is its name in `/proc/PID/ns`.
pub(in crate::kernel) fn namespace_of(lock: &Path, kind: &str) -> io::Result<File> {
    let gone = || io::Error::new(io::ErrorKind::NotFound, "the other end is not running");
    let pid = pid_lock::holder(lock).ok_or_else(gone)?;
    // While that process is in the switch's network namespace, it holds this lock. The caller tries again.
    let process = File::open(format!("/proc/{pid}"))?;
    process.try_lock_shared()?;
    let namespace = File::open(format!("/proc/{pid}/ns/{kind}"))?;
    // Check again: if the holder has exited meanwhile, its pid may now belong to a process outside the lab.
    if pid_lock::holder(lock) == Some(pid) {
        Ok(namespace)
    } else {
        Err(gone())
    }
}

#[test]
fn the_remedy_names_the_setting_that_forbids_user_namespaces() {
    let ubuntu = |name: &str| {
        Some(
            if name.starts_with("kernel") {
                "1\n"
            } else {
                "63000\n"
            }
            .into(),
        )
    };
    assert!(remedy(ubuntu).contains("`sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0`"));
    let old_debian = |name: &str| name.ends_with("clone").then(|| "0\n".into());
    assert!(remedy(old_debian).contains("`sudo sysctl kernel.unprivileged_userns_clone=1`"));
    assert!(remedy(|_| None).contains("seccomp"));
}

//! Gives a process of a lab a network stack of its own.

use std::{fs, io};

use nix::sched::{CloneFlags, unshare};

use super::user;
use crate::kernel::system::cannot;
use crate::namespace_args::NamespaceArgs;

const IPV4_SETTINGS: [(&str, &str); 8] = [
    ("ip_forward", "1"),
    ("conf/all/rp_filter", "0"),
    ("conf/default/rp_filter", "0"),
    ("conf/all/send_redirects", "0"),
    ("conf/default/send_redirects", "0"),
    // A router that holds a prefix takes it for its own, and would refuse packets from a longer prefix within it.
    ("conf/all/accept_local", "1"),
    ("conf/all/ignore_routes_with_linkdown", "1"),
    ("icmp_ratemask", "0"),
];

pub(crate) fn enter_new_namespace(args: &NamespaceArgs) -> io::Result<()> {
    if args.new_user_namespace {
        user::create()?;
    } else if let Some(lock) = &args.user_namespace_of {
        let namespace = user::namespace_of(lock, "user").map_err(cannot("find the lab's user namespace"))?;
        user::join(&namespace)?;
    }
    unshare(CloneFlags::CLONE_NEWNET).map_err(cannot("make a network namespace"))?;
    for (name, value) in IPV4_SETTINGS {
        fs::write(format!("/proc/sys/net/ipv4/{name}"), value)
            .map_err(cannot(format!("set net/ipv4/{name}")))?;
    }
    // A kernel may have no IPv6 to switch off.
    let _ = fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1");
    Ok(())
}

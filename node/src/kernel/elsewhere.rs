//! Stubs that replace the `kernel` module on systems other than Linux.

use std::ffi::OsString;
use std::io;
use std::path::Path;

use crate::bgp_args::BgpArgs;
use crate::host_args::HostArgs;
use crate::namespace_args::NamespaceArgs;
use crate::ospf_args::OspfArgs;
use crate::process::RouterProcess;
use crate::transport::input::InputSender;

fn unsupported() -> io::Error {
    io::Error::other("raw sockets and network namespaces are supported on Linux alone")
}

pub(crate) fn enter_new_namespace(_: &NamespaceArgs) -> io::Result<()> {
    Err(unsupported())
}

pub(crate) fn run_command(_: &NamespaceArgs, _: &[OsString]) -> io::Result<i32> {
    Err(unsupported())
}

pub fn has_namespace_privileges() -> bool {
    false
}

pub fn check_namespaces(_frr: bool, _bird: bool) -> io::Result<()> {
    Err(unsupported())
}

pub(crate) struct StandaloneRouter;

impl StandaloneRouter {
    pub(crate) fn start(_: &OspfArgs, _: &HostArgs, _: InputSender) -> io::Result<RouterProcess> {
        Err(unsupported())
    }
}

pub(crate) struct StandaloneBgp;

impl StandaloneBgp {
    pub(crate) fn start(_: &BgpArgs, _: &HostArgs, _: InputSender) -> io::Result<RouterProcess> {
        Err(unsupported())
    }
}

pub(crate) struct NamespaceRouter;

impl NamespaceRouter {
    pub(crate) fn start(_: InputSender, _: &Path) -> io::Result<RouterProcess> {
        Err(unsupported())
    }
}

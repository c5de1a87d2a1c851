//! Stubs that replace the `kernel` module on systems other than Linux.

use std::io;

use crate::bgp_args::BgpArgs;
use crate::host_args::HostArgs;
use crate::ospf_args::OspfArgs;
use crate::process::RouterProcess;
use crate::transport::input::InputSender;

fn unsupported() -> io::Error {
    io::Error::other("raw sockets and network namespaces are supported on Linux alone")
}

pub(crate) fn enter_new_namespace() -> io::Result<()> {
    Err(unsupported())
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
    pub(crate) fn start(_: InputSender) -> io::Result<RouterProcess> {
        Err(unsupported())
    }
}

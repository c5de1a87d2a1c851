//! Stands in for this folder on systems other than Linux.

use std::io;

use tokio::sync::mpsc;

use crate::driver::{Input, Inputs};
use crate::log::Log;
use crate::ospf_args::OspfArgs;

type Channel = (Inputs, mpsc::Receiver<Input>);

pub(crate) fn enter_new_namespace() -> io::Result<()> {
    Err(io::Error::other("raw sockets and network namespaces are supported on Linux alone"))
}

pub fn check_namespaces(_frr: bool, _bird: bool) -> io::Result<()> {
    enter_new_namespace()
}

pub(crate) async fn run_alone(_: &OspfArgs, _: &Log, _: Channel, _: impl Future) -> io::Result<()> {
    enter_new_namespace()
}

pub(crate) async fn run_in_lab(_: &Log, _: Channel, _: impl Future) -> io::Result<()> {
    enter_new_namespace()
}

//! `routefleet exec` and `routefleet shell`.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;

use clap::Args;
use routefleet_controller::Error;
use routefleet_node::programs;
use routefleet_proto as pb;

use crate::client::Client;
use crate::globals::{Globals, Verdict};

#[derive(Args)]
pub(crate) struct ExecArgs {
    /// A router or a host
    name: String,
    /// The program and its arguments, best after `--`
    #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
    command: Vec<OsString>,
}

/// This process becomes the one that runs the command, so it returns only with an error.
fn run_in(name: &str, words: &[OsString], globals: &Globals) -> Verdict {
    if globals.controller.is_some() {
        return Err(Error::Input(
            "a command can be run only in a lab on this machine; leave out --controller".into(),
        ));
    }
    let request = pb::PrepareCommandRequest { name: name.into() };
    let pid = Client::of(globals)?
        .call(async |api| api.prepare_command(request).await)?
        .pid;
    let mut command = programs::command("node").map_err(Error::cannot("find this program's own file"))?;
    let failure = command
        .arg(format!("--enter={pid}"))
        .arg("--exec")
        .args(words)
        .exec();
    Err(Error::cannot(format!("enter `{name}`"))(failure))
}

pub(crate) fn exec(args: &ExecArgs, globals: &Globals) -> Verdict {
    run_in(&args.name, &args.command, globals)
}

pub(crate) fn shell(name: &str, globals: &Globals) -> Verdict {
    let shell = std::env::var_os("SHELL").filter(|shell| !shell.is_empty());
    run_in(name, &[shell.unwrap_or_else(|| "/bin/sh".into())], globals)
}

//! Runs one command of this program for a tool.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use routefleet_controller::Error;
use tokio::io::AsyncWriteExt;
use tokio::process::Command;

use crate::globals::Globals;

const TIME_LIMIT: Duration = Duration::from_secs(120);

#[derive(Default)]
pub(super) struct Invocation {
    /// The command and its flags. What the client has written stands only after a flag's `=`.
    pub(super) words: Vec<String>,
    /// These follow `--`, so that none is taken for a flag.
    pub(super) operands: Vec<String>,
    pub(super) input: String,
    /// The running lab to act on, in place of the server's own choice.
    pub(super) lab: Option<String>,
}

pub(super) struct Program {
    path: PathBuf,
    /// The flags that lead to a remote controller.
    flags: Vec<OsString>,
    lab: Option<String>,
}

impl Program {
    pub(super) fn new(globals: &Globals) -> Result<Self, Error> {
        let mut flags: Vec<OsString> = Vec::new();
        if let Some(address) = &globals.controller {
            flags.extend(["--controller".into(), address.into()]);
        }
        if let Some(file) = &globals.credentials {
            flags.extend(["--credentials".into(), file.into()]);
        }
        Ok(Program {
            path: std::env::current_exe().map_err(Error::cannot("find this program's own file"))?,
            flags,
            lab: globals.lab.clone(),
        })
    }

    /// Returns what the command has printed. A lab that fails its checks is an answer, and no error.
    pub(super) async fn run(&self, invocation: Invocation) -> Result<String, Error> {
        let lab = invocation.lab.or_else(|| self.lab.clone());
        let mut child = Command::new(&self.path)
            .args(&self.flags)
            .args(lab.map(|name| format!("--lab={name}")))
            .args(invocation.words)
            .arg("--")
            .args(invocation.operands)
            .env("NO_COLOR", "1")
            .env_remove("CLICOLOR_FORCE")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .map_err(Error::cannot("start routefleet"))?;
        let input = child.stdin.take();
        let feed = async {
            if let Some(mut input) = input {
                // A command that ends without reading all of it says why.
                let _ = input.write_all(invocation.input.as_bytes()).await;
            }
        };
        let finished = tokio::time::timeout(TIME_LIMIT, async {
            tokio::join!(feed, child.wait_with_output()).1
        });
        let too_long = || {
            Error::Environment(format!(
                "this was stopped after {} s; try a smaller lab, or fewer steps",
                TIME_LIMIT.as_secs()
            ))
        };
        let output = finished
            .await
            .map_err(|_| too_long())?
            .map_err(Error::cannot("run routefleet"))?;
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        match output.status.code() {
            Some(0 | 1) => Ok(text),
            _ => Err(Error::Input(text)),
        }
    }
}

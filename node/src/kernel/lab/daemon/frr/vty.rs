//! A session on the vty socket of one of FRR's programs.

use std::io;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

pub(super) const FOLDER: &str = "/run/frr";

pub(super) fn socket_of(program: &str) -> String {
    format!("{FOLDER}/{program}.vty")
}

pub(in crate::kernel::lab::daemon) struct Vty(UnixStream);

impl Vty {
    pub(in crate::kernel::lab::daemon) async fn connect(program: &str) -> io::Result<Vty> {
        UnixStream::connect(socket_of(program)).await.map(Vty)
    }

    pub(in crate::kernel::lab::daemon) async fn enabled(program: &str) -> io::Result<Vty> {
        let mut vty = Vty::connect(program).await?;
        vty.ask("enable").await?;
        Ok(vty)
    }

    pub(in crate::kernel::lab::daemon) async fn configuring(program: &str) -> io::Result<Vty> {
        let mut vty = Vty::enabled(program).await?;
        vty.ask("configure terminal").await?;
        Ok(vty)
    }

    /// Returns the command's status and output. A command ends with a zero byte, and its reply with three zero bytes and
    /// the status.
    pub(in crate::kernel::lab::daemon) async fn run(&mut self, command: &str) -> io::Result<(u8, String)> {
        self.0.write_all(format!("{command}\0").as_bytes()).await?;
        let mut answer = Vec::new();
        loop {
            if let [text @ .., 0, 0, 0, status] = &answer[..] {
                return Ok((*status, String::from_utf8_lossy(text).into()));
            }
            answer.reserve(4096);
            if self.0.read_buf(&mut answer).await? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
    }

    /// Like `run`, for a command that has to succeed.
    pub(in crate::kernel::lab::daemon) async fn ask(&mut self, command: &str) -> io::Result<String> {
        match self.run(command).await? {
            (0, text) => Ok(text),
            (_, text) => Err(io::Error::other(format!("FRR refused `{command}`: {text}"))),
        }
    }
}

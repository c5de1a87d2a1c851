//! `routefleet web`.

use std::ffi::OsStr;
use std::io::IsTerminal;
use std::process::{Command, Stdio};

use clap::Args;
use routefleet_controller::Error;
use routefleet_controller::web::WebServer;
use routefleet_proto as pb;

use crate::client::Client;
use crate::globals::{Globals, Verdict};
use crate::print;

#[derive(Args)]
pub(crate) struct WebArgs {
    /// The port on loopback [default: any that is free]
    #[arg(long)]
    port: Option<u16>,
    /// Only print the URL
    #[arg(long)]
    no_open: bool,
}

fn show(url: &str, args: &WebArgs, globals: &Globals) {
    if globals.json {
        print::json(&serde_json::json!({"url": url}));
        return;
    }
    print::line(url);
    if !args.no_open {
        open_in_browser(url);
    }
}

/// Does nothing unless a person is at the terminal.
pub(super) fn open_in_browser(page: impl AsRef<OsStr>) {
    if !std::io::stdout().is_terminal() {
        return;
    }
    let opener = if cfg!(target_os = "macos") {
        "open"
    } else {
        "xdg-open"
    };
    // A failure to start a browser is ignored, since the page's address has already been printed.
    let _ = Command::new(opener)
        .arg(page)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn();
}

pub(crate) fn web(args: &WebArgs, globals: &Globals) -> Verdict {
    let mut client = Client::of(globals)?;
    let port = args.port.unwrap_or(0);
    if globals.controller.is_none() {
        let started =
            client.call(async |api| api.start_web(pb::StartWebRequest { port: port.into() }).await)?;
        show(&started.url, args, globals);
        return Ok(true);
    }
    let (runtime, channel) = client.into_parts();
    runtime.block_on(async {
        let site = WebServer::bind(port, channel).await?;
        show(&site.url(), args, globals);
        print::note("serving the remote lab's map from here, until Ctrl-C");
        site.serve()
            .await
            .map(|()| true)
            .map_err(Error::cannot("serve the map"))
    })
}

//! `routefleet draw`.

use std::path::PathBuf;

use clap::Args;
use routefleet_controller::flags::Reading;
use routefleet_controller::{Error, web};
use routefleet_topology::Lab;

use super::files::deliver;
use super::web::open_in_browser;
use crate::globals::{Globals, Verdict};

#[derive(Args)]
pub(crate) struct DrawArgs {
    /// A lab file or any other topology file to start from [default: an empty drawing]
    file: Option<PathBuf>,
    /// The page to write; it needs no server
    #[arg(long, short, value_name = "FILE", default_value = "drawing.html")]
    out: PathBuf,
    /// Only write the page
    #[arg(long)]
    no_open: bool,
    #[command(flatten)]
    reading: Reading,
}

pub(crate) fn draw(args: &DrawArgs, globals: &Globals) -> Verdict {
    let lab = match &args.file {
        Some(file) => args.reading.read(file)?.lab,
        None => Lab {
            name: "lab".into(),
            ..Lab::default()
        },
    };
    deliver(&web::drawing_page(&lab), Some(&args.out), globals)?;
    if !args.no_open && !globals.json {
        open_in_browser(std::path::absolute(&args.out).map_err(Error::cannot("find the current folder"))?);
    }
    Ok(true)
}

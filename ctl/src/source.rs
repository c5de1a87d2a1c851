//! The lab file that a command is given, with the flags that adjust it.

use std::path::{Path, PathBuf};

use clap::Args;
use routefleet_controller::Error;
use routefleet_controller::flags::{Overrides, Reading};
use routefleet_topology::Lab;
use routefleet_topology::read::Loaded;

#[derive(Args)]
pub(crate) struct Source {
    /// A lab file or any other topology file, or - for the standard input
    pub(crate) file: PathBuf,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

impl Source {
    pub(crate) fn read(&self) -> Result<Loaded, Error> {
        self.reading.read(&self.file)
    }
}

/// A lab to start.
#[derive(Args)]
pub(crate) struct LabArgs {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    pub(crate) overrides: Overrides,
}

impl LabArgs {
    pub(crate) fn file(&self) -> &Path {
        &self.source.file
    }

    pub(crate) fn load(&self, name: Option<&str>) -> Result<Lab, Error> {
        self.overrides.apply(self.source.read()?, &self.source.file, name)
    }
}

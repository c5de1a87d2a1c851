//! Notes, warnings and errors for the user at the terminal. They bypass logging, so no log level hides them.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use console::{StyledObject, style};

use crate::error::Error;

fn print_labelled(label: StyledObject<&str>, text: &dyn Display) {
    // If standard error cannot be written, there is nowhere to report that.
    let _ = writeln!(io::stderr(), "{} {text}", label.for_stderr().bold());
}

pub fn note(text: &str) {
    print_labelled(style("note:").cyan(), &text);
}

pub fn warning(text: &str) {
    print_labelled(style("warning:").yellow(), &text);
}

/// Prints a fatal error, and returns the matching exit status.
pub fn fail(error: &Error) -> ExitCode {
    print_labelled(style("error:").red(), error);
    ExitCode::from(match error {
        Error::Input(_) => 2,
        Error::Environment(_) => 3,
        Error::Interrupted => 130,
    })
}

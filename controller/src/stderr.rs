//! Notes, warnings and errors for the person at the terminal. They are no log, and no level hides them.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use console::{StyledObject, style};

use crate::error::Error;

fn remark(label: StyledObject<&str>, text: &dyn Display) {
    // There is nowhere left to say that this failed.
    let _ = writeln!(io::stderr(), "{} {text}", label.for_stderr().bold());
}

pub fn note(text: &str) {
    remark(style("note:").cyan(), &text);
}

pub fn warning(text: &str) {
    remark(style("warning:").yellow(), &text);
}

/// Shows the error that ends a program, and returns the status to end with.
pub fn fail(error: &Error) -> ExitCode {
    remark(style("error:").red(), error);
    ExitCode::from(match error {
        Error::Input(_) => 2,
        Error::Environment(_) => 3,
        Error::Interrupted => 130,
    })
}

//! From a file's bytes to the text that a format's reader is given.
//!
//! | module | job |
//! |---|---|
//! | `file` | reads and unpacks a file, within the size limit |
//! | `spreadsheet`, `xlsx`, `ods`, `sheet` | turn a sheet into lines of text |
//! | `encoding` | decodes bytes |
//! | `markdown`, `typography` | undo what pasting has done |

pub(super) mod encoding;
pub(super) mod file;
mod markdown;
mod ods;
mod prepare;
mod sheet;
mod spreadsheet;
pub(super) mod typography;
mod xlsx;

pub(super) use self::prepare::Input;

//! Tells formats apart by their content. The extension decides only what the content leaves open.

mod of_text;
mod of_tree;

pub(super) use self::of_text::{Syntax, syntax_of};
pub(super) use self::of_tree::{MATRIX_KEYS, format_of, is_containerlab};

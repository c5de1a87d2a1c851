//! Makes labs of standard shapes.

pub(crate) mod shapes;

pub use self::shapes::{Shape, ShapeError};
#[allow(deprecated)]
pub use crate::released::generate;

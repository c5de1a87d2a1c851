//! Adjacency matrices: the cell in row A and column B is the cost from A to B.

mod cells;
mod layout;
mod links;
mod tidy;

pub(in crate::read) use self::layout::Matrix;
pub(in crate::read) use self::links::read;
pub(in crate::read) use self::tidy::tidy;

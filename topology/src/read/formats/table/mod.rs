//! Tables: CSV, sheets, and columns of text. A table is split into rows once, and then read by its shape.
//!
//! | module | job |
//! |---|---|
//! | `rows`, `split` | the rows and their cells, from each way of writing a table |
//! | `heading`, `margins`, `numbers` | which columns mean what, the rows around the links, and decimal commas |
//! | `links`, `matrix`, `adjacency` | the three shapes: a row for each link, a square of costs, a row for each router |

pub(super) mod adjacency;
mod heading;
pub(super) mod links;
mod margins;
pub(super) mod matrix;
mod numbers;
pub(super) mod rows;
pub(super) mod split;

//! A row of a table.

use crate::problem::Place;
use crate::read::name::Name;

pub(in crate::read) struct Row {
    pub(in crate::read) place: Place,
    /// The last one is not empty.
    pub(in crate::read) cells: Vec<Name>,
}

impl Row {
    pub(in crate::read) fn new(place: Place, mut cells: Vec<Name>) -> Row {
        while cells.pop_if(|cell| cell.text.is_empty()).is_some() {}
        Row { place, cells }
    }

    /// Empty beyond the end of the row.
    pub(in crate::read) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &cell.text)
    }

    pub(super) fn place_of(&self, column: usize) -> Place {
        self.cells.get(column).map_or(self.place, |cell| cell.place)
    }

    pub(in crate::read) fn texts(&self) -> impl Iterator<Item = &str> + Clone {
        self.cells.iter().map(|cell| cell.text.as_str())
    }

    pub(super) fn filled(&self) -> impl Iterator<Item = &str> {
        self.texts().filter(|text| !text.is_empty())
    }

    pub(super) fn is_like(&self, other: &Row) -> bool {
        self.texts().eq(other.texts())
    }
}

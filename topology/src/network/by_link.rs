//! A map from links to values, which is quick for the hundreds of thousands of links of a large lab.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::ids::LinkId;

/// The entries are sorted by id. They are stored as a map.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct ByLink<T>(Vec<(LinkId, T)>);

impl<T> Default for ByLink<T> {
    fn default() -> Self {
        ByLink(Vec::new())
    }
}

impl<T> ByLink<T> {
    /// Ids count from 1, so an entry is at or shortly before the place that its id suggests, if few links lack one.
    fn place_of(&self, link: LinkId) -> Result<usize, usize> {
        let highest_id = self.0.last().map_or(0, |(last, _)| last.0 as usize);
        let missing = highest_id.saturating_sub(self.0.len());
        let end = (link.0 as usize).max(1).min(self.0.len());
        let start = end.saturating_sub(missing + 1);
        match self.0[start..end].binary_search_by_key(&link, |(id, _)| *id) {
            Ok(offset) => Ok(start + offset),
            Err(_) => self.0.binary_search_by_key(&link, |(id, _)| *id),
        }
    }

    pub(super) fn get(&self, link: LinkId) -> Option<&T> {
        Some(&self.0[self.place_of(link).ok()?].1)
    }

    pub(super) fn get_mut(&mut self, link: LinkId) -> Option<&mut T> {
        let place = self.place_of(link).ok()?;
        Some(&mut self.0[place].1)
    }

    pub(super) fn insert(&mut self, link: LinkId, value: T) {
        if self.0.last().is_none_or(|(last, _)| *last < link) {
            return self.0.push((link, value));
        }
        match self.place_of(link) {
            Ok(place) => self.0[place].1 = value,
            Err(place) => self.0.insert(place, (link, value)),
        }
    }

    pub(super) fn remove(&mut self, link: LinkId) -> Option<T> {
        let place = self.place_of(link).ok()?;
        Some(self.0.remove(place).1)
    }

    pub(super) fn reserve(&mut self, further_links: usize) {
        self.0.reserve_exact(further_links);
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = (LinkId, &T)> {
        self.0.iter().map(|(link, value)| (*link, value))
    }
}

impl<T: Serialize> Serialize for ByLink<T> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_map(self.iter())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for ByLink<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let entries = BTreeMap::<LinkId, T>::deserialize(from)?;
        Ok(ByLink(entries.into_iter().collect()))
    }
}

#[test]
fn it_holds_what_a_plain_map_holds() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut map = ByLink::default();
    let mut plain = BTreeMap::new();
    for value in 0..2000 {
        let link = LinkId(random.u32(..30));
        if random.bool() {
            map.insert(link, value);
            plain.insert(link, value);
        } else {
            assert_eq!(map.remove(link), plain.remove(&link));
        }
        assert!((0..32).all(|id| map.get(LinkId(id)) == plain.get(&LinkId(id))));
    }
}

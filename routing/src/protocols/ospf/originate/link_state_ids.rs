//! Link state ids for prefixes that share their network address, such as 10.0.0.0/8 and 10.0.0.0/16 (appendix E).

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

/// Gives each prefix an id within it: its network address if that is free, or else the highest free address. A prefix
/// whose addresses are all taken gets none.
pub(super) fn assign(prefixes: impl Iterator<Item = Ipv4Net>) -> BTreeMap<Ipv4Net, Ipv4Addr> {
    let mut prefixes: Vec<Ipv4Net> = prefixes.collect();
    // A /32 has no choice, so it goes first. Among the others the shortest keeps the network address.
    prefixes.sort_by_key(|prefix| (prefix.prefix_len() < 32, prefix.prefix_len()));
    let mut taken = BTreeSet::new();
    let mut ids = BTreeMap::new();
    for prefix in prefixes {
        let highest_first = (prefix.network().to_bits()..=prefix.broadcast().to_bits()).rev();
        let mut candidates = [prefix.network()]
            .into_iter()
            .chain(highest_first.map(Ipv4Addr::from));
        if let Some(id) = candidates.find(|id| !taken.contains(id)) {
            taken.insert(id);
            ids.insert(prefix, id);
        }
    }
    ids
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_with_one_network_address_get_different_ids() {
        let ids = |prefixes: &[&str]| -> Vec<String> {
            let assigned = assign(prefixes.iter().map(|text| text.parse().unwrap()));
            assigned.values().map(ToString::to_string).collect()
        };
        assert_eq!(
            ids(&["10.0.0.0/24", "10.0.0.0/16", "10.0.0.0/8"]),
            ["10.0.0.0", "10.0.255.255", "10.0.0.255"]
        );
        assert_eq!(
            ids(&["10.0.0.0/24", "10.0.0.0/32", "10.0.0.255/32"]),
            ["10.0.0.254", "10.0.0.0", "10.0.0.255"]
        );
    }
}

//! Gives out addresses as netlab does: loopbacks by node id, and subnets from a pool for each kind of link, in order.

use std::collections::HashMap;
use std::net::Ipv4Addr;

use ipnet::{Ipv4Net, Ipv4Subnets};

use super::attributes::{Attributes, at};
use super::links::NetlabLink;
use super::nodes::NetlabNode;
use crate::problem::Problem;
use crate::read::formats::ospf_keys::yes_or_no;
use crate::read::node::Node;

/// netlab's own pools, each with the length of its subnets.
const DEFAULT_POOLS: [(&str, Ipv4Net, u8); 3] = [
    (
        "loopback",
        Ipv4Net::new_assert(Ipv4Addr::new(10, 0, 0, 0), 24),
        32,
    ),
    ("p2p", Ipv4Net::new_assert(Ipv4Addr::new(10, 1, 0, 0), 16), 30),
    ("lan", Ipv4Net::new_assert(Ipv4Addr::new(172, 16, 0, 0), 16), 24),
];
const DEFAULT_LENGTH: u8 = 24;

pub(super) fn read_prefix(node: &Node) -> Result<Ipv4Net, Problem> {
    let address_alone = |_| {
        node.number::<Ipv4Addr>("an IPv4 prefix, such as 10.1.0.0/24")
            .map(Ipv4Net::from)
    };
    node.number("").or_else(address_alone)
}

/// `None` for `ipv4: True` and `ipv4: False`, which leave a link without a subnet.
fn read_ipv4(node: &Node) -> Result<Option<Ipv4Net>, Problem> {
    match yes_or_no(node) {
        Ok(_) => Ok(None),
        Err(_) => read_prefix(node).map(|prefix| Some(prefix.trunc())),
    }
}

fn nth_address(subnet: Ipv4Net, number: u32) -> Option<Ipv4Addr> {
    let address = Ipv4Addr::from_bits(subnet.network().to_bits().checked_add(number)?);
    subnet.contains(&address).then_some(address)
}

pub(super) struct Pools<'a> {
    settings: Attributes<'a>,
    free_subnets: HashMap<String, Ipv4Subnets>,
}

impl<'a> Pools<'a> {
    pub(super) fn new(root: &'a Node) -> Self {
        Pools {
            settings: Attributes(
                ["addressing", "defaults.addressing"]
                    .into_iter()
                    .filter_map(|path| at(root, path))
                    .collect(),
            ),
            free_subnets: HashMap::new(),
        }
    }

    /// A pool's block, and the length of its subnets. `None` if its links are unnumbered.
    fn pool(&self, name: &str) -> Result<Option<(Ipv4Net, u8)>, Problem> {
        let default = DEFAULT_POOLS.into_iter().find(|(known, ..)| *known == name);
        let stated = self
            .settings
            .get(&format!("{name}.ipv4"))
            .or(self.settings.get(name).filter(|pool| !pool.is_map()));
        let block = match stated {
            _ if self.settings.is_set(&format!("{name}.unnumbered"))? => None,
            Some(block) => read_ipv4(block)?,
            None => default.map(|(_, block, _)| block),
        };
        let length = match self.settings.get(&format!("{name}.prefix")) {
            Some(length) => length.number("the length of the pool's subnets")?,
            None => default.map_or(DEFAULT_LENGTH, |(.., length)| length),
        };
        Ok(block.map(|block| (block, length)))
    }

    pub(super) fn loopback(&self, node: &NetlabNode) -> Result<Option<Ipv4Addr>, Problem> {
        if let Some(stated) = node
            .own
            .get("loopback.ipv4")
            .filter(|stated| yes_or_no(stated).is_err())
        {
            return Ok(Some(read_prefix(stated)?.addr()));
        }
        let Some((block, _)) = self.pool("loopback")? else {
            return Ok(None);
        };
        let address = nth_address(block, node.id);
        address.map(Some).ok_or_else(|| {
            Problem::at(
                node.name.place,
                format!("the loopback pool {block} has no address for the id {}", node.id),
            )
        })
    }

    /// `None` if the link is unnumbered.
    pub(super) fn subnet(
        &mut self,
        link: &NetlabLink,
        is_point_to_point: bool,
    ) -> Result<Option<Ipv4Net>, Problem> {
        let attributes = &link.attributes;
        if attributes.is_set("unnumbered")? {
            return Ok(None);
        }
        if let Some(prefix) = attributes.get("prefix") {
            let ipv4 = if prefix.is_map() {
                prefix.get("ipv4")
            } else {
                Some(prefix)
            };
            return ipv4.map_or(Ok(None), read_ipv4);
        }
        let is_pool = |name: &&str| {
            self.settings.get(name).is_some() || DEFAULT_POOLS.iter().any(|(known, ..)| known == name)
        };
        let named = ["pool", "role"]
            .into_iter()
            .filter_map(|key| attributes.get(key)?.as_text())
            .find(is_pool);
        let name = named.unwrap_or(if is_point_to_point { "p2p" } else { "lan" });
        let Some((block, length)) = self.pool(name)? else {
            return Ok(None);
        };
        let used_up = || {
            Problem::at(
                link.place,
                format!("the pool `{name}` ({block}) has no /{length} left for this link"),
            )
        };
        let subnets = block.subnets(length).map_err(|_| used_up())?;
        self.free_subnets
            .entry(name.into())
            .or_insert(subnets)
            .next()
            .map(Some)
            .ok_or_else(used_up)
    }
}

/// The address of each end. In a subnet with room for that, a node's id is the last part of its address. Otherwise the
/// ends take the first addresses, in the order of their names.
pub(super) fn addresses(
    link: &NetlabLink,
    subnet: Ipv4Net,
    nodes: &[NetlabNode],
) -> Result<Vec<Ipv4Addr>, Problem> {
    let has_room_for_id = |node: &NetlabNode| nth_address(subnet, node.id + 1).is_some();
    let follows_ids =
        subnet.prefix_len() < 30 && link.ends.iter().all(|end| has_room_for_id(&nodes[end.node]));
    let mut addresses = Vec::new();
    for end in &link.ends {
        let node = &nodes[end.node];
        let rank = link
            .ends
            .iter()
            .filter(|other| nodes[other.node].name.text < node.name.text)
            .count();
        let address = match end
            .interface
            .get("ipv4")
            .map(|stated| (stated, stated.number::<u32>("")))
        {
            Some((_, Ok(number))) => nth_address(subnet, number),
            Some((stated, _)) if yes_or_no(stated).is_err() => {
                Some(read_prefix(stated)?.addr()).filter(|address| subnet.contains(address))
            }
            _ if follows_ids => nth_address(subnet, node.id),
            _ => subnet.hosts().nth(rank),
        };
        let address = address.filter(|address| !addresses.contains(address));
        addresses.push(address.ok_or_else(|| {
            Problem::at(
                link.place,
                format!(
                    "`{}` has no address of its own in this link's subnet, {subnet}",
                    node.name.text
                ),
            )
        })?);
    }
    Ok(addresses)
}

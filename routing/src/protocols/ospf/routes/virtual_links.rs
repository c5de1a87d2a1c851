//! The paths of virtual links through their transit areas (15).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use super::tree::{TransitPaths, Tree, router_links, virtual_metric};
use crate::context::Context;
use crate::fib::NextHop;
use crate::ipv4::forwarded;
use crate::ospf_config::{AreaId, AreaKind, VirtualLinkId};
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::database::DatabaseEntry;
use crate::protocols::ospf::interface::{Interface, VirtualPath};
use crate::protocols::ospf::state::ProtocolState;
use crate::protocols::ospf::wire::{LsaContent, LsaType, RouterLink, RouterLinkType};
use crate::spf::Path;
use crate::transmit::Priority;
use crate::units::PortId;

/// The port towards each interface address of each area's border routers. A router that has no kernel to forward the
/// packets of other routers' virtual links does so by this table.
#[derive(Default)]
pub(crate) struct VirtualLinkForwarding(BTreeMap<(AreaId, Ipv4Addr), PortId>);

impl VirtualLinkForwarding {
    pub(crate) fn forward(
        &self,
        context: &mut Context,
        arrival: &Interface,
        destination: Ipv4Addr,
        datagram: &[u8],
    ) {
        if let Some(port) = self.0.get(&(arrival.scopes.area, destination))
            && !arrival.ports.contains_key(port)
            && let Some(packet) = forwarded(datagram)
        {
            context.send_routing(*port, Priority::Routing, packet);
        }
    }
}

#[derive(Default)]
pub(super) struct VirtualLinks {
    pub(super) transit_paths: TransitPaths,
    pub(super) interfaces: BTreeMap<VirtualLinkId, VirtualPath>,
    pub(super) forwarding: VirtualLinkForwarding,
}

impl VirtualLinks {
    /// Takes the paths through one area other than the backbone.
    pub(super) fn add_tree(&mut self, state: &ProtocolState, config: &OspfConfig, area: AreaId, tree: &Tree) {
        if config.area(area).kind != AreaKind::Normal {
            return;
        }
        for (entry, path) in tree {
            let LsaContent::Router { flags, .. } = entry.content() else {
                continue;
            };
            let link = VirtualLinkId {
                transit_area: area,
                neighbor: entry.key().id,
            };
            if config.settings.virtual_links.contains_key(&link)
                && let Some(virtual_path) = path_to(state, tree, entry, path)
            {
                self.interfaces.insert(link, virtual_path);
                self.transit_paths.insert(link, path.clone());
            }
            if flags.area_border
                && let Some(port) = path.first_hops.iter().find_map(|hop| state.port_to(hop.gateway?))
            {
                self.forwarding
                    .0
                    .extend(links_with_address(entry).map(|link| ((area, link.data), port)));
            }
        }
    }
}

fn links_with_address(router: &DatabaseEntry) -> impl Iterator<Item = &RouterLink> {
    let links = router_links(router).iter();
    links.filter(|link| matches!(link.kind, RouterLinkType::PointToPoint | RouterLinkType::Transit))
}

fn path_to(
    state: &ProtocolState,
    tree: &Tree,
    router: &DatabaseEntry,
    path: &Path<NextHop>,
) -> Option<VirtualPath> {
    let mut gateways = path.first_hops.iter().filter_map(|hop| hop.gateway);
    let (gateway, port) = gateways.find_map(|gateway| Some((gateway, state.port_to(gateway)?)))?;
    let interface = state.interface_to(gateway)?;
    let is_next_hop = links_with_address(router).any(|link| link.data == gateway.address);
    Some(VirtualPath {
        metric: virtual_metric(path),
        port,
        own_address: interface.address(),
        mtu: interface.ip.mtu,
        neighbor_address: if is_next_hop {
            gateway.address
        } else {
            nearest_address(tree, router)?
        },
    })
}

/// The address of the router's interface that faces this router.
fn nearest_address(tree: &Tree, router: &DatabaseEntry) -> Option<Ipv4Addr> {
    let with_distance = |link: &RouterLink| {
        let kind = if link.kind == RouterLinkType::Transit {
            LsaType::NETWORK
        } else {
            LsaType::ROUTER
        };
        let (_, path) = tree
            .iter()
            .find(|(entry, _)| entry.key().kind == kind && entry.key().id == link.id)?;
        Some((path.cost, link.data))
    };
    let (_, address) = links_with_address(router).filter_map(with_distance).min()?;
    Some(address)
}

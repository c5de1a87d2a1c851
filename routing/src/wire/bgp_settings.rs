//! Checks the settings that only BGP has.

use routefleet_proto as pb;

use super::ospf_settings::read_prefix;
use crate::bgp_config::{Actions, BgpSettings, NeighborConfig, Relation, Rule, Rules, SessionConfig};
use crate::config::ConfigError;
use crate::units::PortId;

fn read_rule(rule: &pb::PolicyRule) -> Result<Rule, ConfigError> {
    let optional_prefix =
        |given: Option<pb::Prefix>| given.map(|prefix| read_prefix(Some(prefix))).transpose();
    Ok(Rule {
        prefix: optional_prefix(rule.prefix)?,
        within: optional_prefix(rule.within)?,
        as_in_path: rule.as_in_path,
        community: rule.community,
        actions: Actions {
            rejects: rule.reject,
            local_pref: rule.local_pref,
            med: rule.med,
            prepend: rule.prepend.try_into().unwrap_or(u8::MAX),
            add_community: rule.add_community,
        },
    })
}

fn read_neighbor(neighbor: &pb::BgpNeighbor, own_as: u32) -> Result<NeighborConfig, ConfigError> {
    let rules = Rules {
        import: neighbor
            .import_rules
            .iter()
            .map(read_rule)
            .collect::<Result<_, _>>()?,
        export: neighbor
            .export_rules
            .iter()
            .map(read_rule)
            .collect::<Result<_, _>>()?,
    };
    let has_rules = !rules.import.is_empty() || !rules.export.is_empty();
    Ok(NeighborConfig {
        session: SessionConfig {
            address: neighbor.address.into(),
            local_address: neighbor.local_address.into(),
            as_number: neighbor.as_number,
            port: neighbor.port.map(PortId),
            is_external: neighbor.as_number != own_as,
            is_client: neighbor.is_client,
            is_passive: neighbor.passive,
            resets: neighbor.resets,
        },
        relation: match neighbor.relation() {
            pb::Relation::Provider => Relation::Provider,
            pb::Relation::Customer => Relation::Customer,
            pb::Relation::Peer => Relation::Peer,
            pb::Relation::Unspecified => Relation::None,
        },
        rules: has_rules.then(|| Box::new(rules)),
    })
}

pub(super) fn read(bgp: &pb::BgpSettings) -> Result<BgpSettings, ConfigError> {
    if bgp.as_number == 0 {
        return Err(ConfigError::NoAsNumber);
    }
    let mut neighbors = Vec::with_capacity(bgp.neighbors.len());
    for neighbor in &bgp.neighbors {
        neighbors.push(read_neighbor(neighbor, bgp.as_number)?);
    }
    neighbors.sort_by_key(|neighbor| neighbor.session.address);
    let mut pairs = neighbors.array_windows();
    if let Some([twice, _]) = pairs.find(|[a, b]| a.session.address == b.session.address) {
        return Err(ConfigError::NeighborTwice(twice.session.address));
    }
    let igp_networks = bgp.igp_networks.iter().map(|network| read_prefix(Some(*network)));
    Ok(BgpSettings {
        as_number: bgp.as_number,
        neighbors,
        igp_networks: igp_networks.collect::<Result<_, _>>()?,
        runs_ospf: bgp.runs_ospf,
        leaks: bgp.leaks,
        uses_kernel_tcp: bgp.uses_kernel_tcp,
    })
}

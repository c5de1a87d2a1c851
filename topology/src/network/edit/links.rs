//! Compares the links of two networks.

use std::collections::BTreeMap;

use super::list::{EditError, EditList};
use super::revision::{Kind, Revision};
use super::setup::{LinkSettings, LinkSetup, WholeLink};
use crate::bgp::Relation;
use crate::ids::LinkId;
use crate::impairment::Impairment;
use crate::network::state::Network;
use crate::ospf::AreaId;
use crate::step::{LinkChange, LinkValues, Selector, Step, Waiting, quote};
use crate::units::Cost;

fn default_settings() -> LinkSettings {
    LinkSettings {
        costs: [Cost::ONE; 2],
        impairment: Impairment::default(),
        relation: Relation::None,
        area: None,
    }
}

/// The links of the running network and of the wanted one, paired up.
#[derive(Default)]
pub(super) struct Comparison {
    /// Each running link with its counterpart.
    pub(super) kept: Vec<(WholeLink, WholeLink)>,
    unwanted: Vec<WholeLink>,
    missing: Vec<WholeLink>,
}

fn is_same_link(a: &WholeLink, b: &WholeLink, compares_settings: bool) -> bool {
    let is_same_pair = |(a, b): (LinkSetup, LinkSetup)| {
        a.identity == b.identity && (!compares_settings || a.settings == b.settings)
    };
    a.is_segment == b.is_segment
        && a.pairs.len() == b.pairs.len()
        && a.sorted_pairs()
            .into_iter()
            .zip(b.sorted_pairs())
            .all(is_same_pair)
}

fn sorted_ends(link: &WholeLink) -> Vec<String> {
    let mut ends = link.ends();
    ends.sort();
    ends
}

impl Comparison {
    pub(super) fn new(network: &Network, wanted: &Network) -> Self {
        let mut unpaired = BTreeMap::<Vec<String>, Vec<WholeLink>>::new();
        for link in WholeLink::all_of(network) {
            unpaired.entry(sorted_ends(&link)).or_default().push(link);
        }
        let mut comparison = Comparison {
            missing: WholeLink::all_of(wanted),
            ..Comparison::default()
        };
        // Among parallel links, those that need no edit at all are paired first.
        for compares_settings in [true, false] {
            for link in std::mem::take(&mut comparison.missing) {
                let parallel = unpaired.entry(sorted_ends(&link)).or_default();
                match parallel
                    .iter()
                    .position(|own| is_same_link(own, &link, compares_settings))
                {
                    Some(place) => comparison.kept.push((parallel.remove(place), link)),
                    None => comparison.missing.push(link),
                }
            }
        }
        comparison.unwanted = unpaired.into_values().flatten().collect();
        comparison
    }
}

/// The flags of a step that turns `old` into `new`.
fn changed_values(old: LinkSettings, new: LinkSettings) -> LinkValues {
    fn changed<T: PartialEq>(old: T, new: T) -> Option<T> {
        (old != new).then_some(new)
    }
    let cost = changed(old.costs[0], new.costs[0]);
    let area = |settings: LinkSettings| settings.area.unwrap_or(AreaId::BACKBONE);
    LinkValues {
        cost,
        reverse_cost: changed(cost.unwrap_or(old.costs[1]), new.costs[1]),
        delay: changed(old.impairment.delay, new.impairment.delay),
        jitter: changed(old.impairment.jitter, new.impairment.jitter),
        loss: changed(old.impairment.loss, new.impairment.loss),
        duplicate: changed(old.impairment.duplicate, new.impairment.duplicate),
        reorder: changed(old.impairment.reorder, new.impairment.reorder),
        rate: changed(old.impairment.rate, new.impairment.rate),
        area: changed(area(old), area(new)),
        subnet: None,
        relation: changed(old.relation, new.relation),
    }
}

fn describe_segment(verb: &str, link: &WholeLink) -> String {
    let ends: Vec<String> = link.ends().iter().map(|end| quote(end).into()).collect();
    format!("segment {verb} {}", ends.join(" "))
}

/// The words of the step that does this to a link. No step acts on a whole shared segment under every protocol.
fn describe(
    network: &Network,
    verb: &str,
    link: &WholeLink,
    change: impl FnOnce(Selector) -> LinkChange,
) -> String {
    match network.selector_of(link.pairs[0].id) {
        Some(selector) if !link.is_segment => Step::from(change(selector)).to_string(),
        _ => describe_segment(verb, link),
    }
}

pub(super) fn remove(list: &mut EditList, wanted: &Network) -> Result<(), EditError> {
    for link in Comparison::new(list.network(), wanted).unwanted {
        let text = describe(list.network(), "remove", &link, LinkChange::Remove);
        list.add_revision(text, Revision(Kind::RemoveLinks(link.ids())))?;
    }
    Ok(())
}

fn add(list: &mut EditList, link: WholeLink) -> Result<(), EditError> {
    let text = if link.is_segment {
        describe_segment("add", &link)
    } else {
        let LinkSetup {
            identity, settings, ..
        } = &link.pairs[0];
        let [a, b] = identity.ends.clone();
        let values = LinkValues {
            subnet: identity.options.subnet,
            ..changed_values(default_settings(), *settings)
        };
        let name = identity.name.clone();
        Step::from(LinkChange::Add { a, b, name, values }).to_string()
    };
    let WholeLink { pairs, is_segment } = link;
    list.add_revision(text, Revision(Kind::AddLink { pairs, is_segment }))
}

fn set(list: &mut EditList, own: &WholeLink, wanted: &WholeLink) -> Result<(), EditError> {
    let mut changes: Vec<(LinkId, LinkSettings)> = Vec::new();
    for pair in &own.pairs {
        let [a, b] = &pair.identity.ends;
        let settings = wanted.pairs.iter().find_map(|other| match &other.identity.ends {
            [first, second] if (first, second) == (a, b) => Some(other.settings),
            [first, second] if (first, second) == (b, a) => Some(other.settings.reversed()),
            _ => None,
        });
        changes.extend(
            settings
                .filter(|new| *new != pair.settings)
                .map(|new| (pair.id, new)),
        );
    }
    let Some(&(_, new)) = changes.first() else {
        return Ok(());
    };
    let values = changed_values(own.pairs[0].settings, new);
    let text = describe(list.network(), "set", own, |link| LinkChange::Set {
        link,
        values,
    });
    list.add_revision(text, Revision(Kind::SetLinks(changes)))
}

fn has_failed(network: &Network, link: LinkId) -> bool {
    network
        .wire(link)
        .is_some_and(|wire| wire.failed || wire.blocked.contains(&true))
}

pub(super) fn add_and_set(list: &mut EditList, wanted: &Network) -> Result<(), EditError> {
    let Comparison { kept, missing, .. } = Comparison::new(list.network(), wanted);
    for link in missing {
        add(list, link)?;
    }
    for (own, counterpart) in &kept {
        set(list, own, counterpart)?;
        if own.ids().into_iter().any(|link| has_failed(list.network(), link)) {
            let text = describe(list.network(), "restore", own, LinkChange::Restore);
            list.add_revision(text, Revision(Kind::RestoreLinks(own.ids())))?;
        }
    }
    if list.network().links().any(|(_, wire)| wire.partitioned) {
        let waiting = Waiting::default();
        list.add_step(Step::Heal { waiting })?;
    }
    Ok(())
}

/// Static routers compute their tables from a map, and so need a new one if any link differs from it.
pub(super) fn renew_static_map(list: &mut EditList, map: &Network) -> Result<(), EditError> {
    let links_of = |network: &Network| -> Vec<_> {
        let links = network.links().map(|(link, wire)| (link, wire.ends, wire.costs));
        links.collect()
    };
    let has_same_nodes = map.routers().eq(list.network().routers());
    if has_same_nodes && links_of(map) == links_of(list.network()) {
        return Ok(());
    }
    list.add_revision("renew the static routes", Revision(Kind::RenewStaticMap))
}

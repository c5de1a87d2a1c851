//! Finds the links that a step names.

use std::collections::BTreeSet;

use super::error::StepError;
use super::state::Network;
use crate::ids::{LinkId, NodeId};
use crate::problem::did_you_mean;
use crate::step::Selector;

pub(super) struct Selection {
    /// Never empty, and sorted by id.
    pub(super) links: Vec<LinkId>,
    /// The end that the step names first. `None` if it gives only the link's name.
    pub(super) near_end: Option<NodeId>,
}

/// The links between two nodes, sorted by id.
pub(super) fn links_joining(network: &Network, near: NodeId, far: NodeId) -> Vec<LinkId> {
    network
        .links_of(near)
        .filter(|(_, wire)| wire.far_end(near) == far)
        .map(|(id, _)| id)
        .collect()
}

pub(super) fn is_named(network: &Network, link: LinkId, name: &str) -> bool {
    network
        .wire(link)
        .is_some_and(|wire| wire.name.as_deref() == Some(name))
}

/// Parses a link number such as `#2`, which selects the second of several parallel links.
fn parse_link_number(name: &str) -> Option<usize> {
    let number = name.strip_prefix('#')?.trim_start_matches('#');
    number.parse().ok().filter(|number| *number > 0)
}

pub(super) fn named_links(
    network: &Network,
    Selector { a, b, name }: &Selector,
) -> Result<Selection, StepError> {
    let Some(b) = b else {
        let links: Vec<LinkId> = network
            .links()
            .map(|(id, _)| id)
            .filter(|id| is_named(network, *id, a))
            .collect();
        if links.is_empty() || name.is_some() {
            let hint = did_you_mean(a, network.links().filter_map(|(_, wire)| wire.name.as_deref()));
            return Err(StepError::UnknownLinkName {
                name: a.clone(),
                hint,
            });
        }
        return Ok(Selection {
            links,
            near_end: None,
        });
    };
    let near = network.lookup(a)?;
    let mut links = links_joining(network, near, network.lookup(b)?);
    if let Some(name) = name {
        let named = links.iter().find(|id| is_named(network, **id, name));
        let numbered = || links.get(parse_link_number(name)? - 1);
        let Some(&link) = named.or_else(numbered) else {
            return Err(StepError::NoLinkNamed {
                name: name.clone(),
                a: a.clone(),
                b: b.clone(),
            });
        };
        links = vec![link];
    }
    if links.is_empty() {
        return Err(StepError::NoLink(a.clone(), b.clone()));
    }
    Ok(Selection {
        links,
        near_end: Some(near),
    })
}

/// The links that a step acts on. If the protocol treats a shared segment as one broadcast network, selecting one of
/// its links selects them all.
pub(super) fn select(network: &Network, selector: &Selector) -> Result<Selection, StepError> {
    let mut selection = named_links(network, selector)?;
    let segment_of = |id: &LinkId| network.wire(*id)?.segment;
    let segments: BTreeSet<u32> = selection.links.iter().filter_map(segment_of).collect();
    if network.protocol().has_broadcast_networks && !segments.is_empty() {
        let on_segments = network
            .links()
            .filter(|(_, wire)| wire.segment.is_some_and(|segment| segments.contains(&segment)));
        selection.links.extend(on_segments.map(|(id, _)| id));
        selection.links.sort();
        selection.links.dedup();
    }
    Ok(selection)
}

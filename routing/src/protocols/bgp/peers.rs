//! All the neighbours of a router. A router may have thousands, so a poll visits only those that have work.

use std::net::Ipv4Addr;

use super::deadline::Deadline;
use super::local::LocalRouter;
use super::peer::{BestPathChange, Peer};
use super::rib::Rib;
use crate::context::Context;

/// What is looked at for every neighbour, apart from the rest so that a scan is quick.
#[derive(Clone, Copy)]
struct Summary {
    address: Ipv4Addr,
    deadline: Deadline,
    has_work: bool,
    is_settled: bool,
}

#[derive(Default)]
pub(super) struct Peers {
    /// Both are sorted by address.
    peers: Vec<Peer>,
    summaries: Vec<Summary>,
}

impl Peers {
    /// The peers have to be sorted by address.
    pub(super) fn new(peers: Vec<Peer>) -> Self {
        let summaries = peers.iter().map(|peer| Summary {
            address: peer.config.session.address,
            deadline: peer.deadline(),
            has_work: true,
            is_settled: false,
        });
        Peers {
            summaries: summaries.collect(),
            peers,
        }
    }

    pub(super) fn into_list(self) -> Vec<Peer> {
        self.peers
    }

    pub(super) fn list(&self) -> &[Peer] {
        &self.peers
    }

    fn index_of(&self, address: Ipv4Addr) -> Option<usize> {
        self.summaries
            .binary_search_by_key(&address, |summary| summary.address)
            .ok()
    }

    pub(super) fn get(&self, address: Ipv4Addr) -> Option<&Peer> {
        Some(&self.peers[self.index_of(address)?])
    }

    /// The peer is visited by the next `transmit`, like each that the next two methods yield.
    pub(super) fn get_mut(&mut self, address: Ipv4Addr) -> Option<&mut Peer> {
        let index = self.index_of(address)?;
        self.summaries[index].has_work = true;
        Some(&mut self.peers[index])
    }

    pub(super) fn all_mut(&mut self) -> impl Iterator<Item = &mut Peer> {
        for summary in &mut self.summaries {
            summary.has_work = true;
        }
        self.peers.iter_mut()
    }

    /// The peers that have been handled since the last `transmit`, or have a timer due.
    pub(super) fn with_work(&mut self, now: Deadline) -> impl Iterator<Item = &mut Peer> {
        let both = self.peers.iter_mut().zip(&mut self.summaries);
        both.filter_map(move |(peer, summary)| {
            summary.has_work |= summary.deadline <= now;
            summary.has_work.then_some(peer)
        })
    }

    pub(super) fn handle_new_best(&mut self, local: &LocalRouter, change: &BestPathChange) {
        for (peer, summary) in self.peers.iter_mut().zip(&mut self.summaries) {
            summary.has_work |= peer.handle_new_best(local, change);
        }
    }

    pub(super) fn transmit(&mut self, context: &mut Context, local: &LocalRouter, rib: &Rib) {
        for (peer, summary) in self.peers.iter_mut().zip(&mut self.summaries) {
            if std::mem::take(&mut summary.has_work) {
                peer.transmit(context, local, rib);
                summary.deadline = peer.deadline();
                summary.is_settled = peer.is_settled();
            }
        }
    }

    pub(super) fn deadline(&self) -> Deadline {
        let deadlines = self.summaries.iter().map(|summary| summary.deadline);
        deadlines.min().unwrap_or(Deadline::NEVER)
    }

    pub(super) fn is_settled(&self) -> bool {
        self.summaries
            .iter()
            .all(|summary| summary.is_settled && !summary.has_work)
    }
}

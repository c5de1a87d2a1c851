//! Carries a program's packets over one adjacency, each once and in order.
//!
//! Built-in distance-vector routers send changes, and a program sends whole vectors as JSON. On a link between the
//! two, this translates.

use std::collections::BTreeMap;

use routefleet_proto::{self as pb, cost_units};
use serde_json::{Value, json};

use crate::names::NameId;

/// Packets on their way over one link at most, and their size.
const MAX_PENDING: usize = 4096;
const MAX_PENDING_BYTES: usize = 16 << 20;

#[derive(Default)]
pub(super) struct Post {
    is_built_in: bool,
    /// What has not been acknowledged, by the subject under which it was queued.
    sent: BTreeMap<NameId, pb::Parcel>,
    sent_bytes: usize,
    next_sent: u64,
    /// What came ahead of its turn.
    early: BTreeMap<u64, pb::Parcel>,
    next_expected: u64,
    /// With a built-in neighbour: its vector, each entry with the update that gave it, and this router's.
    theirs: BTreeMap<String, (u64, Option<u64>)>,
    own: BTreeMap<String, Option<u64>>,
}

impl Post {
    pub(super) fn new(is_built_in: bool) -> Self {
        Post { is_built_in, ..Post::default() }
    }

    pub(super) fn send(&mut self, subject: NameId, mut parcel: pb::Parcel) -> Result<(), String> {
        if self.sent.len() >= MAX_PENDING || self.sent_bytes > MAX_PENDING_BYTES {
            return Err(format!("floods: {} packets are waiting for one link", self.sent.len()));
        }
        if self.is_built_in {
            let vector =
                serde_json::from_slice::<Value>(&std::mem::take(&mut parcel.data)).unwrap_or_default();
            let vector = vector["dv"]
                .as_object()
                .ok_or(r#"sent a built-in router something other than {"dv": {NAME: COST}}"#)?;
            self.own.values_mut().for_each(|cost| *cost = None);
            self.own
                .extend(vector.iter().map(|(name, cost)| (name.clone(), cost.as_f64().map(super::milli))));
        }
        (parcel.sequence, self.next_sent) = (self.next_sent, self.next_sent + 1);
        self.sent_bytes += parcel.data.len();
        self.sent.insert(subject, parcel);
        Ok(())
    }

    /// Forgets what was queued before `pending`.
    pub(super) fn acknowledge(&mut self, pending: Option<NameId>) {
        let done = self.sent.extract_if(.., |subject, _| pending.is_none_or(|pending| *subject < pending));
        self.sent_bytes -= done.map(|(_, parcel)| parcel.data.len()).sum::<usize>();
    }

    /// Returns roughly how many bytes that took, if the subject is one of this link's.
    pub(super) fn write(&self, subject: NameId, to: &mut pb::Update) -> Option<usize> {
        let parcel = self.sent.get(&subject)?;
        if self.is_built_in {
            let entry = |(name, cost): (&String, &Option<u64>)| pb::Distance {
                destination: name.clone(),
                cost_milli: *cost,
                ..Default::default()
            };
            (to.distances, to.cause) = (self.own.iter().map(entry).collect(), parcel.cause);
        } else {
            to.parcels.push(parcel.clone());
        }
        Some(parcel.data.len() + 32)
    }

    /// The packets whose turn has come.
    pub(super) fn receive(&mut self, update: pb::Update) -> Vec<pb::Parcel> {
        if self.is_built_in {
            let mut changed = false;
            for entry in update.distances {
                let known = self.theirs.entry(entry.destination).or_default();
                if update.number >= known.0 {
                    changed |=
                        std::mem::replace(known, (update.number, entry.cost_milli)).1 != entry.cost_milli;
                }
            }
            let vector: BTreeMap<_, _> = self
                .theirs
                .iter()
                .filter_map(|(name, (_, cost))| Some((name, cost_units((*cost)?))))
                .collect();
            let data = json!({"dv": vector}).to_string().into();
            return vec![pb::Parcel { sequence: 0, data, cause: update.cause, routine: !changed }];
        }
        let window = self.next_expected..self.next_expected + MAX_PENDING as u64;
        self.early.extend(
            update
                .parcels
                .into_iter()
                .filter(|parcel| window.contains(&parcel.sequence))
                .map(|parcel| (parcel.sequence, parcel)),
        );
        std::iter::from_fn(|| self.early.remove(&self.next_expected).inspect(|_| self.next_expected += 1))
            .collect()
    }
}

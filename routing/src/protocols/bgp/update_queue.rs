//! The prefixes of which one neighbour has yet to be told, and the updates that tell it (9.2).

use std::collections::BTreeMap;

use ipnet::Ipv4Net;

use super::connection::{Connection, span_of_update};
use super::deadline::Deadline;
use super::local::{LocalRouter, jittered};
use super::path::Path;
use super::policy::{export_actions, exported_attributes};
use super::rib::Rib;
use super::wire::{write_announcement, write_withdrawal};
use crate::bgp_config::{Actions, NeighborConfig};
use crate::context::Context;
use crate::trace::{BgpDetails, Cause, Span, Stage};

struct Waiting {
    /// The neighbour has a route to the prefix from this router.
    was_advertised: bool,
    cause: Cause,
}

pub(super) struct UpdateQueue {
    waiting: BTreeMap<Ipv4Net, Waiting>,
    /// The MinRouteAdvertisementIntervalTimer, of which there is one for all prefixes.
    not_before: Deadline,
}

/// A path with what export policy does to it. `None` stands for a withdrawal.
type Export<'a> = Option<(&'a Path, Actions)>;

impl UpdateQueue {
    pub(super) fn new() -> Self {
        UpdateQueue {
            waiting: BTreeMap::new(),
            not_before: Deadline::AT_ONCE,
        }
    }

    /// `was_advertised` is only believed for a prefix that is not waiting already.
    pub(super) fn add(&mut self, prefix: Ipv4Net, was_advertised: bool, cause: Cause) {
        let waiting = self.waiting.entry(prefix).or_insert(Waiting {
            was_advertised,
            cause,
        });
        waiting.cause = cause.or(waiting.cause);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub(super) fn hold_until(&mut self, time: Deadline) {
        self.not_before = self.not_before.max(time);
    }

    pub(super) fn deadline(&self) -> Deadline {
        if self.is_empty() {
            Deadline::NEVER
        } else {
            self.not_before
        }
    }

    /// Sends all that is waiting, if the timer allows. Consecutive prefixes with the same path share an update.
    pub(super) fn send(
        &mut self,
        context: &mut Context,
        local: &LocalRouter,
        neighbor: &NeighborConfig,
        connection: &mut Connection,
        rib: &Rib,
    ) {
        if !self.deadline().is_due(context.now) {
            return;
        }
        let mut writer = UpdateWriter {
            context,
            local,
            neighbor,
            connection,
        };
        let mut group = Vec::new();
        let mut group_export: Export = None;
        let mut group_cause = None;
        for (prefix, waiting) in std::mem::take(&mut self.waiting) {
            let best = rib.best(prefix);
            let export = best.and_then(|path| Some((path, export_actions(local, neighbor, prefix, path)?)));
            if export.is_none() && !waiting.was_advertised {
                continue;
            }
            if export != group_export {
                writer.write(&group, group_export, group_cause);
                group.clear();
            }
            group.push(prefix);
            group_export = export;
            group_cause = waiting.cause;
        }
        if group.is_empty() {
            return;
        }
        writer.write(&group, group_export, group_cause);
        connection.stream.await_acknowledgement();
        if neighbor.session.is_external && !local.mrai.is_zero() {
            self.not_before = Deadline::at(context.now + jittered(local.mrai, &mut context.random));
        }
    }
}

struct UpdateWriter<'a> {
    context: &'a mut Context,
    local: &'a LocalRouter,
    neighbor: &'a NeighborConfig,
    connection: &'a mut Connection,
}

impl UpdateWriter<'_> {
    fn write(&mut self, mut prefixes: &[Ipv4Net], export: Export, cause: Cause) {
        let session = self.connection.kind(&self.neighbor.session);
        let announcement = export.map(|(path, actions)| {
            // A reflected route keeps its next hop. For any other, that is this router.
            let is_reflected = path.is_from_ibgp() && !session.is_external;
            let next_hop = if is_reflected {
                path.next_hop
            } else {
                self.connection.local_address
            };
            (
                exported_attributes(self.local, self.neighbor, path, actions),
                next_hop,
            )
        });
        let receiver = self.connection.remote_id();
        while let Some(&first_prefix) = prefixes.first() {
            let buffer = self.connection.stream.buffer();
            let length_before = buffer.len();
            let body = match &announcement {
                Some((attributes, next_hop)) => {
                    write_announcement(buffer, &mut prefixes, attributes, *next_hop, session)
                }
                None => write_withdrawal(buffer, &mut prefixes),
            };
            let id = span_of_update(self.context, self.local.id, receiver, body);
            self.context.counters.count_message(buffer.len() - length_before);
            if self.context.is_tracing(cause) {
                let as_path = announcement.as_ref().map(|(attributes, _)| &attributes.as_path);
                let span = Span {
                    id,
                    parent: cause,
                    neighbor: receiver.to_string(),
                    bgp: Some(BgpDetails::new(first_prefix, as_path)),
                    ..Span::default()
                };
                self.context.record(Stage::UpdateSent, span);
            }
        }
    }
}

//! Flooding scopes: how far each type of LSA travels, and the database that the router keeps for each scope.

use std::collections::BTreeMap;

use super::database::{Database, DatabaseEntry};
use super::wire::{LsaKey, LsaType};
use crate::ospf_config::{AreaId, AreaKind, VirtualLinkId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum InterfaceId {
    Physical(u32),
    Virtual(VirtualLinkId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum FloodingScope {
    Area(AreaId),
    AutonomousSystem,
    Link(InterfaceId),
}

/// Identifies an LSA among all the router's databases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ScopedKey {
    pub(super) scope: FloodingScope,
    pub(super) key: LsaKey,
}

/// The flooding scopes that one interface belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct InterfaceScopes {
    pub(super) interface: InterfaceId,
    pub(super) area: AreaId,
    pub(super) area_kind: AreaKind,
}

impl InterfaceScopes {
    /// The scope of the LSAs of this type on the interface. `None` if they do not belong there.
    pub(super) fn of(&self, kind: LsaType) -> Option<FloodingScope> {
        match kind {
            LsaType::ROUTER
            | LsaType::NETWORK
            | LsaType::SUMMARY
            | LsaType::ASBR_SUMMARY
            | LsaType::AREA_OPAQUE => Some(FloodingScope::Area(self.area)),
            LsaType::NSSA_EXTERNAL if self.area_kind == AreaKind::Nssa => {
                Some(FloodingScope::Area(self.area))
            }
            // These reach the other end of a virtual link through its transit area.
            LsaType::EXTERNAL | LsaType::AS_OPAQUE
                if self.area_kind == AreaKind::Normal
                    && matches!(self.interface, InterfaceId::Physical(_)) =>
            {
                Some(FloodingScope::AutonomousSystem)
            }
            LsaType::LINK_OPAQUE => Some(FloodingScope::Link(self.interface)),
            _ => None,
        }
    }
}

#[derive(Default)]
pub(super) struct Databases(BTreeMap<FloodingScope, Database>);

impl Databases {
    pub(super) fn of(&self, scope: FloodingScope) -> &Database {
        static EMPTY: Database = Database::EMPTY;
        self.0.get(&scope).unwrap_or(&EMPTY)
    }

    pub(super) fn of_mut(&mut self, scope: FloodingScope) -> &mut Database {
        self.0.entry(scope).or_default()
    }

    pub(super) fn of_area(&self, area: AreaId) -> &Database {
        self.of(FloodingScope::Area(area))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (FloodingScope, &Database)> {
        self.0.iter().map(|(scope, database)| (*scope, database))
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = (FloodingScope, &mut Database)> {
        self.0.iter_mut().map(|(scope, database)| (*scope, database))
    }

    /// Drops the databases of the scopes that `is_kept` refuses.
    pub(super) fn retain(&mut self, is_kept: impl Fn(FloodingScope) -> bool) {
        self.0.retain(|scope, _| is_kept(*scope));
    }

    pub(super) fn seen_from(&self, scopes: InterfaceScopes) -> InterfaceDatabase<'_> {
        InterfaceDatabase {
            databases: self,
            scopes,
        }
    }
}

/// The LSAs that the router shares with its neighbours on one interface.
#[derive(Clone, Copy)]
pub(crate) struct InterfaceDatabase<'a> {
    databases: &'a Databases,
    pub(super) scopes: InterfaceScopes,
}

impl<'a> InterfaceDatabase<'a> {
    pub(super) fn get(&self, key: &LsaKey) -> Option<&'a DatabaseEntry> {
        self.databases.of(self.scopes.of(key.kind)?).get(key)
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = &'a DatabaseEntry> {
        let one_type_of_each_scope = [LsaType::ROUTER, LsaType::EXTERNAL, LsaType::LINK_OPAQUE];
        let scopes = one_type_of_each_scope
            .into_iter()
            .filter_map(|kind| self.scopes.of(kind));
        scopes.flat_map(|scope| self.databases.of(scope).entries())
    }
}

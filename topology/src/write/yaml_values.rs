//! The single values of a lab file, as types for writing it and for its JSON Schema.

use schemars::JsonSchema;
use serde::{Serialize, Serializer};

/// A map that keeps its order.
pub(super) struct Ordered<T>(pub(super) Vec<(String, T)>);

impl<T: Serialize> Serialize for Ordered<T> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

/// Case-sensitive text, whatever YAML would make of it.
#[derive(Serialize, JsonSchema)]
#[schemars(extend("type" = ["string", "number", "boolean"]))]
pub(super) struct Name(pub(super) String);

/// A length of time, such as 50ms or 2s.
#[derive(Serialize, JsonSchema)]
pub(super) struct Time(pub(super) String);

/// A cost: positive, with up to three decimals.
#[derive(Serialize, JsonSchema)]
#[schemars(extend("exclusiveMinimum" = 0, "maximum" = 1_000_000_000))]
pub(super) struct Amount(pub(super) f64);

/// Bits a second, such as 100Mbps or 10G.
#[derive(Serialize, JsonSchema)]
#[schemars(extend("type" = ["string", "number"]))]
pub(super) struct Speed(pub(super) String);

/// A share of packets, such as 1% or 0.01.
#[derive(Serialize, JsonSchema)]
#[schemars(extend("type" = ["string", "number"]))]
pub(super) struct Share(pub(super) String);

pub(super) fn unless<T: PartialEq>(value: T, default: T) -> Option<T> {
    (value != default).then_some(value)
}

pub(super) fn filled<T>(items: Vec<T>) -> Option<Vec<T>> {
    (!items.is_empty()).then_some(items)
}

//! What a lab says about BGP: autonomous systems, their relations, route reflectors and policy rules.

mod as_number;
mod options;
mod rule;

pub use self::as_number::{AsNumberError, read_as_number};
pub(crate) use self::as_number::{as_number_in_name, is_private_as_number, private_as_numbers};
pub use self::options::{BgpOptions, Clients, Relation, RouterOptions};
pub(crate) use self::rule::MAX_RULES_PER_NEIGHBOR;
pub use self::rule::{Community, Direction, NeighborRule, Rule, RuleError};

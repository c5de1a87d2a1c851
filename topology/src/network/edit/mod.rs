//! Finds the edits that make a running network match a lab file.
//!
//! | module | job |
//! |---|---|
//! | `setup` | one node or link as a lab file sets it up |
//! | `revision` | the changes that a file can ask for, and a step cannot |
//! | `list` | the edits that have been found so far |
//! | `nodes`, `identifiers`, `links`, `routing`, `traffic` | each compares one part of the two networks |

mod identifiers;
mod links;
mod list;
mod nodes;
mod revision;
mod routing;
mod setup;
mod traffic;

use self::list::EditList;
pub use self::list::{Edit, EditError};
pub use self::revision::Revision;
use super::state::Network;
use crate::lab::Lab;

/// What `apply` has to do.
#[non_exhaustive]
pub struct EditPlan {
    /// Each is valid once those before it have been carried out.
    pub edits: Vec<Edit>,
    /// How the result will differ from a fresh start of the file.
    pub notes: Vec<String>,
    /// The network after the last edit.
    pub result: Network,
}

impl Network {
    /// Compares this network with a lab that has the same settings. `wanted` is that lab's network, from
    /// [`Lab::validate`]. `static_map` is the network that the routers were given, if their protocol does not adapt.
    ///
    /// What goes away is edited first, since a new router or link may take its name or its addresses. Policy comes
    /// before links, so that a new session leaks nothing.
    pub fn edits_towards(
        &self,
        lab: &Lab,
        wanted: &Network,
        static_map: Option<&Network>,
    ) -> Result<EditPlan, EditError> {
        if wanted.has_programs() != self.has_programs() || wanted.has_devices() != self.has_devices() {
            return Err(EditError::OtherKindOfLab);
        }
        let mut list = EditList::new(self.clone());
        traffic::stop_flows(&mut list, wanted)?;
        nodes::remove(&mut list, wanted, lab)?;
        links::remove(&mut list, wanted)?;
        routing::withdraw_prefixes(&mut list, wanted)?;
        nodes::add(&mut list, wanted, lab)?;
        routing::set_areas(&mut list, wanted)?;
        routing::set_policy(&mut list, wanted)?;
        links::add_and_set(&mut list, wanted)?;
        nodes::update(&mut list, wanted)?;
        routing::announce_prefixes(&mut list, wanted)?;
        if let Some(map) = static_map {
            links::renew_static_map(&mut list, map)?;
        }
        traffic::start_flows(&mut list, wanted)?;
        traffic::set_demands(&mut list, wanted)?;
        let (edits, result) = list.finish();
        Ok(EditPlan {
            edits,
            notes: identifiers::differences(&result, wanted),
            result,
        })
    }
}

//! The protobuf boundary: validates messages and converts them to this crate's types, and converts back.

pub(crate) mod backups;
mod bgp_settings;
pub(crate) mod frame;
mod ospf_settings;
pub(crate) mod packet;
pub(crate) mod report;
pub(crate) mod settings;
pub(crate) mod view;

//! The edge: protobuf messages are checked and turned into this crate's types here, and back.

pub(crate) mod frame;
pub(crate) mod packet;
pub(crate) mod report;
pub(crate) mod settings;
pub(crate) mod view;

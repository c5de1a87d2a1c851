//! One small reader for each format, and the choice among them.

pub(super) mod bgp_keys;
mod caida;
mod choose;
mod containerlab;
mod course;
pub(super) mod demands;
mod detect;
mod device_keys;
mod dot;
mod edge_list;
mod gml;
mod graphml;
pub(super) mod kathara;
pub(super) mod lab_file;
pub(super) mod lab_keys;
mod link_text;
mod loose;
mod mermaid;
mod netlab;
mod node_link;
pub(super) mod ospf_keys;
mod python;
mod repetita;
mod table;
pub(super) mod topo;
mod traffic_keys;
mod variables;

pub(super) use self::choose::{TakenFor, read};

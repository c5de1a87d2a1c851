//! The flags that OSPF and BGP share when they run on a real network.

use std::net::Ipv4Addr;

use clap::{ArgGroup, Args};
use routefleet_topology::Bfd;

#[derive(Debug, Args)]
#[command(next_help_heading = "OSPF or BGP on a real network")]
#[command(group(ArgGroup::new("protocol_on_host").args(["ospf", "bgp"])))]
pub(crate) struct HostArgs {
    /// The router id, which OSPF also advertises as a /32
    #[arg(long, value_name = "ADDRESS", requires = "protocol_on_host")]
    pub(crate) router_id: Option<Ipv4Addr>,
    /// Put the routes into the kernel, and take them out again on exit
    #[arg(long, requires = "protocol_on_host")]
    pub(crate) install_routes: bool,
    /// Also put a default route that has been learned into the kernel
    #[arg(long, requires = "install_routes")]
    pub(crate) accept_default: bool,
    /// Watch each neighbour on a connected network with BFD, at 3x20ms or as in --bfd=5x50ms
    #[arg(long, value_name = "TIMERS", value_parser = Bfd::read, num_args = 0..=1, require_equals = true, default_missing_value = "3x20ms", requires = "protocol_on_host")]
    pub(crate) bfd: Option<Bfd>,
}

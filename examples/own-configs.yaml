# Three FRR routers and one BIRD router, each on a configuration of its own, between two hosts.
# `config` may also name a file beside this one.
name: own-configs
runtime: netns

x-frr: &frr |
  interface eth0
   ip ospf network point-to-point
   ip ospf hello-interval 1
   ip ospf dead-interval 4
  interface eth1
   ip ospf network point-to-point
   ip ospf hello-interval 1
   ip ospf dead-interval 4
  router ospf
   network 10.0.0.0/8 area 0

routers:
  west: {kind: frr, id: 10.255.0.1, config: *frr}
  north: {kind: frr, id: 10.255.0.2, config: *frr}
  east: {kind: frr, id: 10.255.0.3, config: *frr}
  south:
    kind: bird
    id: 10.255.0.4
    config: |
      router id 10.255.0.4;
      protocol device {}
      protocol kernel { ipv4 { export all; }; }
      protocol ospf {
        area 0 {
          interface "lo" { stub; };
          interface "eth*" { type pointopoint; cost 50; hello 1; dead 4; };
        };
      }
hosts: {alice: [], bob: []}

# Each router's links are its eth0, eth1 and so on, in this order.
links:
  - {ends: [west, north], subnet: 10.0.1.0/30}
  - {ends: [north, east], subnet: 10.0.2.0/30}
  - {ends: [west, south], subnet: 10.0.3.0/30}
  - {ends: [south, east], subnet: 10.0.4.0/30}
  - {ends: [west, alice], subnet: 10.1.0.0/24}
  - {ends: [east, bob], subnet: 10.2.0.0/24}

steps:
  - expect path alice west north east bob
  - link fail north east
  - expect path alice west south east bob
  - expect consistent

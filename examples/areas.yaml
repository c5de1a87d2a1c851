# OSPF with four areas: the backbone, a transit area, a stub area behind a virtual link, and an NSSA.
protocol: ospf
areas:
  1: {ranges: [10.1.0.0/16]}
  2: {kind: stub}
  3: {kind: nssa}
routers:
  core1: {external: [{prefix: 198.51.100.0/24, type: 1, cost: 5}]}
  core2: {}
  core3: {}
  east1: {prefixes: [10.1.1.0/24]}
  east2: {prefixes: [10.1.2.0/24]}
  gate: {}
  shop: {prefixes: [10.2.1.0/24]}
  plant1: {prefixes: [10.3.1.0/24]}
  plant2: {external: [203.0.113.0/24]}
links:
  - {ends: [core1, core2, core3], cost: 2, subnet: 10.0.0.0/24}
  - {ends: [core1, core2], cost: 5}
  - {ends: [core2, east1], area: 1, subnet: 10.1.100.0/30}
  - {ends: [core3, east2], area: 1, subnet: 10.1.100.4/30}
  - {ends: [east1, east2], area: 1, cost: 3}
  - {ends: [east1, gate], area: 1}
  - {ends: [east2, gate], area: 1}
  - {ends: [gate, shop], area: 2}
  - {ends: [core1, plant1], area: 3}
  - {ends: [core3, plant2], area: 3, cost: 4}
  - {ends: [plant1, plant2], area: 3}
virtual_links:
  - {ends: [core2, gate], area: 1}
steps:
  - expect path shop gate east1 core2 core1 198.51.100.0/24
  - link fail east1 gate
  - expect reachable shop 203.0.113.7
  - router restart east2 --graceful
  - router drain core3
  - area set 3 --kind stub
  - expect unreachable shop 203.0.113.7
  - prefixes shop

# AS 65001 hands packets over at the nearest exit. So a failure inside it moves the exit, though no session goes down.
protocol: bgp
routers:
  middle: {as: 65001}
  west: {as: 65001}
  east: {as: 65001}
  west-gate: {as: 65002}
  east-gate: {as: 65002, prefixes: [192.0.2.0/24]}
links:
  - [middle, west, 1]
  - [middle, east, 3]
  - [west, east, 5]
  - [west-gate, east-gate, 10]
  - {ends: [west, west-gate], relation: peer}
  - {ends: [east, east-gate], relation: peer}
steps:
  - expect path middle west west-gate east-gate 192.0.2.0/24
  - prefixes middle --all
  - link fail middle west
  - expect path middle east east-gate 192.0.2.0/24

# Four ASes of several routers: two providers that peer, and two customers. `north` has a route reflector.
protocol: bgp
routers:
  north1: {as: 65001, route_reflector: true, prefixes: [198.18.0.0/16]}
  north2: {as: 65001}
  north3: {as: 65001}
  north4: {as: 65001}
  south1: {as: 65002, prefixes: [198.19.0.0/16]}
  south2: {as: 65002}
  south3: {as: 65002}
  shop1: {as: 65003, prefixes: [192.0.2.0/24]}
  shop2: {as: 65003, policy: [{to: south2, prepend: 2}]}
  bank1: {as: 65004, prefixes: [203.0.113.0/24]}
  bank2: {as: 65004}
links:
  - [north1, north2]
  - [north1, north3]
  - [north2, north4]
  - [north3, north4, 2]
  - [south1, south2]
  - [south1, south3]
  - [south2, south3, 3]
  - [shop1, shop2]
  - [bank1, bank2]
  - {ends: [north3, south1], relation: peer}
  - {ends: [north4, south3], relation: peer}
  - {ends: [north2, shop1], relation: provider}
  - {ends: [south2, shop2], relation: provider}
  - {ends: [south3, bank1], relation: provider}
  - {ends: [south1, bank2], relation: provider}
steps:
  - expect path bank1 south3 south1 south2 shop2 shop1 192.0.2.0/24
  - prefixes south3 --all
  - link fail south2 shop2
  - expect path bank1 south3 north4 north2 shop1 192.0.2.0/24
  - bgp reset north1 north2
  - bgp policy set south3 --from north4 --reject
  - expect path bank1 south3 south1 north3 north1 north2 shop1 192.0.2.0/24
  - expect consistent

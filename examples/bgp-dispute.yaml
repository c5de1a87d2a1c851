# A policy that never settles. Each of three ASes prefers the route through its next neighbour to its own direct one.
# This is Griffin and Wilfong's BAD GADGET. The run fails, and names the routers and the paths that they cycle through.
protocol: bgp
routers:
  AS10: {prefixes: [192.0.2.0/24]}
  AS1:
    policy: [{from: AS2, as_in_path: 3, reject: true}, {from: AS2, local_pref: 200}, {from: AS3, reject: true}]
  AS2:
    policy: [{from: AS3, as_in_path: 1, reject: true}, {from: AS3, local_pref: 200}, {from: AS1, reject: true}]
  AS3:
    policy: [{from: AS1, as_in_path: 2, reject: true}, {from: AS1, local_pref: 200}, {from: AS2, reject: true}]
links:
  - [AS10, AS1]
  - [AS10, AS2]
  - [AS10, AS3]
  - [AS1, AS2]
  - [AS2, AS3]
  - [AS3, AS1]

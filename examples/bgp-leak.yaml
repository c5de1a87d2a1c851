# A route leak (RFC 7908). A customer of two providers passes the routes of one to the other, which prefers a customer's routes.
protocol: bgp
routers:
  content: {as: 65001, prefixes: [192.0.2.0/24]}
  west: {as: 65002}
  east: {as: 65003}
  leaker: {as: 65004}
  home: {as: 65005}
links:
  - {ends: [west, content], relation: provider}
  - {ends: [west, east], relation: peer}
  - {ends: [west, leaker], relation: provider}
  - {ends: [east, leaker], relation: provider}
  - {ends: [east, home], relation: provider}
steps:
  - expect path home east west content 192.0.2.0/24
  - bgp leak leaker
  - expect path home east leaker west content 192.0.2.0/24
  - prefixes east --all
  - bgp leak leaker --stop
  - expect path home east west content 192.0.2.0/24

# Two routers hold the resolver's address, and packets reach the nearer one. A longer prefix wins over a shorter one.
routers:
  West: {prefixes: [192.0.2.53/32, 172.16.0.0/16]}
  Middle: {}
  North: {}
  East: {prefixes: [192.0.2.53/32, {prefix: 172.16.8.0/24, cost: 5}]}
links:
  - [West, Middle]
  - [Middle, East, 3]
  - [Middle, North]
  - [North, East, 3]
steps:
  - expect path Middle West 192.0.2.53
  - expect path Middle West 172.16.1.1
  - expect path Middle East 172.16.8.1
  - withdraw West 192.0.2.53/32
  - expect path Middle East 192.0.2.53
  - announce North 192.0.2.53/32
  - expect cost Middle 192.0.2.53/32 1
  - prefixes Middle

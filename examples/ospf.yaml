# OSPF with a broadcast network, on which a designated router is elected.
protocol: ospf
links:
  - {ends: [A, B, C], name: lan}
  - [A, D, 5]
  - [C, D, 2]
steps:
  - expect path A C D
  - router kill C
  - expect path B A D
  - neighbors A

# A ring, in which most routes have no loop-free alternate. With fast_reroute, a failure loses only the packets that
# are on the failed link, and loops none. To see the difference, run:
#   routefleet compare examples/fast-reroute.yaml --runtime sim --protocols link-state
fast_reroute: true
links:
  - {ends: [A, B], delay: 20ms}
  - {ends: [B, C], delay: 2ms}
  - {ends: [C, D], delay: 20ms}
  - {ends: [D, E], delay: 20ms}
  - {ends: [E, F], delay: 20ms}
  - {ends: [F, A], delay: 20ms}
traffic:
  - {from: A, to: C, rate: 1000}
  - {from: C, to: A, rate: 1000}
steps:
  - routes A
  - link fail B C
  - expect path A F E D C
  - link restore B C

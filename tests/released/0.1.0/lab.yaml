# Every key of the lab file that the simulator takes, and every step.
version: 1
name: released
protocol: link-state
runtime: sim
seed: 7
timeout: 1m
span_budget: 5000
workers: 2
loop_avoidance: feasibility
infinity: 64
metric: cost
timers:
  hello: 500ms
  dead: 2s
  retransmit: 200ms
  ack_delay: 20ms
  refresh: 30m
  max_age: 1h
  spf_hold: 5ms
  spf_max_hold: 200ms
  update: 30s
  min_arrival: 0s
  min_interval: 0s
  tick: 100ms
  pace: 0s
x-slow: &slow {delay: 50ms}
routers:
  A: {latitude: 47.6, longitude: -122.3}
  B: {x: 10, y: 20}
  C: {kind: routefleet}
  D: {}
hosts: {H: D}
links:
  - {ends: [A, B], <<: *slow}
  - [B, D]
  - {ends: [A, C], cost: 2, reverse_cost: 3, name: upper}
  - {ends: [C, D], cost: 2.5, jitter: 0ms, loss: 0%, duplicate: 0%, reorder: 0%}
steps:
  - link fail B D
  - expect within 1s
  - expect path B A C D --or 'B D'
  - link restore B D
  - link fail A B --silent --no-wait
  - link set upper --cost 4 --timeout 30s
  - link restore A B
  - link fail A B --one-way
  - link restore A B
  - router add E
  - link add D E --name spur --cost 2
  - expect cost A E 4
  - link remove spur
  - expect unreachable A E
  - traceroute A E
  - ping A E --count 1
  - router remove E
  - router pause C
  - router resume C
  - router stop C
  - router start C
  - partition A
  - heal
  - wait 10ms
  - expect reachable A H
  - expect consistent
  - ping A H --count 3 --interval 5ms
  - traceroute A D
  - send A D hello
  - routes
  - neighbors A
  - lsdb A
  - counters A
  - {at: 60s, do: router kill C}

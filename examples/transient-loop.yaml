# A loop that lasts 50 ms. When B loses D, it turns to A at once. But news from B takes 50 ms to reach A, which
# until then still sends to B. Watch it with: routefleet run examples/transient-loop.yaml --trace
links:
  - {ends: [A, B], delay: 50ms}
  - [B, D]
  - {ends: [A, D], cost: 5, delay: 100ms}
steps:
  - link fail B D
  - expect path B A D

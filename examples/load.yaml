# Two paths of equal cost share 80 Mbit/s. When the upper one fails, the thin link of the lower one overflows.
# To rank all failures by their worst load, run: routefleet sweep examples/load.yaml --runtime sim
links:
  - {ends: [A, B], cost: 1, bandwidth: 100Mbps}
  - {ends: [B, D], cost: 1, bandwidth: 100Mbps}
  - {ends: [A, C], cost: 1, bandwidth: 100Mbps}
  - {ends: [C, D], cost: 1, bandwidth: 50Mbps}
demands:
  - {from: A, to: D, rate: 80Mbps}
  - {from: D, to: B, rate: 10Mbps}
steps:
  - link fail B D
  - link restore B D

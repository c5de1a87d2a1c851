# Found by `routefleet chaos --seed 3`: `router kill r4` did not converge: r1 to r2: has cost 1 via r2, expected no route
version: 1
name: ring-5
protocol: link-state
runtime: sim
seed: 3
timeout: 1s
routers: [r1, r2, r3, r4, r5]
links:
  - [r1, r2]
  - [r2, r3]
  - [r3, r4]
  - [r4, r5]
  - [r5, r1]
steps:
  - link fail r2 r1 --silent

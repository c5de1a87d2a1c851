# Distance-vector counts to infinity when D is cut off. Without feasibility, A, B and C go on offering each other
# routes to D, each dearer than the last, until the cost reaches `infinity`.
# Poisoned reverse stops loops of two routers, but not this one of three.
#   routefleet compare examples/count-to-infinity.yaml --protocols dv:none,dv:poisoned-reverse,dv:feasibility
protocol: distance-vector
runtime: sim
loop_avoidance: none
infinity: 64
links:
  - {ends: [A, B], delay: 1ms}
  - {ends: [B, C], delay: 2ms}
  - {ends: [A, C], delay: 4ms}
  - [C, D]
steps:
  - partition D
  - expect unreachable A D

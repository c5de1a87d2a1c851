# BGP spreads good news quickly, and bad news slowly. After a withdrawal, the ASes of a clique try each other's ever longer paths,
# and wait for the advertisement interval between tries. See `routefleet run --trace`.
protocol: bgp
runtime: sim
timers: {mrai: 30s, hold: 90s}
routers:
  AS1: {}
  AS2: {}
  AS3: {}
  AS4: {}
  AS5: {}
  AS6: {}
links:
  - [AS1, AS2]
  - {ends: [AS2, AS3, AS4, AS5, AS6], delay: 10ms}
steps:
  - announce AS1 192.0.2.0/24
  - expect within 100ms
  - wait 30s
  - withdraw AS1 192.0.2.0/24
  - expect unreachable AS6 192.0.2.1

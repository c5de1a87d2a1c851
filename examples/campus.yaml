# Most of what a lab file can say.
timers: {hello: 100ms, dead: 400ms}
routers: [A, B, C, D]
hosts: {alice: A, bob: D}
links:
  - [A, B]
  - [B, C, 2.5]
  - {ends: [C, D], cost: 2, reverse_cost: 5, delay: 5ms, jitter: 1ms, loss: 1%}
  - {ends: [A, D], cost: 10, name: backup}
steps:
  - expect path alice A B C D bob
  - ping alice bob
  - link fail B C --silent
  - expect within 2s
  - expect cost A D 10
  - link restore B C
  - {at: 2s, do: router kill C}
  - traceroute alice bob

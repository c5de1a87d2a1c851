# Costs come from round-trip times, so routes avoid the slow link, and move when delays change.
metric: rtt
links:
  - {ends: [A, B], delay: 5ms}
  - {ends: [B, C], delay: 5ms}
  - {ends: [A, C], delay: 60ms}
steps:
  - expect path A B C
  - link set B C --delay 150ms
  - expect path A C
  - neighbors A

# Three makes of OSPF router in network namespaces. Needs FRR and BIRD.
protocol: ospf
runtime: netns
routers: {A: {}, B: {kind: frr}, C: {kind: bird}, D: {}}
links:
  - {ends: [A, B, C], name: lan}
  - [B, D]
  - [C, D, 2]
steps:
  - expect path A B D
  - link fail B D
  - expect path A C D
  - link restore B D
  - expect consistent

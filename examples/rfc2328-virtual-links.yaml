# The sample network of RFC 2328 with a second virtual link. RT4's routes change as in its table 14.
protocol: ospf
areas:
  3: {ranges: [10.3.0.0/16]}                         # N9-N11 and H1
routers:
  RT1: {prefixes: [{prefix: 10.1.1.0/24, cost: 3}]}     # N1
  RT2: {prefixes: [{prefix: 10.1.2.0/24, cost: 3}]}     # N2
  RT3: {prefixes: [{prefix: 10.1.4.0/24, cost: 2, area: 1}]}     # N4
  RT4: {}
  RT5:
    external:
      - {prefix: 172.16.12.0/24, cost: 8, type: 1}      # N12
      - {prefix: 172.16.13.0/24, cost: 8, type: 1}      # N13
      - {prefix: 172.16.14.0/24, cost: 8, type: 1}      # N14
  RT6: {prefixes: [{prefix: 10.0.0.2/32, cost: 7}]}     # Ib
  RT7:
    external:
      - {prefix: 172.16.12.0/24, cost: 2, type: 1}      # N12
      - {prefix: 172.16.15.0/24, cost: 9, type: 1}      # N15
  RT8: {prefixes: [{prefix: 10.2.7.0/24, cost: 4}]}     # N7
  RT9: {prefixes: [{prefix: 10.3.11.0/24, cost: 3}]}    # N11
  RT10: {prefixes: [{prefix: 10.0.0.1/32, cost: 5}]}    # Ia
  RT11: {}
  RT12:
    prefixes:
      - {prefix: 10.3.10.0/24, cost: 2}                 # N10
      - {prefix: 10.3.100.1/32, cost: 10}               # H1
links:
  - {name: N3, ends: [RT1, RT2, RT3, RT4], subnet: 10.1.3.0/24, area: 1}
  - {name: N6, ends: [RT7, RT8, RT10], subnet: 10.2.6.0/24, area: 2}
  - {name: N8, ends: [RT10, RT11], costs: [3, 2], subnet: 10.2.8.0/24, network: broadcast, area: 2}
  - {name: N9, ends: [RT9, RT11, RT12], subnet: 10.3.9.0/24, area: 3}
  - {ends: [RT3, RT6], costs: [8, 6]}
  - {ends: [RT4, RT5], cost: 8}
  - {ends: [RT5, RT6], costs: [7, 6]}
  - {ends: [RT5, RT7], cost: 6}
  - {ends: [RT6, RT10], costs: [7, 5]}
virtual_links:
  - {ends: [RT10, RT11], area: 2}
  - {ends: [RT3, RT4], area: 1}
steps:
  - expect cost RT4 10.3.100.1 30
  - expect path RT4 RT3 RT6 RT10 10.0.0.1
  - prefixes RT4

# The sample network of RFC 2328 (figure 2), without areas. RT6's routes are those of its table 12.
protocol: ospf
routers:
  RT1: {prefixes: [{prefix: 10.1.1.0/24, cost: 3}]}     # N1
  RT2: {prefixes: [{prefix: 10.1.2.0/24, cost: 3}]}     # N2
  RT3: {prefixes: [{prefix: 10.1.4.0/24, cost: 2}]}     # N4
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
  - {name: N3, ends: [RT1, RT2, RT3, RT4], subnet: 10.1.3.0/24}
  - {name: N6, ends: [RT7, RT8, RT10], subnet: 10.2.6.0/24}
  - {name: N8, ends: [RT10, RT11], costs: [3, 2], subnet: 10.2.8.0/24, network: broadcast}
  - {name: N9, ends: [RT9, RT11, RT12], subnet: 10.3.9.0/24}
  - {ends: [RT3, RT6], costs: [8, 6]}
  - {ends: [RT4, RT5], cost: 8}
  - {ends: [RT5, RT6], costs: [7, 6]}
  - {ends: [RT5, RT7], cost: 6}
  - {ends: [RT6, RT10], costs: [7, 5]}
steps:
  - expect cost RT6 10.3.100.1 21
  - expect path RT6 RT10 RT7 172.16.12.0/24
  - prefixes RT6

# A hijack: AS 64666 announces the prefix of AS 64500. The same prefix draws the ASes that are nearer to it; a longer one draws all.
protocol: bgp
routers:
  AS64500: {prefixes: [203.0.113.0/24]}
  AS64501: {}
  AS64502: {}
  AS64503: {}
  AS64504: {}
  AS64666: {}
links:
  - {ends: [AS64501, AS64502], relation: peer}
  - {ends: [AS64501, AS64500], relation: provider}
  - {ends: [AS64501, AS64503], relation: provider}
  - {ends: [AS64502, AS64504], relation: provider}
  - {ends: [AS64502, AS64666], relation: provider}
steps:
  - expect path AS64504 AS64502 AS64501 AS64500 203.0.113.7
  - announce AS64666 203.0.113.0/24
  - expect path AS64504 AS64502 AS64666 203.0.113.7
  - expect path AS64503 AS64501 AS64500 203.0.113.7
  - announce AS64666 203.0.113.0/25
  - expect path AS64503 AS64501 AS64502 AS64666 203.0.113.7
  # The hijacker's provider filters the prefix, and every longer one.
  - bgp policy set AS64502 --from AS64666 --within 203.0.113.0/24 --reject
  - expect path AS64504 AS64502 AS64501 AS64500 203.0.113.7

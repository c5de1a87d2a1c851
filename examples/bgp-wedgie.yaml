# RFC 4264's first wedgie. AS 1 marks its link to AS 2 as a backup. After the primary link has failed and come back,
# AS 2 and AS 3 stay on the backup, until its session is reset.
protocol: bgp
routers:
  AS1:
    prefixes: [192.0.2.0/24]
    policy: [{to: AS2, reject: true}]
  AS2:
    policy: [{from: AS1, community: "2:10", local_pref: 10}]
  AS3: {}
  AS4: {}
links:
  - {ends: [AS4, AS1], relation: provider}
  - {ends: [AS2, AS1], relation: provider}
  - {ends: [AS3, AS2], relation: provider}
  - {ends: [AS3, AS4], relation: peer}
steps:
  # The backup is turned on after the primary, which gives the intended state.
  - bgp policy set AS1 --to AS2 --add-community 2:10
  - expect path AS2 AS3 AS4 AS1 192.0.2.0/24
  - link fail AS4 AS1
  - link restore AS4 AS1
  - expect path AS3 AS2 AS1 192.0.2.0/24
  - bgp reset AS1 AS2
  - expect path AS2 AS3 AS4 AS1 192.0.2.0/24

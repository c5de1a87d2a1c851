version: 1
name: abilene
protocol: link-state
runtime: packed
workers: 2
routers:
  - Seattle
  - Sunnyvale
  - Denver
  - Los-Angeles
  - Houston
  - Kansas-City
  - Indianapolis
  - Atlanta
  - Chicago
  - Washington-DC
  - New-York
links:
  - [Seattle, Sunnyvale]
  - [Seattle, Denver]
  - [Sunnyvale, Denver]
  - [Sunnyvale, Los-Angeles]
  - [Los-Angeles, Houston]
  - [Denver, Kansas-City]
  - [Kansas-City, Houston]
  - [Kansas-City, Indianapolis]
  - [Houston, Atlanta]
  - [Indianapolis, Atlanta]
  - [Indianapolis, Chicago]
  - [Atlanta, Washington-DC]
  - [Chicago, New-York]
  - [Washington-DC, New-York]
steps:
  - expect path Seattle Denver Kansas-City Indianapolis Chicago
  - link fail Denver Kansas-City
  - expect path Seattle Sunnyvale Los-Angeles Houston Kansas-City
  - link restore Denver Kansas-City
  - router kill Houston
  - expect reachable Los-Angeles Atlanta

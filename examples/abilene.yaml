# The Abilene research backbone in 2005. Its cities and links are from the Internet Topology Zoo
# (Knight, Nguyen, Falkner, Bowden and Roughan, 2011; CC BY 4.0).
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

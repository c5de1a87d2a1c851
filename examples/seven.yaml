# Three ways from 1 to 5, which fail one after another.
links: [[1, 2], [1, 6], [1, 7], [2, 3], [3, 4], [4, 5], [4, 6], [5, 7]]
steps:
  - expect path 1 7 5
  - link fail 1 7
  - expect path 1 6 4 5
  - router stop 6
  - expect path 1 2 3 4 5

// Places the nodes: by their coordinates where they have them, and otherwise so that distance on the page follows
// distance in hops. The same lab always gets the same picture.

/** About the length of a link. */
export const SPACING = 100;
const MAX_PAIRS = 400_000;
const ROUNDS = 25;
/** Routers of different ASes lie this many hops further apart, if either AS has several. */
const GAP_BETWEEN_GROUPS = 1.2;

function generator() {
  let state = 1;
  return () => (state = (state * 48271) % 2147483647) / 2147483647;
}

function hopsFrom(neighbors, start) {
  const hops = neighbors.map(() => Infinity);
  hops[start] = 0;
  const queue = [start];
  for (const node of queue) {
    for (const next of neighbors[node]) {
      if (hops[next] === Infinity) {
        hops[next] = hops[node] + 1;
        queue.push(next);
      }
    }
  }
  return hops;
}

/** Stress minimisation by stochastic gradient descent. A large lab is measured from a sample of its nodes. */
function byHops(neighbors, groups, random) {
  const count = neighbors.length;
  const stride = Math.ceil((count * count) / 2 / MAX_PAIRS);
  const pairs = neighbors.flatMap((list, a) => list.filter((b) => a < b).map((b) => [a, b, 1]));
  for (let a = 0; a < count; a += stride) {
    hopsFrom(neighbors, a).forEach((hops, b) => hops > 1 && (b > a || b % stride) && pairs.push([a, b, hops]));
  }
  const longest = pairs.reduce((most, [, , hops]) => (hops < Infinity ? Math.max(most, hops) : most), 1);
  const points = neighbors.map(() => ({ x: random(), y: random() }));
  for (let round = 0; round < ROUNDS; round++) {
    const rate = longest ** 2 * (0.02 / longest ** 2) ** (round / (ROUNDS - 1));
    for (let left = pairs.length; left > 0; left--) {
      const pick = Math.floor(random() * left);
      const pair = pairs[pick];
      pairs[pick] = pairs[left - 1];
      pairs[left - 1] = pair;
      // Parts that no link joins lie side by side.
      const wanted = Math.min(pair[2], longest + 1) + (groups[pair[0]] === groups[pair[1]] ? 0 : GAP_BETWEEN_GROUPS);
      move(points[pair[0]], points[pair[1]], wanted, Math.min(1, rate / wanted ** 2));
    }
  }
  return points.map(({ x, y }) => ({ x: x * SPACING, y: y * SPACING }));
}

/** Takes two points a share of the way to the wanted distance. */
function move(a, b, wanted, share) {
  const dx = a.x - b.x;
  const dy = a.y - b.y;
  const distance = Math.sqrt(dx * dx + dy * dy) || 1e-9;
  const step = (share * (distance - wanted)) / distance / 2;
  a.x -= dx * step;
  a.y -= dy * step;
  b.x += dx * step;
  b.y += dy * step;
}

/** Turns the picture so that it is wider than tall. */
function levelled(points) {
  const mean = (value) => points.reduce((sum, point) => sum + value(point), 0) / points.length;
  const [cx, cy] = [mean((p) => p.x), mean((p) => p.y)];
  const angle = Math.atan2(2 * mean((p) => (p.x - cx) * (p.y - cy)), mean((p) => (p.x - cx) ** 2 - (p.y - cy) ** 2)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return points.map(({ x, y }) => ({ x: x * cos + y * sin, y: y * cos - x * sin }));
}

function byCoordinates(nodes, neighbors) {
  const latitudes = nodes.map((node) => node.latitude).filter(Number.isFinite);
  const squeeze = Math.cos(((latitudes.reduce((a, b) => a + b, 0) / latitudes.length) * Math.PI) / 180);
  const points = nodes.map(({ latitude, longitude, x, y }) =>
    Number.isFinite(latitude) ? { x: longitude * squeeze, y: -latitude } : Number.isFinite(x) ? { x, y } : undefined,
  );
  const lengths = neighbors
    .flatMap((list, a) => list.map((b) => points[a] && points[b] && Math.hypot(points[a].x - points[b].x, points[a].y - points[b].y)))
    .filter((length) => length > 0)
    .sort((a, b) => a - b);
  const scale = SPACING / lengths[lengths.length >> 1];
  const isUsable = Number.isFinite(scale) && points.filter(Boolean).length * 2 >= points.length;
  return isUsable ? points.map((point) => point && { x: point.x * scale, y: point.y * scale }) : undefined;
}

/** Puts each node that has no place among its neighbours, and then moves apart those that cover each other. */
function complete(points, neighbors, random) {
  const free = new Set(points.keys().filter((node) => !points[node]));
  const corner = points.filter(Boolean).reduce((a, b) => ({ x: Math.min(a.x, b.x), y: Math.min(a.y, b.y) }));
  const near = ({ x, y }, reach) => ({ x: x + (random() - 0.5) * reach, y: y + (random() - 0.5) * reach });
  for (let round = 0; round < ROUNDS; round++) {
    for (const node of free) {
      const placed = neighbors[node].map((next) => points[next]).filter(Boolean);
      const mean = (axis) => placed.reduce((sum, point) => sum + point[axis], 0) / placed.length;
      if (placed.length) points[node] = near({ x: mean("x"), y: mean("y") }, placed.length > 1 ? 1 : SPACING);
    }
  }
  const all = Array.from(points, (point) => near(point ?? corner, point ? 0.01 : SPACING));
  const room = SPACING * 0.45;
  for (let round = 0; round < ROUNDS; round++) {
    const sorted = all.toSorted((a, b) => a.x - b.x);
    sorted.forEach((a, index) => {
      for (let next = index + 1; sorted[next]?.x - a.x < room; next++) {
        if (Math.hypot(a.x - sorted[next].x, a.y - sorted[next].y) < room) move(a, sorted[next], room, 0.8);
      }
    });
  }
  return all;
}

/** Returns each node's point by its name. Those in `known` stay about where they are, and those of one `group` lie together. */
export function place(nodes, links, known) {
  const numbers = new Map(nodes.map((node, number) => [node.name, number]));
  const neighbors = nodes.map(() => []);
  for (const [a, b] of links.map((link) => link.ends.map((end) => numbers.get(end)))) {
    neighbors[a].push(b);
    neighbors[b].push(a);
  }
  const random = generator();
  const kept = nodes.map((node) => known.get(node.name));
  const points = kept.some(Boolean) ? kept : (byCoordinates(nodes, neighbors) ?? levelled(byHops(neighbors, nodes.map((node) => node.group), random)));
  return new Map(complete(points, neighbors, random).map((point, number) => [nodes[number].name, point]));
}

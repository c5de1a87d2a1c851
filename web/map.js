// Draws routers and links with Cytoscape.js, and marks them as it is told.

import cytoscape from "cytoscape";
import { byId } from "routefleet/dom";
import { SPACING, place } from "routefleet/layout";
import { FONT_PIXELS, areaName, stylesheet } from "routefleet/style";

const MAX_NAMES = 400;
const SIGNS = { failed: "✕", partitioned: "✕ cut", silent: "silent", "one-way": "one-way" };

const cy = cytoscape({ container: byId("map"), boxSelectionEnabled: false, autoungrabify: true });
const points = new Map();
/** The elements that are drawn, by a router's name and by a link's key. */
const nodes = new Map();
const edges = new Map();
const virtualEdges = new Map();
/** The box around each AS that has several routers, by its number. */
const boxes = new Map();
let marked = new Map();
let lastId = 0;
/** The view shows it all, and goes on doing so when the room for it changes. */
let isFitted = false;

export const isImpaired = (link) => link.delay_ms + link.jitter_ms + link.loss_percent + link.duplicate_percent + link.reorder_percent + (link.rate_mbps ?? 0) > 0;

/** Tells a link from the others, parallel ones included, from one status to the next. */
export function keyed(links) {
  const seen = new Map();
  return new Map(
    links.map((link) => {
      const base = JSON.stringify([link.ends.toSorted(), link.name]);
      seen.set(base, (seen.get(base) ?? 0) + 1);
      return [`${base}${seen.get(base)}`, link];
    }),
  );
}

/** Names as many routers as fit without covering another name or a router, the best connected first. */
function chooseNames(size) {
  const [width, height] = [cy.width(), cy.height()];
  const inView = [...nodes.values()].map((node) => ({ node, ...node.renderedPosition() })).filter(({ x, y }) => x > 0 && y > 0 && x < width && y < height);
  const isCrowded = inView.length > MAX_NAMES / 2;
  const taken = isCrowded ? [] : inView.map(({ x, y }) => ({ x, y, halfWidth: size / 3, halfHeight: size / 3 }));
  const chosen = new Set();
  for (const { node, x, y } of inView.sort((a, b) => b.node.degree() - a.node.degree())) {
    const margin = isCrowded ? 26 : 0;
    const box = { x, y: y + size / 2 + 10, halfWidth: node.data("label").length * FONT_PIXELS * 0.3 + 3 + margin, halfHeight: 6 + margin };
    const overlaps = (other) => Math.abs(other.x - box.x) < other.halfWidth + box.halfWidth && Math.abs(other.y - box.y) < other.halfHeight + box.halfHeight;
    if (chosen.size < MAX_NAMES && !taken.some(overlaps)) {
      taken.push(box);
      chosen.add(node);
    }
  }
  nodes.forEach((node) => node.toggleClass("named", chosen.has(node)));
}

export function restyle() {
  const reach = SPACING * cy.zoom();
  const size = Math.min(20, Math.max(5, reach / 5.5));
  cy.batch(() => chooseNames(size));
  cy.style(stylesheet(cy.zoom(), size, reach > 55));
}

function fit() {
  const all = [...nodes.values()].map((node) => node.position());
  const [left, right, top, bottom] = ["x", "y"].flatMap((axis) => [Math.min, Math.max].map((pick) => pick(...all.map((point) => point[axis]))));
  const zoom = Math.max(0.001, Math.min(2, (cy.width() - 110) / (right - left + 1), (cy.height() - 90) / (bottom - top + 1)));
  cy.zoomRange({ min: zoom / 2, max: 5 });
  cy.viewport({ zoom, pan: { x: (cy.width() - (left + right) * zoom) / 2, y: (cy.height() - (top + bottom) * zoom) / 2 } });
  isFitted = true;
  restyle();
}

function update(elements, wanted, describe) {
  for (const [key, drawn] of elements) {
    if (!wanted.has(key)) {
      drawn.remove();
      elements.delete(key);
    }
  }
  for (const [key, item] of wanted) {
    const { data, classes, ...rest } = describe(item);
    if (!elements.has(key)) elements.set(key, cy.add({ data: { id: `e${lastId++}`, key, ...data }, ...rest }));
    const { label, signs, area, utilization } = data;
    elements.get(key).data({ label, signs, area, utilization }).classes(classes.filter(Boolean));
  }
}

/** A router that is an AS of its own has no box, so its label gives the number, unless its name does. */
function labelOf({ name, state, drained, leaking, as_number: number, group }, isDown) {
  const short = name.length > 28 ? `${name.slice(0, 27)}…` : name;
  const showsNumber = number !== undefined && !group && !name.endsWith(`${number}`);
  const notes = [showsNumber && `AS ${number}`, isDown && state, !isDown && drained && "drained", leaking && "leaking"].filter(Boolean);
  return `${isDown ? "✕ " : ""}${short}${notes.length ? ` (${notes.join(", ")})` : ""}`;
}

export function show({ routers, hosts, links, virtual_links: virtualLinks = [] }) {
  const members = Map.groupBy(routers, (router) => router.as_number);
  const groups = [...members.keys()].filter((number) => number !== undefined && members.get(number).length > 1);
  const grouped = routers.map((router) => ({ ...router, group: groups.includes(router.as_number) ? router.as_number : undefined }));
  const all = [...grouped, ...hosts.map((name) => ({ name, state: "host" }))];
  const isFirst = points.size === 0;
  if (all.some((node) => !points.has(node.name))) {
    place(all, links, points).forEach((point, name) => points.has(name) || points.set(name, point));
  }
  const down = new Set(all.filter((node) => !["running", "host"].includes(node.state)).map((node) => node.name));
  const hasCosts = links.some((link) => link.cost !== 1 || link.reverse_cost !== 1);
  marked = new Map();
  cy.batch(() => {
    // Removing a box would remove its routers too.
    nodes.forEach((node, name) => node.isChild() && !grouped.some((router) => router.name === name && router.group) && node.move({ parent: null }));
    update(boxes, new Map(groups.map((number) => [number, number])), (number) => ({ data: { label: `AS ${number}` }, classes: ["as"], selectable: false }));
    update(nodes, new Map(all.map((node) => [node.name, node])), (node) => ({
      data: { label: labelOf(node, down.has(node.name)) },
      position: { ...points.get(node.name) },
      classes: [down.has(node.name) ? "down" : node.state],
    }));
    for (const { name, group } of grouped.filter((router) => router.group && nodes.get(router.name).isOrphan())) {
      nodes.get(name).move({ parent: boxes.get(group).id() });
    }
    update(edges, keyed(links), (link) => {
      const [source, target] = link.ends.map((end) => nodes.get(end).id());
      const signs = [SIGNS[link.state], isImpaired(link) && "≈"].filter(Boolean).join(" ");
      const cost = !hasCosts ? "" : link.cost === link.reverse_cost ? link.cost : `${link.cost}/${link.reverse_cost}`;
      const classes = [link.state, signs && "troubled", isImpaired(link) && "impaired", link.ends.some((end) => down.has(end)) && "idle"];
      const area = link.area ? `(area ${areaName(link.area)})` : "";
      if (link.relation) classes.push(`first-is-${link.relation}`);
      if (link.area !== undefined) classes.push("in-area");
      const { utilization } = link;
      const load = utilization > 0 ? `${Math.round(utilization * 100)}%` : "";
      if (utilization !== undefined) classes.push("loaded");
      return { data: { source, target, signs, area: link.area, utilization, label: [signs, cost, area, load].filter((part) => part !== "").join(" ") }, classes };
    });
    update(virtualEdges, keyed(virtualLinks), (link) => {
      const [source, target] = link.ends.map((end) => nodes.get(end).id());
      return { data: { source, target, signs: "", label: link.up ? "virtual" : "✕ virtual" }, classes: ["virtual", !link.up && "idle"] };
    });
  });
  if (isFirst) fit();
  else restyle();
}

/** Replaces the marks. `routers` holds pairs of a name and a class, and `hops` triples of from, to and a class. */
export function mark(routers, hops) {
  const wanted = new Map();
  const add = (drawn, name) => wanted.set(drawn, `${wanted.get(drawn) ?? ""} ${name}`);
  routers.forEach(([name, kind]) => nodes.has(name) && add(nodes.get(name)[0], kind));
  for (const [from, to, kind] of hops.filter(([from, to]) => nodes.has(from) && nodes.has(to))) {
    const between = nodes.get(from).edgesWith(nodes.get(to));
    const edge = between.filter(".up")[0] ?? between[0];
    if (edge) add(edge, `${kind}-${edge.source().same(nodes.get(from)) ? "on" : "back"}`);
  }
  cy.batch(() => {
    marked.forEach((classes, drawn) => wanted.get(drawn) === classes || drawn.removeClass(classes.trim()));
    wanted.forEach((classes, drawn) => marked.get(drawn) === classes || drawn.addClass(classes.trim()));
  });
  marked = wanted;
}

/** Highlights routers by their names, or a link by its key. */
export function select(...keys) {
  cy.elements(":selected").unselect();
  keys.forEach((key) => (nodes.get(key) ?? edges.get(key))?.select());
}

export function goTo(name) {
  if (isFitted && cy.zoom() >= 0.6) return;
  cy.zoom(Math.max(cy.zoom(), 0.8));
  cy.center(nodes.get(name));
}

/** Returns whether the key is one of the map's. */
export function press(key) {
  const zoom = (factor) => cy.zoom({ level: cy.zoom() * factor, renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 } });
  const pan = (x, y) => cy.panBy({ x: x * 60, y: y * 60 });
  const keys = { "+": () => zoom(1.4), "=": () => zoom(1.4), "-": () => zoom(1 / 1.4), 0: fit };
  const arrows = { ArrowLeft: () => pan(1, 0), ArrowRight: () => pan(-1, 0), ArrowUp: () => pan(0, 1), ArrowDown: () => pan(0, -1) };
  const action = keys[key] ?? arrows[key];
  action?.();
  return Boolean(action);
}

export function onPick({ router, link, nothing }) {
  cy.on("tap", ({ target, originalEvent }) => {
    // After Cytoscape has changed the selection in its own way.
    setTimeout(() => (target === cy ? nothing() : target.isNode() ? router(target.data("key"), originalEvent.shiftKey) : link(target.data("key"))));
  });
}

let pendingStyle;
cy.on("viewport", () => {
  isFitted = false;
  clearTimeout(pendingStyle);
  pendingStyle = setTimeout(restyle, 80);
});
cy.on("mouseover mouseout", "node, edge", ({ type }) => (byId("map").style.cursor = type === "mouseover" ? "pointer" : ""));
new ResizeObserver(() => {
  const wasFitted = isFitted;
  cy.resize();
  if (wasFitted) fit();
}).observe(byId("stage"));

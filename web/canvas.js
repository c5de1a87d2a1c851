// Shows a lab file that is being drawn, and reports clicks and drags.

import cytoscape from "cytoscape";
import { byId } from "routefleet/dom";
import { SPACING, place } from "routefleet/layout";
import { stylesheet } from "routefleet/style";

const ROUTER_PIXELS = 22;
const MAX_FIRST_ZOOM = 1.5;

const cy = cytoscape({ container: byId("map"), boxSelectionEnabled: false, minZoom: 0.05, maxZoom: 5 });

export function restyle() {
  cy.style(stylesheet(cy.zoom(), Math.min(ROUTER_PIXELS, (SPACING * cy.zoom()) / 4), true));
}

/** Each pair of a link's ends. A shared segment has several. */
const pairsOf = ({ ends }) => ends.flatMap((a, place) => ends.slice(place + 1).map((b) => [a, b]));

/** Adds a point for each router and host that has none. */
export function placeNew(lab, points) {
  const nodes = [...[...lab.routers].map(([name, settings]) => ({ ...settings, name })), ...lab.hosts.map((name) => ({ name }))];
  if (nodes.every((node) => points.has(node.name))) return;
  const links = lab.links.flatMap(pairsOf).map((ends) => ({ ends }));
  for (const [name, point] of place(nodes, links, points)) {
    if (!points.has(name)) points.set(name, point);
  }
}

function labelOf({ cost = 1, reverse_cost: reverse, costs }) {
  if (costs) return costs.join("/");
  return reverse === undefined ? `${cost}` : `${cost}/${reverse}`;
}

/** `picked` is {}, {name} or {link}, which is an index. */
export function show(lab, points, picked) {
  const names = [...lab.routers.keys(), ...lab.hosts];
  const ids = new Map(names.map((name, index) => [name, `n${index}`]));
  const nodes = names.map((name) => ({
    data: { id: ids.get(name), key: name, label: name },
    position: { ...points.get(name) },
    classes: lab.routers.has(name) ? "named" : "named host",
    selected: picked.name === name,
  }));
  const edgesOf = (link, index) => pairsOf(link).map(([a, b]) => ({ data: { source: ids.get(a), target: ids.get(b), key: index, label: labelOf(link) }, selected: picked.link === index }));
  cy.elements().remove();
  cy.add([...nodes, ...lab.links.flatMap(edgesOf)]);
}

export function fit() {
  if (cy.nodes().length) cy.fit(undefined, 80);
  cy.zoom(Math.min(cy.zoom(), MAX_FIRST_ZOOM));
  if (cy.nodes().length) cy.center();
  restyle();
}

export function listen({ onNode, onLink, onEmpty, onMove }) {
  cy.on("tap", ({ target, position }) => {
    const key = target === cy ? undefined : target.data("key");
    // After Cytoscape has changed the selection in its own way.
    setTimeout(() => (target === cy ? onEmpty({ ...position }) : target.isNode() ? onNode(key) : onLink(key)));
  });
  cy.on("dragfree", "node", ({ target }) => setTimeout(onMove, 0, target.data("key"), { ...target.position() }));
}

cy.on("zoom", restyle);
new ResizeObserver(() => cy.resize()).observe(byId("stage"));

// How the map looks. Every state has a shape, a dash or a sign of its own, besides its colour.

export const LEGENDS = {
  map: [["accent", "●", "router"], ["quiet", "■", "host"], ["bad", "✕", "down"], ["bad", "╌╌", "failed link"], ["warn", "┈┈", "drops packets silently"], ["warn", "≈", "impaired"]],
  replay: [["warn", "○", "not yet correct"], ["good", "●", "correct ✓"], ["accent", "→", "update"], ["bad", "◆", "loop"], ["bad", "▼", "black hole"], ["critical", "▬▶", "critical path"]],
};

export const FONT_PIXELS = 12;

/** An area's colour. Neighbouring ids get hues that lie far apart, and none is the red of a failure. */
export const areaColor = (area) => `hsl(${40 + ((170 + area * 103) % 270)}, 70%, 50%)`;

/** The colour of a link's load, from green when it is idle to red when it is full. */
export const loadColor = (utilization) => `hsl(${120 * (1 - Math.min(1, utilization))}, 75%, 42%)`;

/** A small id is written as a number, and a large one as an address. */
export const areaName = (area) => (area < 2 ** 24 ? `${area}` : [24, 16, 8, 0].map((shift) => (area >>> shift) & 255).join("."));

/** Sizes are given in pixels on the screen, whatever the zoom. `size` is that of a router. */
export function stylesheet(zoom, size, showsCosts) {
  const colors = getComputedStyle(document.documentElement);
  const color = (name) => colors.getPropertyValue(`--${name}`).trim();
  const px = (pixels) => pixels / zoom;
  const thin = Math.max(1, size / 9);
  const sized = (pixels) => ({ width: px(pixels), height: px(pixels) });
  const line = (name, pixels) => ({ "line-color": color(name), "source-arrow-color": color(name), "target-arrow-color": color(name), width: px(pixels) });
  const lettering = {
    color: color("ink"),
    "font-family": "system-ui, sans-serif",
    "font-size": px(FONT_PIXELS),
    "text-outline-color": color("paper"),
    "text-outline-width": px(2),
  };
  const arrows = (end, ...classes) => [classes.map((name) => `edge.${name}`).join(), { [`${end}-arrow-shape`]: "triangle" }];
  const rules = [
    ["node", { ...lettering, ...sized(size), "background-color": color("accent"), "text-valign": "bottom", "text-margin-y": px(3) }],
    ["node.named, node:selected", { label: "data(label)", "z-index": 1 }],
    ["node.as", { label: "data(label)", shape: "round-rectangle", padding: px(22), "background-opacity": 0.08, "border-color": color("quiet"), "border-width": px(1), events: "no" }],
    ["node.as", { color: color("quiet"), "text-valign": "top", "text-margin-y": px(-3) }],
    ["node.host", { shape: "rectangle", ...sized(size * 0.7), "background-color": color("quiet") }],
    ["node.down", { "background-color": color("paper"), "border-color": color("bad"), "border-width": px(2), "border-style": "dotted", color: color("bad"), label: "data(label)" }],
    ["node.waiting", { "background-color": color("paper"), "border-color": color("warn"), "border-width": px(thin + 0.5) }],
    ["node.correct", { "background-color": color("good") }],
    ["node.correct.named", { label: (node) => `${node.data("label")} ✓` }],
    ["node.loop, node.hole", { ...sized(size + 8), "background-color": color("bad"), "border-width": 0, "z-index": 2 }],
    ["node.hole", { shape: "polygon", "shape-polygon-points": "-1 -0.8 1 -0.8 0 1" }],
    ["node.loop", { shape: "diamond" }],
    ["edge", { ...lettering, ...line("link", thin), "curve-style": "bezier", "control-point-step-size": px(22), "arrow-scale": Math.min(1.2, px(1)), color: color("quiet"), "font-size": px(11) }],
    [showsCosts ? "edge" : "edge.troubled, edge:selected", { label: showsCosts ? "data(label)" : "data(signs)" }],
    ["edge", { "text-background-color": color("paper"), "text-background-opacity": 1, "text-background-padding": px(1) }],
    ["edge.in-area", { "underlay-color": (edge) => areaColor(edge.data("area")), "underlay-opacity": 0.28, "underlay-padding": px(5) }],
    ["edge.first-is-provider", { "mid-target-arrow-shape": "vee", "mid-target-arrow-color": color("quiet") }],
    ["edge.first-is-customer", { "mid-source-arrow-shape": "vee", "mid-source-arrow-color": color("quiet") }],
    ["edge.virtual", { "line-color": areaColor(0), "line-style": "dotted", width: px(thin + 1), "curve-style": "unbundled-bezier", "control-point-distances": px(40), events: "no" }],
    ["edge.impaired", { "line-color": color("warn"), color: color("warn") }],
    ["edge.loaded", { "line-color": (edge) => loadColor(edge.data("utilization")), width: (edge) => px(thin + 4 * Math.min(1.5, edge.data("utilization"))) }],
    ["edge.idle", { opacity: 0.35 }],
    ["edge.failed, edge.partitioned", { ...line("bad", thin + 0.5), color: color("bad"), "line-style": "dashed", "line-dash-pattern": [px(7), px(5)] }],
    ["edge.silent, edge.one-way", { ...line("warn", thin + 0.5), color: color("warn"), "line-style": "dashed", "line-dash-pattern": [px(2), px(4)] }],
    ["edge.update-on, edge.update-back", { ...line("accent", thin + 1.5), "z-index": 2 }],
    ["edge.path-on, edge.path-back", { ...line("critical", thin + 3), "z-index": 3 }],
    arrows("target", "update-on", "path-on"),
    arrows("source", "update-back", "path-back"),
    [":selected", { "underlay-color": color("accent"), "underlay-opacity": 0.25, "underlay-padding": px(7) }],
    ["node:selected", { "underlay-shape": "ellipse", "font-weight": "bold", "z-index": 3 }],
    ["core", { "active-bg-opacity": 0 }],
    [":active", { "overlay-opacity": 0 }],
  ];
  return rules.map(([selector, style]) => ({ selector, style }));
}

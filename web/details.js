// The panel for a link, a router, or the way between two. Each function returns its elements.

import { button, counted, element, form, milliseconds, table, text } from "routefleet/dom";
import * as map from "routefleet/map";
import { source } from "routefleet/source";
import { areaName } from "routefleet/style";

const MAX_ROWS = 1000;

/** A paragraph for the outcome of steps, and a function that runs one. */
function runner() {
  const outcome = element("p", { role: "status" });
  async function run(step, describe = () => "") {
    try {
      Object.assign(outcome, { className: "", textContent: describe(await source.run(step)) });
    } catch (error) {
      Object.assign(outcome, { className: "bad", textContent: error.message });
    }
  }
  return [outcome, run];
}

const stateOf = (state, isWell) => text(isWell ? "good" : "bad", `${isWell ? "✓" : "✕"} ${state}`);

/** The flags that make a step take this link, and none of those parallel to it. */
function flagsToPick(shown, links) {
  if (shown.name) return [`--name=${shown.name}`];
  const parallel = links.filter((each) => shown.ends.every((end) => each.ends.includes(end)));
  if (parallel.length === 1) return [];
  let number = `#${parallel.indexOf(shown) + 1}`;
  while (parallel.some((each) => each.name === number)) number = `#${number}`;
  return [`--name=${number}`];
}

export function link(shown, links) {
  const [outcome, run] = runner();
  const change = (verb, ...flags) => run(["link", verb, "--no-wait", ...flags, ...flagsToPick(shown, links), "--", ...shown.ends]);
  const values = [
    ["cost", "Cost", `${shown.cost}`],
    ["delay", "Delay", `${shown.delay_ms}ms`],
    ["jitter", "Jitter", `${shown.jitter_ms}ms`],
    ["loss", "Loss", `${shown.loss_percent}%`],
  ];
  const apply = (given) => change("set", ...values.filter(([name, , old]) => given[name] !== old).map(([name]) => `--${name}=${given[name]}`));
  const actions = shown.state === "up"
    ? [button("Fail", () => change("fail"), "primary"), button("Fail silently", () => change("fail", "--silent"))]
    : [button("Restore", () => change("restore"), "primary")];
  return [
    element("h2", {}, shown.ends.join(shown.state === "one-way" ? " → " : " – "), shown.name && ` (${shown.name})`),
    stateOf(shown.state, shown.state === "up"),
    shown.area !== undefined && text("", `Area: ${areaName(shown.area)}`),
    shown.relation && text("", `${shown.ends[0]} is a ${shown.relation} of ${shown.ends[1]}.`),
    shown.load_mbps !== undefined && text("", `Load: ${shown.load_mbps.toFixed(1)} Mbit/s from ${shown.ends[0]}, and ${shown.reverse_load_mbps.toFixed(1)} Mbit/s back`),
    shown.subnet && text("", `Subnet: ${shown.subnet}`),
    shown.cost !== shown.reverse_cost && text("quiet", `From ${shown.ends[1]} it costs ${shown.reverse_cost}.`),
    source.isLive
      ? [element("div", { className: "row" }, actions), form(values.map(([name, label, value]) => [name, label, { value }]), "Apply", apply)]
      : values.map(([, label, value]) => text("", `${label}: ${value}`)),
    outcome,
  ].flat();
}

/** Under OSPF a router has several advertisements, so the type and any area other than the backbone are named too. */
function originOf(entry) {
  if (!entry.kind || (entry.kind === "router" && !entry.area)) return entry.origin;
  return `${entry.origin} (${entry.kind}${entry.area ? `, area ${areaName(entry.area)}` : ""})`;
}

const VIEWS = {
  routes: ["Routes", ["to", "cost", "via"], (routes) => Object.entries(routes).map(([to, route]) => [to, route.cost, route.next_hops.join(", ")])],
  prefixes: [
    "Prefixes",
    ["prefix", "kind", "cost or AS path", "via"],
    (routes) => Object.entries(routes).map(([prefix, route]) => [prefix, route.kind, route.as_path ? `[${route.as_path.join(" ")}]` : route.cost, route.next_hops.join(", ")]),
  ],
  neighbors: ["Neighbours", ["name", "state", "cost"], (rows) => rows.map((row) => [row.name ?? "–", row.problem ?? row.bgp_state ?? row.ospf_state ?? row.state, row.cost])],
  lsdb: [
    "Database",
    ["origin", "sequence", "links"],
    (entries) => entries.map((entry) => [originOf(entry), entry.kind ? entry.sequence.toString(16) : entry.sequence, entry.links.map((each) => `${each.neighbor} (${each.cost})`).join(", ")]),
  ],
};
const opened = new Set(["routes"]);

/** Reads the router when it is unfolded. */
function view(name, kind) {
  const [title, headings, toRows] = VIEWS[kind];
  const content = element("div", {});
  async function ontoggle({ target }) {
    if (!target.open) return opened.delete(kind);
    opened.add(kind);
    try {
      const answer = source.isLive ? (await source.run([kind, "--", name])).snapshots[0][kind] : source.report.routes;
      const rows = toRows(Object.entries(answer ?? {}).find(([router]) => router === name)?.[1] ?? []);
      const rest = rows.length > MAX_ROWS ? text("quiet", `and ${rows.length - MAX_ROWS} more`) : "";
      content.replaceChildren(rows.length ? table(headings, rows.slice(0, MAX_ROWS)) : text("quiet", "None."), rest);
    } catch (error) {
      content.replaceChildren(text("bad", error.message));
    }
  }
  return element("details", { ontoggle, open: opened.has(kind) }, element("summary", {}, title), content);
}

export function router(name, status, pick) {
  const [outcome, run] = runner();
  const { state = "host", as_number: number } = status.routers.find((each) => each.name === name) ?? {};
  const verbs = { host: [], running: ["Kill", "Pause"], paused: ["Resume", "Kill"] }[state] ?? ["Start"];
  const actions = verbs.map((verb, index) => button(verb, () => run(["router", verb.toLowerCase(), "--no-wait", "--", name]), index ? "" : "primary"));
  const own = [...map.keyed(status.links)].filter(([, each]) => each.ends.includes(name));
  const row = ([key, each]) => {
    const side = each.ends.indexOf(name);
    return [button(each.ends[1 - side], () => pick.link(key), "plain"), each.state, side ? each.reverse_cost : each.cost];
  };
  const target = form([["to", "Paths to", { required: true, placeholder: "or shift-click one" }]], "Show", ({ to }) => pick.pair(name, to));
  target.elements.to.setAttribute("list", "names");
  const kinds = source.isLive ? Object.keys(VIEWS) : source.report.routes ? ["routes"] : [];
  return [
    element("h2", {}, name),
    stateOf(state, ["running", "host"].includes(state)),
    number !== undefined && text("", `AS ${number}`),
    source.isLive && [element("div", { className: "row" }, actions), outcome, target],
    element("h3", {}, "Links"),
    table(["to", "state", "cost"], own.map(row)),
    state === "running" && kinds.map((kind) => view(name, kind)),
  ].flat();
}

/** Every hop that the routers' own tables allow. A host, and a router without a table, leave it to a real packet. */
async function hopsBetween(from, to, status) {
  const running = new Set(status.routers.filter((each) => each.state === "running").map((each) => each.name));
  const [hops, seen] = [[], new Set([from, to])];
  for (let level = [from].filter((name) => running.has(name)); level.length; ) {
    const { snapshots } = await source.run(...level.map((name) => ["routes", "--", name]));
    const tables = snapshots.flatMap((snapshot) => Object.entries(snapshot.routes ?? {}));
    const next = tables.flatMap(([name, routes]) => (Object.hasOwn(routes, to) ? routes[to].next_hops.map((hop) => [name, hop]) : []));
    hops.push(...next);
    level = [...new Set(next.map(([, hop]) => hop))].filter((hop) => !seen.has(hop) && seen.add(hop) && running.has(hop));
  }
  return hops;
}

function explanation({ summary, alternatives, reasons }) {
  const others = alternatives.map((other) => [other.next_hop, other.as_path ? `[${other.as_path.join(" ")}]` : (other.cost ?? "–"), other.reason]);
  return [
    element("h3", {}, "Why"),
    text("", summary),
    others.length > 0 && table(["not through", alternatives[0].as_path ? "AS path" : "cost", "because"], others),
    reasons.map((reason) => text("quiet", reason)),
  ];
}

export function pair(from, to, status) {
  const [outcome, run] = runner();
  const way = element("p", { id: "way" }, "…");
  Promise.all([hopsBetween(from, to, status), source.run(["traceroute", "--", from, to])]).then(
    ([hops, { journeys: [{ path, delivered, detail }] }]) => {
      if (!way.isConnected) return;
      const taken = path.slice(1).map((hop, index) => [path[index], hop]);
      map.mark([], [...hops, ...taken].map((hop) => [...hop, "path"]));
      Object.assign(way, { className: delivered ? "" : "bad", textContent: delivered ? path.join(" → ") : `✕ ${detail}` });
      if (delivered && hops.length > taken.length) way.after(text("quiet", "The map shows the other paths of equal cost too."));
    },
    (error) => Object.assign(way, { className: "bad", textContent: error.message }),
  );
  const why = element("div", { id: "why" });
  source.run(["why", "--", from, to]).then(
    ({ snapshots }) => why.append(...explanation(snapshots[0].why).flat().filter(Boolean)),
    // The line above it shows the same error.
    () => {},
  );
  const describe = ({ pings: [ping] }) =>
    `${ping.received} of ${counted(ping.sent, "ping")} answered${ping.received ? `, in a median of ${milliseconds(ping.p50_ms)}` : `: ${ping.detail}`}`;
  return [element("h2", {}, `${from} → ${to}`), way, element("div", { className: "row" }, button("Ping", () => run(["ping", "--", from, to], describe), "primary")), outcome, why];
}

export function overview() {
  const failed = source.report?.expectations.filter((check) => !check.ok) ?? [];
  return [
    element("h2", {}, source.isLive ? "Live map" : "Saved report"),
    failed.map((check) => text("bad", `✕ ${check.step}: ${check.detail}`)),
    text("quiet", source.isLive ? "Click a link to fail or impair it, or a router to look inside it. Shift-click a second router for the paths between the two." : "The map is as the last event left it."),
    text("quiet", "Pick an event to replay it."),
  ].flat();
}

// Holds what is known and what is picked, and keeps the page in step with both.

import * as details from "routefleet/details";
import { button, byId, counted, element, milliseconds, text, traceLink } from "routefleet/dom";
import * as map from "routefleet/map";
import * as replay from "routefleet/replay";
import { source } from "routefleet/source";
import { LEGENDS, areaColor, areaName, loadColor } from "routefleet/style";

const POLL_MS = 300;
const MAX_EVENTS = 1000;
const MAX_AREAS_IN_LEGEND = 12;

let status;
const events = new Map();
/** One of {}, {router}, {link}, {from, to} and {event}. */
let picked = {};
/** The link that the panel shows. While that stays the same the panel is left alone, with what is typed in it. */
let shownLink;

const names = () => [...status.routers.map((router) => router.name), ...status.hosts];

function showPanel(children) {
  const panel = byId("details");
  const hadFocus = panel.contains(document.activeElement);
  panel.replaceChildren(...children.filter(Boolean));
  if (hadFocus) (panel.querySelector("button") ?? panel).focus();
}

function showPicked() {
  const link = map.keyed(status.links).get(picked.link);
  const before = shownLink;
  shownLink = JSON.stringify(link);
  map.mark([], []);
  map.select(...Object.values(picked));
  if (link) {
    if (shownLink !== before) showPanel(details.link(link, status.links));
  } else if (names().includes(picked.router)) showPanel(details.router(picked.router, status, pick));
  else if (picked.from !== undefined) showPanel(details.pair(picked.from, picked.to, status));
  else showPanel(details.overview());
}

function showEvents() {
  const focused = document.activeElement.closest("#events button")?.value;
  const row = (event) => {
    const [kind, words] = event.pending ? ["warn", "… converging"] : event.converged ? ["good", `✓ ${milliseconds(event.convergence_ms)}`] : ["bad", "✕ did not converge"];
    const opener = button([event.step.slice(0, 200), element("small", { className: kind }, words)], () => openReplay(event.id));
    Object.assign(opener, { value: event.id, disabled: Boolean(event.pending), ariaCurrent: picked.event === event.id });
    return element("li", {}, opener, traceLink(event, "Jaeger"));
  };
  byId("events").replaceChildren(...[...events.values()].sort((a, b) => b.id - a.id).slice(0, MAX_EVENTS).map(row));
  [...byId("events").querySelectorAll("button")].find((each) => each.value === focused)?.focus();
}

function showLegend() {
  const entry = ([color, sign, meaning]) => element("span", {}, element("b", { style: `color: var(--${color})` }, sign), meaning);
  const area = ({ id, kind }) => element("span", {}, element("b", { style: `color: ${areaColor(id)}` }, "▬"), `area ${areaName(id)}${kind === "normal" ? "" : ` (${kind})`}`);
  const relations = status?.links.some((link) => link.relation) ? [["quiet", "➤", "provider to customer"]] : [];
  const load = (utilization) => element("span", {}, element("b", { style: `color: ${loadColor(utilization)}` }, "▬"), `${utilization * 100}% load`);
  const loads = status?.links.some((link) => link.utilization !== undefined) ? [0, 0.5, 1].map(load) : [];
  byId("legend").replaceChildren(...[...LEGENDS[picked.event === undefined ? "map" : "replay"], ...relations].map(entry), ...loads, ...(status?.areas ?? []).slice(0, MAX_AREAS_IN_LEGEND).map(area));
}

function choose(what) {
  const wasReplaying = picked.event !== undefined;
  picked = what;
  if (wasReplaying) {
    replay.close();
    map.show(status);
    showEvents();
    showLegend();
  }
  showPicked();
}

const pick = {
  nothing: () => picked.event === undefined && choose({}),
  link: (link) => choose({ link }),
  pair: (from, to) => choose({ from, to }),
  router(router, isSecond) {
    const from = picked.router ?? picked.from;
    choose(isSecond && source.isLive && from !== undefined ? { from, to: router } : { router });
  },
};

async function openReplay(id) {
  try {
    const found = await source.replay(id);
    [picked, shownLink] = [{ event: id }, undefined];
    map.select();
    replay.open(found);
    showPanel(replay.describe(found.trace));
  } catch (error) {
    choose({});
    showPanel([text("bad", error.message)]);
  }
  showEvents();
  showLegend();
}

function showStatus() {
  document.title = `${status.lab} · routefleet`;
  byId("lab").textContent = status.lab;
  const hosts = new Set(status.hosts);
  const links = status.links.filter((link) => !link.ends.some((end) => hosts.has(end)));
  byId("summary").textContent = `${counted(status.routers.length, "router")} · ${counted(links.length, "link")} · ${status.protocol} · ${status.runtime}`;
  const isPending = events.values().some((event) => event.pending);
  const verdicts = source.isLive ? ["✓ converged", "✕ not converged"] : ["✓ passed", "✕ failed"];
  const [kind, textContent] = isPending ? ["warn", "… converging"] : (source.report?.ok ?? status.converged) ? ["good", verdicts[0]] : ["bad", verdicts[1]];
  Object.assign(byId("verdict"), { className: `badge ${kind}`, textContent });
  byId("names").replaceChildren(...names().map((value) => element("option", { value })));
  showEvents();
  showLegend();
  if (picked.event === undefined) {
    map.show(status);
    showPicked();
  }
}

async function refresh() {
  const firstOpen = events.values().find((event) => event.pending)?.id ?? events.keys().reduce((most, id) => Math.max(most, id + 1), 0);
  const changed = (await source.events(firstOpen)).filter((event) => Boolean(events.get(event.id)?.pending) !== Boolean(event.pending) || !events.has(event.id));
  if (changed.length || !status || !byId("alarm").hidden) {
    status = await source.status();
    changed.forEach((event) => events.set(event.id, event));
    showStatus();
  }
}

function setGone(isGone) {
  document.body.classList.toggle("gone", isGone);
  byId("details").inert = isGone;
  Object.assign(byId("alarm"), { hidden: !isGone, textContent: isGone ? "The controller is gone, so this is the last known state. If the lab is still up, `routefleet web` gives a new page." : "" });
  if (isGone) Object.assign(byId("verdict"), { className: "badge bad", textContent: "✕ disconnected" });
}

async function poll() {
  const isGone = await refresh().then(() => false, () => true);
  if (isGone === byId("alarm").hidden) setGone(isGone);
  if (source.isLive) setTimeout(poll, isGone ? POLL_MS * 10 : POLL_MS);
}

function setDark(isDark) {
  document.documentElement.classList.toggle("dark", isDark);
  map.restyle();
}

byId("search").onsubmit = (event) => {
  event.preventDefault();
  const input = event.target.elements.name;
  const found = names().find((name) => name === input.value) ?? names().find((name) => name.toLowerCase().includes(input.value.toLowerCase()));
  if (found === undefined) return showPanel([text("bad", `No router is named ${input.value}.`)]);
  pick.router(found);
  map.goTo(found);
  input.value = "";
  byId("details").focus();
};
byId("map").onkeydown = (event) => !event.ctrlKey && !event.metaKey && map.press(event.key) && event.preventDefault();
byId("zoom").onclick = ({ target }) => map.press(target.dataset.key);
Object.assign(byId("edit"), { hidden: !source.isLive, href: `/draw${location.search}` });
byId("leave").onclick = () => choose({});
byId("theme").onclick = () => setDark(!document.documentElement.classList.contains("dark"));
document.onkeydown = (event) => {
  if (event.key === "Escape" && status) choose({});
  if (event.key === "/" && !event.target.matches("input")) {
    event.preventDefault();
    byId("search").elements.name.focus();
  }
};
const preference = matchMedia("(prefers-color-scheme: dark)");
preference.onchange = () => setDark(preference.matches);
setDark(preference.matches);
showLegend();
map.onPick(pick);
poll();

// Plays one event back in slow motion.

import { byId, counted, element, milliseconds, table, text, traceLink } from "routefleet/dom";
import * as map from "routefleet/map";

const scrubber = byId("scrubber");
/** The replay with the times that the scrubber spans, and how far it has got, from 0 to 1. */
let current;
let frame;

const words = (stage) => stage.replaceAll("-", " ");

function draw(share) {
  const { trace, flights, loops, black_holes: holes, begin, end } = current;
  const now = begin + share * (end - begin);
  // Whatever happened stays for long enough to be seen.
  const isOn = (from, to) => share < 1 && from <= now && now < Math.max(to, from + (end - begin) / 25);
  const troubled = (list, kind) => list.filter((spot) => isOn(spot.start_ms, spot.end_ms)).map((spot) => [spot.router, kind]);
  const changing = trace.routers.filter((router) => router.last_change_ms !== null);
  const path = trace.critical_path;
  map.mark(
    [...changing.map((router) => [router.router, share < 1 && now < router.last_change_ms ? "waiting" : "correct"]), ...troubled(holes, "hole"), ...troubled(loops, "loop")],
    [
      ...flights.filter((flight) => isOn(flight.sent_ms, flight.arrived_ms)).map((flight) => [flight.from, flight.to, "update"]),
      ...path.flatMap((step, index) => (index && (share === 1 || step.start_ms <= now) && step.router !== path[index - 1].router ? [[path[index - 1].router, step.router, "path"]] : [])),
    ],
  );
  current.share = share;
  scrubber.value = share * scrubber.max;
  byId("clock").value = scrubber.ariaValueText = milliseconds(now);
}

function pause() {
  cancelAnimationFrame(frame);
  frame = undefined;
  byId("play").textContent = "Play";
}

function play() {
  let last = performance.now();
  if (current.share === 1) draw(0);
  byId("play").textContent = "Pause";
  frame = requestAnimationFrame(function advance(now) {
    draw(Math.min(1, current.share + Math.max(0, now - last) / byId("pace").value));
    last = now;
    if (current.share < 1) frame = requestAnimationFrame(advance);
    else pause();
  });
}

export function describe({ event, critical_path: path, split, worst_cases: worst }) {
  const impact = event.impact ?? {};
  const suffered = (pairs, what, longest) => pairs > 0 && text("bad", `${counted(pairs, "pair")} ${what} for up to ${milliseconds(longest)}`);
  const shares = Object.entries(split).map(([name, value]) => `${name.replace("_ms", "")} ${milliseconds(value)}`);
  const worstRow = (pair) => [`${pair.source} → ${pair.destination}`, milliseconds(pair.loop_ms), milliseconds(pair.black_hole_ms)];
  return [
    element("h2", {}, event.step),
    event.converged ? text("good", `✓ Converged in ${milliseconds(event.convergence_ms)}`) : text("bad", "✕ Did not converge"),
    (event.notes ?? []).map((note) => text("warn", note)),
    (event.problems ?? []).map((problem) => text("bad", problem)),
    text("", `${counted(event.messages, "message")}, ${counted(event.route_changes, "route change")}`),
    suffered(impact.looped_pairs, "looped", impact.longest_loop_ms),
    suffered(impact.black_holed_pairs, "fell into a black hole", impact.longest_black_hole_ms),
    traceLink(event, "Open the trace in Jaeger"),
    path.length > 0 && [
      element("h3", {}, "Critical path"),
      table(["at", "router", "work"], path.map((step) => [milliseconds(step.start_ms), step.router, words(step.stage)])),
      text("quiet", shares.join(", ")),
    ],
    worst.length > 0 && [element("h3", {}, "Worst cases"), table(["pair", "looped", "lost"], worst.map(worstRow))],
  ].flat();
}

export function open(replay) {
  const { event, routers } = replay.trace;
  const first = routers.reduce((least, router) => Math.min(least, router.first_ms), Infinity);
  const end = replay.flights.reduce((most, flight) => Math.max(most, flight.arrived_ms), Math.max(event.convergence_ms, 0.01));
  // A long wait for a dead timer would leave no time for what follows it.
  const begin = first < end ? Math.max(0, first - (end - first) / 6) : 0;
  current = { ...replay, begin: Math.min(begin, end - 0.01), end };
  byId("player").hidden = false;
  pause();
  map.show(replay.map);
  draw(0);
  if (!matchMedia("(prefers-reduced-motion)").matches) play();
}

export function close() {
  pause();
  byId("player").hidden = true;
}

byId("play").onclick = () => (frame ? pause() : play());
scrubber.oninput = () => {
  pause();
  draw(scrubber.value / scrubber.max);
};

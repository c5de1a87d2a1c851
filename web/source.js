// Where the page gets its facts: from the controller, or from the report that it was saved with.

import { callApi } from "routefleet/api";
import { byId } from "routefleet/dom";

function live() {
  return {
    isLive: true,
    status: () => callApi("status"),
    events: async (from) => (await callApi(`events?from=${from}`)).events,
    replay: (id) => callApi(`events/${id}`),
    /** Each step is a list of words. */
    run: (...steps) => callApi("steps", { steps }),
  };
}

function saved({ report, replays, pool }) {
  for (const { map } of replays) {
    for (const key of ["routers", "links"]) map[key] = map[key].map((place) => pool[place]);
  }
  return {
    isLive: false,
    report,
    status: async () => ({ ...replays.at(-1).map, lab: report.name }),
    events: async () => report.events,
    async replay(id) {
      const found = replays.find((replay) => replay.trace.event.id === id);
      if (!found) throw new Error(`This file holds replays of its last ${replays.length} events.`);
      return found;
    },
  };
}

export const source = byId("saved") ? saved(JSON.parse(byId("saved").textContent)) : live();

// Where the page gets its facts: from the controller, or from the report that it was saved with.

import { byId } from "routefleet/dom";

function live() {
  const authorization = `Bearer ${new URLSearchParams(location.search).get("token")}`;
  async function call(path, body) {
    const request = body ? { method: "POST", body: JSON.stringify(body) } : {};
    const response = await fetch(`/api/${path}`, { ...request, headers: { authorization, "content-type": "application/json" } });
    const answer = await response.json();
    if (!response.ok) throw new Error(answer.error);
    return answer;
  }
  return {
    isLive: true,
    status: () => call("status"),
    events: async (from) => (await call(`events?from=${from}`)).events,
    replay: (id) => call(`events/${id}`),
    /** Each step is a list of words. */
    run: (...steps) => call("steps", { steps }),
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

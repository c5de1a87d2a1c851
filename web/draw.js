// The page on which a lab is drawn: its tools, its panel, and what becomes of the drawing.

import { callApi } from "routefleet/api";
import * as canvas from "routefleet/canvas";
import { button, byId, counted, element, form, text } from "routefleet/dom";
import { LabFile } from "routefleet/lab-file";

const MAX_UNDO = 200;
const HINTS = {
  select: "Click a router or a link to change it. Drag a router to move it.",
  router: "Click where each new router goes.",
  link: "Click one router, and then another.",
};

/** A page that `routefleet draw` has written holds its lab. Otherwise the controller serves the page. */
const isLive = !byId("saved");
let lab = new LabFile(isLive ? (await callApi("lab")).lab : JSON.parse(byId("saved").textContent));
/** Where each router and host is drawn, by name. */
let points = new Map();
let tool = lab.routers.size ? "select" : "router";
/** One of {}, {name} and {link}. */
let picked = {};
let hasUnsavedChanges = false;
const history = [];

function say(message, className = "quiet") {
  Object.assign(byId("message"), { textContent: message, className });
}

/** Runs `edit`, which may throw to refuse. It then has changed nothing. */
function change(edit) {
  const before = { lab: lab.copy(), points: new Map(points) };
  try {
    edit();
  } catch (error) {
    ({ lab, points } = before);
    return say(error.message, "bad");
  }
  history.push(before);
  history.splice(0, history.length - MAX_UNDO);
  hasUnsavedChanges = true;
  show();
}

function undo() {
  if (!history.length) return;
  ({ lab, points } = history.pop());
  pick({});
}

function addRouter(name, point) {
  change(() => {
    lab.addRouter(name);
    if (point) points.set(name, point);
    canvas.placeNew(lab, points);
    lab.place(points);
    picked = tool === "router" ? {} : { name };
  });
}

function addLink(a, b) {
  change(() => {
    lab.addLink(a, b);
    picked = { link: lab.links.length - 1 };
  });
}

function removePicked() {
  if (picked.name === undefined && picked.link === undefined) return;
  change(() => {
    if (picked.name === undefined) lab.links.splice(picked.link, 1);
    else lab.remove(picked.name);
    points.delete(picked.name);
    picked = {};
  });
}

function nodePanel(name) {
  const rename = ({ newName }) =>
    change(() => {
      lab.rename(name, newName.trim());
      points.set(newName.trim(), points.get(name));
      picked = { name: newName.trim() };
    });
  const ownLinks = lab.links.map((link, index) => link.ends.includes(name) && text("", button(link.ends.join(" – "), () => pick({ link: index }), "plain")));
  return [
    element("h2", {}, name),
    form([["newName", "Name", { value: name, required: true }]], "Rename", rename),
    element("h3", {}, "Links"),
    ...ownLinks,
    form([["to", "Link to", { required: true }]], "Add link", ({ to }) => addLink(name, to.trim())),
    element("div", { className: "row" }, button("Remove", removePicked)),
  ];
}

function linkPanel(index) {
  const { ends, cost = 1, reverse_cost: reverse = "" } = lab.links[index];
  const fields = [["cost", "Cost", { value: cost, required: true }]];
  if (ends.length === 2) fields.push(["reverse", `From ${ends[1]}`, { value: reverse, placeholder: "the same" }]);
  return [
    element("h2", {}, ends.join(" – ")),
    form(fields, "Set", (given) => change(() => lab.setCost(index, given.cost, given.reverse))),
    element("div", { className: "row" }, button("Remove", removePicked)),
  ];
}

function labPanel() {
  const names = [...lab.routers.keys()].map((name) => button(name, () => pick({ name }), "plain"));
  return [
    element("h2", {}, lab.otherKeys.name),
    form([["name", "New router", { placeholder: lab.freeName() }]], "Add", ({ name }) => addRouter(name.trim() || lab.freeName())),
    element("div", { className: "row" }, names),
    text("quiet", "Download the file, and start it with `routefleet run` or `routefleet up`."),
  ];
}

function show() {
  canvas.show(lab, points, picked);
  const panel = picked.name !== undefined ? nodePanel(picked.name) : picked.link !== undefined ? linkPanel(picked.link) : labPanel();
  byId("details").replaceChildren(...panel.filter(Boolean));
  byId("summary").textContent = `${counted(lab.routers.size, "router")} · ${counted(lab.links.length, "link")}`;
  byId("undo").disabled = !history.length;
  byId("download").disabled = !lab.routers.size;
  for (const each of byId("tools").children) each.ariaPressed = each.value === tool;
  say(HINTS[tool]);
}

function pick(what) {
  picked = what;
  show();
}

function download() {
  const href = URL.createObjectURL(new Blob([lab.toYaml()], { type: "application/yaml" }));
  element("a", { href, download: `${lab.otherKeys.name}.yaml` }).click();
  hasUnsavedChanges = false;
}

async function apply() {
  say("Applying …");
  try {
    const { ok, changes } = await callApi("apply", { lab: lab.toYaml() });
    hasUnsavedChanges = false;
    say(ok ? `The running lab matches the drawing, after ${counted(changes.length, "change")}.` : "Routing did not converge; the live map has the events.", ok ? "good" : "bad");
  } catch (error) {
    say(error.message, "bad");
  }
}

canvas.listen({
  onNode: (name) => (tool === "link" && picked.name !== undefined && picked.name !== name ? addLink(picked.name, name) : pick({ name })),
  onLink: (link) => pick({ link }),
  onEmpty: (point) => (tool === "router" ? addRouter(lab.freeName(), point) : pick({})),
  onMove: (name, point) => change(() => lab.place(points.set(name, point))),
});
byId("tools").onclick = ({ target }) => {
  tool = target.value ?? tool;
  pick({});
};
byId("undo").onclick = undo;
byId("download").onclick = download;
Object.assign(byId("apply"), { hidden: !isLive, onclick: apply });
Object.assign(byId("back"), { hidden: !isLive, href: `/${location.search}` });
document.onkeydown = (event) => {
  if (event.target.matches("input")) return;
  if (event.key === "Delete" || event.key === "Backspace") removePicked();
  if (event.key === "Escape") pick({});
  if (event.key === "z" && (event.ctrlKey || event.metaKey)) undo();
};
window.onbeforeunload = (event) => {
  if (hasUnsavedChanges) event.preventDefault();
};
document.documentElement.classList.toggle("dark", matchMedia("(prefers-color-scheme: dark)").matches);
canvas.placeNew(lab, points);
show();
canvas.fit();

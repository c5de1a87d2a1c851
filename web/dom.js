// Builds elements. Whatever is not an element becomes text, so a name is never read as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child !== undefined && child !== null && child !== false));
  return made;
}

export const text = (className, ...children) => element("p", { className }, ...children);

export const button = (label, onclick, className = "") => element("button", { type: "button", onclick, className }, label);

export function table(headings, rows) {
  const cell = (value) => element("td", { className: String(value).length < 10 ? "short" : "" }, value);
  const head = element("tr", {}, headings.map((heading) => element("th", { scope: "col" }, heading)));
  return element("table", {}, head, rows.map((row) => element("tr", {}, row.map(cell))));
}

/** `fields` are triples of a name, a label and the input's properties. */
export function form(fields, action, submit) {
  const labels = fields.map(([name, label, input]) => element("label", {}, label, element("input", { name, autocomplete: "off", ...input })));
  const onsubmit = (event) => {
    event.preventDefault();
    submit(Object.fromEntries(new FormData(event.target)));
  };
  return element("form", { onsubmit }, labels, element("button", {}, action));
}

export const milliseconds = (value) => `${value.toFixed(value < 10 ? 2 : value < 1000 ? 1 : 0)} ms`;

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export function traceLink(event, label) {
  if (event.trace_problem) return element("span", { className: "warn", title: event.trace_problem }, "no trace");
  return /^https?:/.test(event.trace_url ?? "") && element("a", { href: event.trace_url, target: "_blank", rel: "noreferrer" }, label);
}

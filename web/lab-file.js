// A lab file that is being drawn. The keys that the drawing does not show are kept as they are.

const MAX_NAME_BYTES = 255;
const MAX_COST = 1e9;

/** JSON is YAML too, but for these characters, which YAML wants escaped. */
const inline = (value) => JSON.stringify(value).replace(/[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g, (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`);

function readLink(link) {
  if (!Array.isArray(link)) return link;
  const [a, b, cost] = link;
  return { ends: [a, b], cost };
}

function writeLink({ ends, cost, ...rest }) {
  const isPlain = ends.length === 2 && Object.values(rest).every((value) => value === undefined);
  if (!isPlain) return inline({ ends, cost, ...rest });
  return `[${[...ends, ...(cost === undefined ? [] : [cost])].map(inline).join(", ")}]`;
}

function readCost(text) {
  const cost = Number(text);
  if (!(cost > 0 && cost <= MAX_COST) || !/^\d*\.?\d{0,3}$/.test(text.trim())) {
    throw new Error(`A cost is a positive number up to ${MAX_COST}, with up to three decimals.`);
  }
  return cost;
}

export class LabFile {
  /** `file` is a lab file as `routefleet convert` writes it, parsed. */
  constructor({ routers = [], hosts = {}, links = [], ...otherKeys }) {
    this.otherKeys = otherKeys;
    this.routers = new Map(Array.isArray(routers) ? routers.map((name) => [name, {}]) : Object.entries(routers));
    this.hosts = Object.keys(hosts);
    this.links = links.map(readLink);
    for (const [host, attached] of Object.entries(hosts)) {
      for (const router of [attached].flat()) this.links.push({ ends: [host, router] });
    }
  }

  copy() {
    return Object.assign(new LabFile({}), structuredClone({ ...this }));
  }

  has(name) {
    return this.routers.has(name) || this.hosts.includes(name);
  }

  freeName() {
    let number = 1;
    while (this.has(`R${number}`)) number += 1;
    return `R${number}`;
  }

  checkNewName(name) {
    if (this.has(name)) throw new Error(`${name} is in the lab already.`);
    if (!name || /\p{Cc}/u.test(name) || new TextEncoder().encode(name).length > MAX_NAME_BYTES) {
      throw new Error(`A name is a line of text of up to ${MAX_NAME_BYTES} bytes.`);
    }
  }

  addRouter(name) {
    this.checkNewName(name);
    this.routers.set(name, {});
  }

  /** A file places all its routers on the globe or all on a plane, so moving one states the places of all. */
  place(points) {
    for (const [name, settings] of this.routers) {
      const { x, y } = points.get(name);
      Object.assign(settings, { x: Math.round(x), y: Math.round(y), latitude: undefined, longitude: undefined });
    }
  }

  rename(name, newName) {
    if (newName === name) return;
    this.checkNewName(newName);
    const renamed = (other) => (other === name ? newName : other);
    this.routers = new Map([...this.routers].map(([other, settings]) => [renamed(other), settings]));
    this.hosts = this.hosts.map(renamed);
    for (const link of this.links) link.ends = link.ends.map(renamed);
  }

  remove(name) {
    this.routers.delete(name);
    this.hosts = this.hosts.filter((host) => host !== name);
    for (const link of this.links.filter(({ ends }) => ends.length > 2 && ends.includes(name))) {
      // The other routers of a shared segment stay on it. Some of its keys have an item for each end.
      const [place, count] = [link.ends.indexOf(name), link.ends.length];
      for (const list of Object.values(link)) {
        if (Array.isArray(list) && list.length === count) list.splice(place, 1);
      }
    }
    this.links = this.links.filter(({ ends }) => !ends.includes(name));
  }

  addLink(a, b) {
    const unknown = [a, b].find((end) => !this.has(end));
    if (unknown !== undefined) throw new Error(`No router is named ${unknown}.`);
    if (a === b || (!this.routers.has(a) && !this.routers.has(b))) throw new Error("A link joins a router to another router or to a host.");
    this.links.push({ ends: [a, b] });
  }

  /** An empty `reverseCost` is the same as `cost`. */
  setCost(index, cost, reverseCost) {
    const costs = { cost: readCost(cost), reverse_cost: reverseCost ? readCost(reverseCost) : undefined, costs: undefined };
    Object.assign(this.links[index], costs);
  }

  toYaml() {
    const { steps = [], ...settings } = this.otherKeys;
    const block = (key, lines) => (lines.length ? [`${key}:`, ...lines.map((line) => `  ${line}`)] : []);
    const lines = [
      ...Object.entries(settings).map(([key, value]) => `${key}: ${inline(value)}`),
      ...block("routers", [...this.routers].map(([name, own]) => `${inline(name)}: ${inline(own)}`)),
      ...block("hosts", this.hosts.map((name) => `${inline(name)}: []`)),
      ...block("links", this.links.map((link) => `- ${writeLink(link)}`)),
      ...block("steps", steps.map((step) => `- ${inline(step)}`)),
    ];
    return `${lines.join("\n")}\n`;
  }
}

// The list of leads: searching it, downloading it, and the reasons of the one that is chosen.

const [ROW_HEIGHT, PADDING, RADIUS] = [46, 12, 8];

/** The paths of a lead's reasons as a tree. A node carries what all the paths through it contribute. */
function pathTree(lead) {
  const root = { vertex: lead.vertex, depth: 0, flow: 0, children: [] };
  for (const { path, contribution } of lead.reasons) {
    let node = root;
    for (const vertex of path) {
      const known = node.children.find((child) => child.vertex === vertex && vertex >= 0);
      const next = known ?? { vertex, depth: node.depth + 1, flow: 0, children: [] };
      if (!known) node.children.push(next);
      node = next;
      node.flow += Math.abs(contribution);
    }
    node.contribution = contribution;
  }
  return root;
}

/** Every node, with a row for each leaf and its parents between their children. */
function inRows(root) {
  const nodes = [];
  let leaves = 0;
  const visit = (node) => {
    nodes.push(node);
    node.children.forEach(visit);
    node.row = node.children.length ? (node.children[0].row + node.children.at(-1).row) / 2 : leaves++;
  };
  visit(root);
  return [nodes, leaves];
}

function drawReasons(canvas, lead) {
  const root = pathTree(lead);
  const [nodes, rows] = inRows(root);
  const [width, height] = [canvas.clientWidth, rows * ROW_HEIGHT + 16];
  const column = (width - 2 * PADDING) / (1 + Math.max(...nodes.map((node) => node.depth)));
  const at = (node) => [PADDING + column * (node.depth + 0.5), 34 + node.row * ROW_HEIGHT];
  const svg = shape(canvas, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The paths to its reasons" });
  const [links, marks] = [shape(svg, "g"), shape(svg, "g")];
  const most = Math.max(...nodes.map((node) => node.flow));
  for (const node of nodes) {
    const [x, y] = at(node);
    for (const child of node.children) {
      const [toX, toY] = at(child);
      const d = `M${x} ${y}C${(x + toX) / 2} ${y} ${x + column * 0.3} ${toY} ${toX - column * 0.2} ${toY}H${toX}`;
      shape(links, "path", { d, class: "link", "stroke-width": 1.2 + (4 * child.flow) / most });
      const tip = toX - RADIUS - (data.arrows > 0 ? 2 : 13);
      if (data.arrows) shape(marks, "path", { d: `M${tip} ${toY}l${-10 * data.arrows} -6v12z`, class: "arrow" });
    }
    const isGap = node.vertex < 0;
    const kind = node === root ? "lead" : node.contribution === undefined ? "under" : "source";
    const dot = shape(marks, "circle", { cx: x, cy: y, r: isGap ? 3 : RADIUS, class: kind });
    if (!isGap) shape(dot, "title", {}, fullName(node.vertex));
    const name = isGap ? `${-node.vertex} more` : shortName(node.vertex);
    fitText(shape(marks, "text", { x, y: y - RADIUS - 6, class: kind }, name), column - 6);
  }
}

function listReasons(panel, lead) {
  const score = lead.walk_score ?? lead.figures[0];
  const table = element(panel, "table", "reasons");
  const heading = element(element(table, "thead"), "tr");
  for (const name of ["Black vertex", "Steps", "Adds", "Share"]) element(heading, "th", "", name);
  const add = (name, steps, contribution, prefix) => {
    const row = element(table, "tr", prefix ? "muted" : "reason");
    element(element(row, "td", "id"), "span", "", name).title = name;
    element(row, "td", "", steps);
    element(row, "td", "", prefix + figure(contribution, 3));
    element(row, "td", "", `${prefix}${Math.round((100 * contribution) / score)}%`);
  };
  for (const { path, contribution } of lead.reasons) {
    const steps = path.reduce((sum, vertex) => sum + (vertex < 0 ? -vertex : 1), 0);
    add(fullName(path.at(-1)), steps, contribution, "");
  }
  add("All others", "", lead.rest, "≤ ");
}

function listFactors(panel, lead) {
  const table = element(panel, "table", "reasons factors");
  const heading = element(element(table, "thead"), "tr");
  for (const name of ["Factor", "Value", "Adds to log-odds"]) element(heading, "th", "", name);
  for (const [feature, value, effect] of lead.factors) {
    const row = element(table, "tr", "factor");
    element(element(row, "td", "id"), "span", "", feature).title = feature;
    element(row, "td", "", value === null ? "missing" : value.toLocaleString("en", { maximumSignificantDigits: 4 }));
    element(row, "td", "", effect.toFixed(2));
  }
}

function showLead(panel, lead) {
  const [score, lower, upper] = lead.figures;
  panel.replaceChildren();
  element(panel, "h2", "", fullName(lead.vertex));
  const error = lower === null ? "" : ` ± ${figure(Math.max(upper - score, score - lower), 2)}`;
  const facts = [`Scores ${figure(score)}${error} for ${data.attributes[lead.attribute]}`];
  if (lead.p_value) facts.push(`p = ${lead.p_value.toPrecision(2)}`, `q = ${lead.q_value.toPrecision(2)}`);
  if (lead.degree !== null) facts.push(counted(lead.degree, "edge"));
  if (lead.black !== null) facts.push(counted(lead.black, "black neighbour"));
  element(panel, "p", "hint", facts.join(" · "));
  if (lead.factors.length) listFactors(panel, lead);
  if (lead.black === null) {
    element(panel, "p", "hint warning", "This result has no reasons. To see why a lead scores, score with --leads 100, or run graphgen explain.");
  } else if (!lead.reasons.length) {
    element(panel, "p", "hint warning", "No black vertex is named for this lead. graphgen explain searches further.");
  } else {
    drawReasons(element(panel, "div", "canvas paths"), lead);
    listReasons(panel, lead);
  }
}

function connectLeads(section) {
  const [search, filter, panel] = ["input[type=search]", "select", "#why"].map((each) => section.querySelector(each));
  const rows = [...section.querySelectorAll("tr[data-lead]")];
  const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const texts = data.leads.map((lead) => fold([...data.labels[lead.vertex], data.attributes[lead.attribute]].join("\n")));
  let chosen = -1;
  const choose = (at) => {
    chosen = at;
    rows.forEach((row, each) => {
      row.classList.toggle("chosen", each === at);
      row.tabIndex = each === at ? 0 : -1;
    });
    if (at >= 0) return showLead(panel, data.leads[at]);
    panel.replaceChildren();
    element(panel, "p", "hint", "No lead matches.");
  };
  const shown = () => rows.flatMap((row, at) => (row.hidden ? [] : [at]));
  const narrow = () => {
    const words = fold(search.value).split(/\s+/);
    rows.forEach((row, at) => {
      const isOther = filter?.value && Number(filter.value) !== data.leads[at].attribute;
      row.hidden = Boolean(isOther) || !words.every((word) => texts[at].includes(word));
    });
    const left = shown();
    section.querySelector(".count").textContent = left.length < rows.length ? `${left.length.toLocaleString("en")} match` : "";
    if (!left.includes(chosen)) choose(left[0] ?? -1);
  };
  search.addEventListener("input", narrow);
  filter?.addEventListener("change", narrow);
  rows.forEach((row, at) => {
    row.addEventListener("click", () => {
      choose(at);
      panel.scrollIntoView({ block: "nearest" });
    });
    row.addEventListener("keydown", (event) => {
      const [left, step] = [shown(), { ArrowDown: 1, ArrowUp: -1 }[event.key]];
      const next = step && left[left.indexOf(at) + step];
      if (next === undefined) return;
      event.preventDefault();
      choose(next);
      rows[next].focus();
    });
  });
  section.querySelector("button").addEventListener("click", () => {
    const text = [data.csv[0], ...shown().map((at) => data.csv[at + 1])].join("");
    const mark = /^[\x00-\x7f]*$/.test(text) ? "" : "\ufeff"; // without it, Excel does not read UTF-8
    const href = URL.createObjectURL(new Blob([mark + text], { type: "text/csv" }));
    Object.assign(document.createElement("a"), { href, download: "leads.csv" }).click();
  });
  whenWidthChanges(() => choose(chosen));
  narrow();
}

if (data.leads.length) connectLeads(document.getElementById("leads"));

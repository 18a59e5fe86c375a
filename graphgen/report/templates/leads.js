// The list of leads: downloading it, and what explains the one that is chosen.

const [ROW_HEIGHT, PADDING, RADIUS] = [46, 12, 8];
const isBlack = (lead, vertex) => data.black[lead.attribute].includes(vertex);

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
      const [forwards, backwards] = ways(node.vertex, child.vertex, data.arrows);
      if (forwards) shape(marks, "path", { d: `M${toX - RADIUS - 2} ${toY}l-10 -6v12z`, class: "arrow" });
      if (backwards) shape(marks, "path", { d: `M${toX - RADIUS - (forwards ? 25 : 13)} ${toY}l10 -6v12z`, class: "arrow" });
    }
    const isGap = node.vertex < 0;
    const kind = node === root ? "lead" : isBlack(lead, node.vertex) ? "source" : "under";
    const dot = shape(marks, "circle", { cx: x, cy: y, r: isGap ? 3 : RADIUS, class: kind });
    if (!isGap) shape(dot, "title", {}, fullName(node.vertex));
    const name = isGap ? `${-node.vertex} more` : shortName(node.vertex);
    fitText(shape(marks, "text", { x, y: y - RADIUS - 6, class: kind }, name), column - 6);
  }
}

const walkScore = (lead) => lead.walk_score ?? lead.figures[0];
const percent = (lead, contribution) => `${Math.round((100 * contribution) / walkScore(lead))}%`;

function nameCell(row, text, dot) {
  const name = element(element(row, "td", "id"), "span");
  if (dot !== undefined) element(name, "i", `dot ${dot}`);
  name.append(text);
  name.title = text;
}

function listVia(panel, lead) {
  const rest = walkScore(lead) - lead.via.reduce((sum, [, contribution]) => sum + contribution, 0);
  const hasRest = Math.abs(rest) > 1e-5 * Math.abs(walkScore(lead));
  const shown = notation([...lead.via.map(([, contribution]) => contribution), hasRest * rest]);
  element(panel, "h3", "", "Its score arrives via");
  const table = newTable(element(panel, "div", "across rows"), "reasons via", ["Neighbour", ...(data.evidence ? ["Rows"] : []), "Adds", "Share"]);
  const add = (kind, name, dot, rows, contribution) => {
    const row = element(table, "tr", kind);
    nameCell(row, name, dot);
    if (data.evidence) element(row, "td", "", rows);
    element(row, "td", "", shown(contribution));
    element(row, "td", "", percent(lead, contribution));
  };
  for (const [vertex, contribution] of lead.via) {
    const rows = [[rowCount(vertex, lead.vertex), "in"], [rowCount(lead.vertex, vertex), "out"]].filter(([count]) => count);
    add("neighbor", fullName(vertex), isBlack(lead, vertex) ? "" : "under", rows.map((each) => each.join(" ")).join(", "), contribution);
  }
  if (hasRest) add("muted", "The other neighbours", undefined, "", rest);
}

function listReasons(panel, lead) {
  const table = newTable(panel, "reasons", [`Has ${data.attributes[lead.attribute].name}`, "Steps", "Adds", "Share"]);
  const shown = notation([...lead.reasons.map(({ contribution }) => contribution), ...(lead.rest > walkScore(lead) / 200 ? [lead.rest] : [])]);
  const add = (name, steps, contribution, prefix) => {
    const row = element(table, "tr", prefix ? "muted" : "reason");
    nameCell(row, name);
    element(row, "td", "", steps);
    element(row, "td", "", prefix + shown(contribution));
    element(row, "td", "", prefix + percent(lead, contribution));
  };
  for (const { path, contribution } of lead.reasons) {
    const steps = path.reduce((sum, vertex) => sum + (vertex < 0 ? -vertex : 1), 0);
    add(fullName(path.at(-1)), steps, contribution, "");
  }
  add("All others", "", lead.rest, "≤ ");
}

function listFactors(panel, lead) {
  const table = newTable(panel, "reasons factors", ["Factor", "Value", "Adds to log-odds"]);
  for (const [feature, value, effect] of lead.factors) {
    const row = element(table, "tr", "factor");
    nameCell(row, feature);
    element(row, "td", "", value === null ? "missing" : value.toLocaleString("en", { maximumSignificantDigits: 4 }));
    element(row, "td", "", effect.toFixed(2));
  }
}

function showLead(panel, lead) {
  const [score, lower, upper] = lead.figures;
  const name = data.attributes[lead.attribute].name;
  panel.replaceChildren();
  element(panel, "h2", "", fullName(lead.vertex));
  const error = lower === null ? "" : ` ± ${figure(Math.max(upper - score, score - lower), 2)}`;
  const facts = [`Scores ${figure(score)}${error} for ${name}`];
  if (lead.p_value) facts.push(`p = ${lead.p_value.toPrecision(2)}`, `q = ${lead.q_value.toPrecision(2)}`);
  if (lead.degree !== null) facts.push(counted(lead.degree, "edge"));
  if (lead.black !== null) facts.push(`${counted(lead.black, "neighbour has", "neighbours have")} it`);
  const line = element(panel, "p", "hint", facts.join(" · "));
  const found = data.cases.findIndex((each) => each.attribute === lead.attribute && each.number === lead.case);
  if (lead.case) element(line, found < 0 ? "span" : "button", "member", `Case ${lead.case}`).onclick = () => found >= 0 && caseList.open(found);
  if (lead.factors.length) listFactors(panel, lead);
  if (lead.via.length) listVia(panel, lead);
  if (lead.black === null) {
    element(panel, "p", "hint warning", "This result has no reasons. To see why a lead scores, score with --leads 100, or run graphgen explain.");
  } else if (!lead.reasons.length) {
    element(panel, "p", "hint warning", "No reason is named for this lead. graphgen explain searches further.");
  } else {
    element(panel, "h3", "", "Its reasons, where that comes from");
    drawReasons(element(panel, "div", "canvas paths"), lead);
    legend(panel, name, "on the way");
    listReasons(panel, lead);
  }
  if (lead.cycles || lead.cycle_search === "cut short") {
    const ending = { complete: "", "has more": " listed, of more", "cut short": ", before the search was cut short" }[lead.cycle_search];
    listCycles(panel, lead.rings, `${counted(lead.cycles, "cycle")} in time${ending}${lead.cycles > lead.rings.length ? ". The best" : ""}`);
  }
  listEvidence(panel, lead.via.map(([vertex]) => [vertex, lead.vertex]), "The rows with those neighbours");
}

const leadList =
  data.leads.length &&
  connectList(document.getElementById("leads"), {
    noun: "lead",
    items: data.leads,
    vertices: (lead) => [lead.vertex, ...lead.via.map(([vertex]) => vertex), ...[...lead.reasons, ...lead.rings].flatMap(({ path }) => path)],
    show: showLead,
  });

document.querySelector(".download")?.addEventListener("click", () => {
  const text = [data.csv[0], ...leadList.shown().map((at) => data.csv[at + 1])].join("");
  const mark = /^[\x00-\x7f]*$/.test(text) ? "" : "\ufeff"; // without it, Excel does not read UTF-8
  const href = URL.createObjectURL(new Blob([mark + text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: "leads.csv" }).click();
});

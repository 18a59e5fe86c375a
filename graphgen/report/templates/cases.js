// The list of cases, and the drawing, members and input rows of the one that is chosen.

const ROLES = { lead: "lead", black: "source", link: "under" };

function drawCase(canvas, { vertices, roles, edges, points }) {
  const width = canvas.clientWidth;
  const height = Math.min(1.2 * width, 480, 110 + 55 * Math.sqrt(vertices.length));
  const radius = vertices.length > 25 ? 6 : RADIUS;
  // The layout keeps its proportions, and is stretched here to fill the canvas.
  const stretched = [0, 1].map((axis) => {
    const along = points.map((point) => point[axis]);
    const [low, high] = [Math.min(...along), Math.max(...along)];
    const [margin, size] = axis ? [26, height] : [Math.min(60, width / 8), width];
    return along.map((each) => (high - low > 0.02 ? margin + ((size - 2 * margin) * (each - low)) / (high - low) : size / 2));
  });
  const at = points.map((_, member) => ({ x: stretched[0][member], y: stretched[1][member] }));
  const svg = shape(canvas, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The case" });
  const arrow = (from, to) => {
    const angle = (180 * Math.atan2(to.y - from.y, to.x - from.x)) / Math.PI;
    shape(svg, "path", { d: `M${-radius - 2} 0l-8 -3.5v7z`, class: "arrow", transform: `translate(${to.x} ${to.y}) rotate(${angle})` });
  };
  for (const [one, other] of edges) {
    shape(svg, "path", { d: `M${at[one].x} ${at[one].y}L${at[other].x} ${at[other].y}`, class: "link", "stroke-width": 1.4 });
    const [forwards, backwards] = ways(vertices[one], vertices[other], Number(data.directed));
    if (forwards) arrow(at[one], at[other]);
    if (backwards) arrow(at[other], at[one]);
  }
  at.forEach(({ x, y }, member) => {
    shape(shape(svg, "circle", { cx: x, cy: y, r: radius, class: ROLES[roles[member]] }), "title", {}, fullName(vertices[member]));
  });
  const leads = roles.map((role) => role === "lead");
  label(shape(svg, "g"), { vertices, leads }, at, at.map(() => radius), [width, height]);
}

function showCase(panel, found) {
  const name = data.attributes[found.attribute].name;
  const withRole = (role) => found.vertices.filter((_, member) => found.roles[member] === role);
  panel.replaceChildren();
  element(panel, "h2", "", `Case ${found.number} for ${name}`);
  const facts = [counted(found.size, "vertex", "vertices")];
  if (found.previous) facts.push(`continues case ${found.previous} of the previous date`);
  element(panel, "p", "hint", facts.join(" · "));
  if (found.points) {
    drawCase(element(panel, "div", "canvas"), found);
    legend(panel, name, "links them");
  } else {
    element(panel, "p", "hint warning", `It is too large to draw, and ${found.vertices.length} members are listed. graphgen export writes it as GraphML.`);
  }
  const own = data.leads.flatMap((lead, at) => (lead.attribute === found.attribute && lead.case === found.number ? [at] : []));
  for (const [role, heading] of [["lead", "Leads"], ["black", `Have ${name}`], ["link", "Links"]]) {
    if (!withRole(role).length) continue;
    const line = element(panel, "p", "members");
    element(line, "span", "muted", `${heading}: `);
    for (const vertex of withRole(role)) {
      const lead = own.find((at) => data.leads[at].vertex === vertex);
      const chip = element(line, lead === undefined ? "span" : "button", `member ${role}`, fullName(vertex));
      if (lead !== undefined) chip.onclick = () => leadList.open(lead);
    }
  }
  const cycles = new Map(own.flatMap((at) => data.leads[at].rings).map((cycle) => [String(cycle.path), cycle]));
  if (cycles.size) listCycles(panel, [...cycles.values()].slice(0, 5), "Cycles in time through its leads");
  listEvidence(panel, found.edges.map((edge) => edge.map((member) => found.vertices[member])), "The rows inside it");
}

const caseList =
  data.cases.length &&
  connectList(document.getElementById("cases"), {
    noun: "case",
    items: data.cases,
    vertices: (found) => found.vertices,
    show: showCase,
  });

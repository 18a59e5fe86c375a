// The drawing of an attribute's regions, which follows a slider.

const [MARGIN, STEPS, LABELS] = [10, 1000, 14];
const articles = [...document.querySelectorAll("article.attribute")];

/** The connected components of the vertices that pass, largest first. */
function components(count, edges, passes) {
  const sets = Array.from({ length: count }, (_, vertex) => [vertex]);
  for (const [one, other] of edges) {
    if (!passes(one) || !passes(other) || sets[one] === sets[other]) continue;
    const joined = [...sets[one], ...sets[other]].sort((a, b) => a - b);
    for (const member of joined) sets[member] = joined;
  }
  return [...new Set(sets)].filter(([first]) => passes(first)).sort((a, b) => b.length - a.length);
}

/** Name the best leads and vertices: each on the side where it covers no name, and the least of the rest. */
function label(layer, { vertices, leads }, points, radii, [width, height]) {
  const ranks = vertices.map((_, rank) => rank);
  const best = [...ranks.filter((rank) => leads[rank]).slice(0, LABELS), ...ranks.filter((rank) => !leads[rank]).slice(0, LABELS)];
  const boxes = [];
  const labels = new Map();
  for (const rank of vertices.length <= 40 ? ranks : best) {
    const text = shape(layer, "text", {}, shortName(vertices[rank]));
    const half = fitText(text, 110) / 2 + 2;
    const [across, up] = [radii[rank] + half + 2, radii[rank] + 8];
    const near = (box, { x, y }, wide, high) => Math.abs(box.x - x) < half + wide && Math.abs(box.y - y) < 6 + high;
    // A name may cover one minor vertex. Over a lead or one of the best, it would seem to be theirs.
    const cost = (at) => (leads[at] || at < 2 * LABELS ? 2 : 1);
    const covered = (box) => points.reduce((sum, point, at) => sum + cost(at) * near(box, point, radii[at], radii[at]), 0);
    const [box] = [[0, -up], [0, up], [across, 0], [-across, 0]]
      .map(([dx, dy]) => ({ x: points[rank].x + dx, y: points[rank].y + dy, half }))
      .filter((box) => half < box.x && box.x < width - half && 8 < box.y && box.y < height - 8)
      .filter((box) => !boxes.some((other) => near(box, other, other.half, 7)))
      .sort((one, other) => covered(one) - covered(other));
    if (!box || covered(box) > 1) {
      text.remove();
      continue;
    }
    boxes.push(box);
    text.setAttribute("x", box.x);
    text.setAttribute("y", box.y + 4);
    labels.set(rank, text);
  }
  return labels;
}

/** Returns a function that shows a threshold and gives its regions. */
function draw(article, drawing, name) {
  const { vertices, scores, leads, black, edges } = drawing;
  const canvas = article.querySelector(".canvas");
  canvas.replaceChildren();
  const width = canvas.clientWidth;
  const height = Math.min(1.25 * width, 540, 140 + 60 * Math.sqrt(vertices.length));
  const points = drawing.points.map(([x, y]) => ({ x: MARGIN + x * (width - 2 * MARGIN), y: MARGIN + y * (height - 2 * MARGIN) }));
  const [most, least] = [scores[0], scores.at(-1)];
  const largest = Math.min(10, Math.max(4, 0.15 * Math.sqrt((width * height) / vertices.length)));
  const radii = scores.map((score) => largest * (0.6 + (0.4 * (score - least)) / (most - least || 1)));
  const svg = shape(canvas, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The largest regions" });
  const halos = shape(svg, "g", { class: "halos", "stroke-width": 3.4 * largest });
  const thin = Math.min(1, 8 / Math.sqrt(edges.length || 1));
  const [faint, strong, touched] = ["faint", "strong", "touched"].map((name) =>
    shape(svg, "path", { class: `edges ${name}`, "stroke-opacity": name === "touched" ? 1 : thin }),
  );
  const path = (pairs) => pairs.map((pair) => "M" + pair.map((v) => `${points[v].x} ${points[v].y}`).join("L")).join("");
  const dots = points.map(({ x, y }, rank) => {
    const dot = shape(svg, "circle", { cx: x, cy: y, r: radii[rank], class: leads[rank] ? "lead" : black[rank] ? "source" : "other" });
    shape(dot, "title", {}, `${fullName(vertices[rank])}\nscore ${figure(scores[rank])}${black[rank] ? `, has ${name}` : leads[rank] ? ", a lead" : ""}`);
    return dot;
  });
  const labels = label(shape(svg, "g"), drawing, points, radii, [width, height]);
  const rows = [...article.querySelectorAll("tr[data-vertex]")];
  article.onpointerover = ({ target }) => {
    const row = target.closest("tr[data-vertex]");
    const rank = row ? vertices.indexOf(Number(row.dataset.vertex)) : dots.indexOf(target);
    dots.forEach((dot, at) => dot.classList.toggle("pointed", at === rank));
    rows.forEach((each) => each.classList.toggle("pointed", Number(each.dataset.vertex) === vertices[rank]));
    touched.setAttribute("d", path(edges.filter((edge) => edge.includes(rank))));
  };

  return (threshold) => {
    const passes = (rank) => scores[rank] >= threshold;
    const regions = components(vertices.length, edges, passes);
    const inside = edges.filter((edge) => edge.every(passes));
    dots.forEach((dot, rank) => dot.classList.toggle("under", !passes(rank)));
    labels.forEach((text, rank) => text.classList.toggle("under", !passes(rank)));
    strong.setAttribute("d", path(inside));
    faint.setAttribute("d", path(edges.filter((edge) => !edge.every(passes))));
    halos.replaceChildren();
    for (const members of regions.filter((region) => region.length > 1)) {
      // A region keeps the colour of its best vertex as the slider moves.
      const style = `stroke: var(--r${members[0] % 5})`;
      shape(halos, "path", { d: path(inside.filter(([one]) => members.includes(one))), style });
    }
    return regions;
  };
}

function connectSlider(article, attribute) {
  const drawing = data.drawings[attribute];
  const [low, high, isLog] = data.axes[attribute];
  const { scores, leads, threshold, cut } = drawing;
  const [slider, marker] = [article.querySelector("input[type=range]"), article.querySelector(".marker")];
  const show = draw(article, drawing, data.attributes[attribute].name);
  const [most, least] = [scores[0], Math.min(scores.at(-1), threshold)];
  const update = (value, passing) => {
    const regions = show(passing);
    const members = regions.flat();
    const among = `of the ${counted(scores.length, "vertex", "vertices")} drawn`;
    const leadCount = counted(members.filter((rank) => leads[rank]).length, "lead");
    article.querySelector("output").textContent = figure(value);
    slider.setAttribute("aria-valuetext", figure(value));
    article.querySelector(".readout").textContent = members.length
      ? `${members.length} ${among}, with ${leadCount}, in ${counted(regions.length, "region")}.`
      : `None ${among}.`;
    const along = isLog ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low || 1);
    marker.hidden = value === threshold;
    marker.style.left = `${100 * Math.min(Math.max(along, 0), 1)}%`;
  };
  const atStep = (step) => (step === STEPS ? most : least + ((most - least) * step) / STEPS);
  const startsAtThreshold = cut <= most;
  Object.assign(slider, { min: 0, max: STEPS, step: 1, disabled: most === least });
  slider.value = startsAtThreshold ? (STEPS * (threshold - least)) / (most - least || 1) : 0;
  slider.oninput = () => update(atStep(slider.valueAsNumber), atStep(slider.valueAsNumber));
  startsAtThreshold ? update(threshold, cut) : update(least, least);
}

// The score page: choosing an attribute, and the drawing that follows its slider.
// Ids reach the page only through textContent.

const [WIDTH, HEIGHT, MARGIN, STEPS, LABELS] = [720, 560, 26, 1000, 8];
const drawings = JSON.parse(document.getElementById("drawings").textContent);
const articles = [...document.querySelectorAll("article.attribute")];

function shape(parent, name, attributes = {}) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return parent.appendChild(element);
}

const counted = (count, one, many = one + "s") => `${count} ${count === 1 ? one : many}`;
const figure = (value) => String(Number(value.toPrecision(4)));

/** Scale the points to fill the canvas. Returns them, and the pixels in a unit of the layout. */
function fit(points) {
  const range = (axis) => [Math.min(...points.map((p) => p[axis])), Math.max(...points.map((p) => p[axis]))];
  const [[left, right], [top, bottom]] = [range("x"), range("y")];
  const across = (WIDTH - 2 * MARGIN) / (right - left || 1);
  const down = (HEIGHT - 2 * MARGIN) / (bottom - top || 1);
  const unit = Math.min(across, down, 70);
  const [sx, sy] = [Math.min(across, 1.3 * unit), Math.min(down, 1.3 * unit)];
  const fitted = points.map(({ x, y }) => ({
    x: WIDTH / 2 + sx * (x - (left + right) / 2),
    y: HEIGHT / 2 + sy * (y - (top + bottom) / 2),
  }));
  return [fitted, unit];
}

/** Name the best leads and vertices: each on the side where it covers no name, and the least of the rest. */
function label(layer, { ids, leads }, points, radii) {
  const ranks = ids.map((_, rank) => rank);
  const best = [...ranks.filter((rank) => leads[rank]).slice(0, LABELS), ...ranks.slice(0, LABELS)];
  const boxes = [];
  const labels = new Map();
  for (const rank of new Set(ids.length <= 40 ? ranks : best)) {
    const letters = [...ids[rank]];
    const name = letters.length > 18 ? letters.slice(0, 17).join("") + "…" : ids[rank];
    const half = 3.1 * name.length + 2;
    const [across, up] = [radii[rank] + half + 3, radii[rank] + 8];
    const near = (box, { x, y }, width, height) => Math.abs(box.x - x) < half + width && Math.abs(box.y - y) < 6 + height;
    const covered = (box) =>
      points.reduce((sum, point, at) => sum + near(box, point, radii[at], radii[at]) / (at + 10), 0);
    const [box] = [[0, -up], [0, up], [across, 0], [-across, 0]]
      .map(([dx, dy]) => ({ x: points[rank].x + dx, y: points[rank].y + dy, half }))
      .filter((box) => half < box.x && box.x < WIDTH - half && !boxes.some((other) => near(box, other, other.half, 7)))
      .sort((one, other) => covered(one) - covered(other));
    if (!box || covered(box) > 1 / 35) continue; // it would hide one of the best vertices
    boxes.push(box);
    labels.set(rank, Object.assign(shape(layer, "text", { x: box.x, y: box.y + 4 }), { textContent: name }));
  }
  return labels;
}

/** Draws the top vertices. Returns a function that shows a threshold and gives its regions. */
function draw(article, drawing) {
  const { ids, scores, leads } = drawing;
  const neighbors = ids.map(() => []);
  const edges = drawing.edges.flatMap((one, at) => (at % 2 ? [] : [[one, drawing.edges[at + 1]]]));
  for (const [one, other] of edges) {
    neighbors[one].push(other);
    neighbors[other].push(one);
  }
  const [points, unit] = fit(layOut(neighbors, WIDTH / HEIGHT));
  const [most, least] = [scores[0], scores.at(-1)];
  const largest = Math.min(10, Math.max(4.5, 0.3 * unit));
  const radii = scores.map((score) => largest * (0.6 + (0.4 * (score - least)) / (most - least || 1)));
  const svg = shape(article.querySelector(".canvas"), "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}` });
  const halos = shape(svg, "g", { class: "halos", "stroke-width": 3.4 * largest });
  const thin = Math.min(1, 14 / Math.sqrt(edges.length || 1));
  const [faint, strong, touched] = ["faint", "strong", "touched"].map((name) =>
    shape(svg, "path", { class: `edges ${name}`, "stroke-opacity": name === "touched" ? 1 : thin }),
  );
  const path = (pairs) => pairs.map((pair) => "M" + pair.map((v) => `${points[v].x} ${points[v].y}`).join("L")).join("");
  const dots = points.map(({ x, y }, rank) => {
    const dot = shape(svg, "circle", { cx: x, cy: y, r: radii[rank], class: leads[rank] ? "lead" : "" });
    shape(dot, "title").textContent = `${ids[rank]}\nscore ${figure(scores[rank])}${leads[rank] ? ", lacks the attribute" : ""}`;
    return dot;
  });
  const labels = label(shape(svg, "g"), drawing, points, radii);
  const rows = [...article.querySelectorAll("tr[data-id]")];
  const point = (rank) => {
    dots.forEach((dot, at) => dot.classList.toggle("pointed", at === rank));
    rows.forEach((row) => row.classList.toggle("pointed", row.dataset.id === ids[rank]));
    touched.setAttribute("d", path(edges.filter((edge) => edge.includes(rank))));
  };
  article.addEventListener("pointerover", ({ target }) => {
    const row = target.closest("tr[data-id]");
    point(row ? ids.indexOf(row.dataset.id) : dots.indexOf(target));
  });

  return (threshold) => {
    const passes = (rank) => scores[rank] >= threshold;
    const regions = components(neighbors, passes);
    const inside = edges.filter((edge) => edge.every(passes));
    dots.forEach((dot, rank) => dot.classList.toggle("under", !passes(rank)));
    labels.forEach((text, rank) => text.classList.toggle("under", !passes(rank)));
    strong.setAttribute("d", path(inside));
    faint.setAttribute("d", path(edges.filter((edge) => !edge.every(passes))));
    halos.replaceChildren();
    for (const members of regions.filter((region) => region.length > 1)) {
      const memberSet = new Set(members);
      // A region keeps the colour of its best vertex as the slider moves.
      const color = `var(--r${members[0] % 5})`;
      shape(halos, "path", { d: path(inside.filter(([one]) => memberSet.has(one))), style: `stroke: ${color}` });
    }
    return regions;
  };
}

function connectSlider(article, drawing) {
  const { scores, leads, threshold, epsilon, axis } = drawing;
  const slider = article.querySelector("input[type=range]");
  if (!scores.length) return slider.parentElement.remove();
  const show = draw(article, drawing);
  const [most, least] = [scores[0], scores.at(-1)];
  const marker = article.querySelector(".marker");
  const update = (value, tolerance) => {
    const regions = show(value - tolerance);
    const passing = regions.flat();
    const among = `of the ${counted(scores.length, "vertex", "vertices")} drawn`;
    const leadCount = counted(passing.filter((rank) => leads[rank]).length, "lead");
    article.querySelector("output").textContent = figure(value);
    slider.setAttribute("aria-valuetext", figure(value));
    article.querySelector(".readout").textContent = passing.length
      ? `${passing.length} ${among}, with ${leadCount}, in ${counted(regions.length, "region")}. The largest has ${regions[0].length}.`
      : `None ${among}.`;
    marker.hidden = value === threshold;
    marker.style.left = `${(100 * (value - axis[0])) / (axis[1] - axis[0] || 1)}%`;
  };
  const along = (step) => (step === STEPS ? most : least + ((most - least) * step) / STEPS);
  const startsAtThreshold = least <= threshold && threshold - epsilon <= most;
  Object.assign(slider, { min: 0, max: STEPS, step: 1, disabled: most === least });
  slider.value = startsAtThreshold ? (STEPS * (threshold - least)) / (most - least || 1) : 0;
  slider.addEventListener("input", () => update(along(slider.valueAsNumber), 0));
  startsAtThreshold ? update(threshold, epsilon) : update(least, 0);
}

function openChosen() {
  const chosen = Math.max(0, articles.findIndex((article) => location.hash === `#${article.dataset.anchor}`));
  articles.forEach((article, at) => (article.hidden = at !== chosen));
  document.querySelectorAll("#overview a").forEach((link, at) => link.closest("tr").classList.toggle("chosen", at === chosen));
  if (articles.length && !articles[chosen].dataset.drawn) {
    articles[chosen].dataset.drawn = "yes";
    connectSlider(articles[chosen], drawings[chosen]);
  }
}

for (const link of document.querySelectorAll("#overview a")) {
  link.closest("tr").addEventListener("click", () => (location.hash = link.hash));
}
addEventListener("hashchange", openChosen);
openChosen();

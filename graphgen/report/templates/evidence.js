// The input rows behind an edge, and the tables that show them.

const MOST_ROWS = 200;
const stored = (tail, head) => data.evidence?.edges[`${tail},${head}`] ?? [0];
const rowCount = (tail, head) => stored(tail, head)[0];

/** Whether an edge is drawn with an arrow forwards, and backwards: as the graph has it, or else as its rows do. */
function ways(tail, head, direction) {
  return direction ? [direction > 0, direction < 0] : [rowCount(tail, head) > 0, rowCount(head, tail) > 0];
}

/** A table of the rows between these pairs of vertices, in either direction, in the order of time. */
function listEvidence(panel, pairs, heading) {
  const edges = new Map(pairs.flatMap(([one, other]) => [[one, other], [other, one]]).map((pair) => [String(pair), pair]));
  const total = [...edges.values()].reduce((sum, pair) => sum + rowCount(...pair), 0);
  if (!total) return;
  const rows = [...edges.values()].flatMap((pair) => stored(...pair).slice(1).map((cells) => ({ pair, cells }))).slice(0, MOST_ROWS);
  const time = ({ cells }) => (Number.isNaN(Number(cells[0])) ? cells[0] : Number(cells[0]));
  if (data.evidence.columns[0] === "time") rows.sort((one, other) => (time(one) > time(other)) - (time(one) < time(other)));
  element(panel, "h3", "", heading);
  if (rows.length) {
    const filled = (cells) => cells.filter((_, column) => rows.some((row) => row.cells[column]));
    const table = newTable(element(panel, "div", "across rows"), "evidence", ["From → to", ...filled(data.evidence.columns)]);
    for (const { pair, cells } of rows) {
      const row = element(table, "tr");
      element(row, "td", "text", `${shortName(pair[0])} →\u00a0${shortName(pair[1])}`).title = pair.map(fullName).join(" → ");
      for (const cell of filled(cells)) element(row, "td", "", cell);
    }
  }
  if (rows.length < total) {
    element(panel, "p", "hint", `${rows.length} of ${counted(total, "row")} are shown. graphgen explain and graphgen export have up to --max-evidence for each edge.`);
  }
}

/** Cycles as lines of names and times. */
function listCycles(panel, cycles, heading) {
  element(panel, "h3", "", heading);
  for (const { path, times } of cycles) {
    const line = element(panel, "p", "cycle", [...path, path[0]].map(shortName).join(" → "));
    element(line, "small", "", times.join(", "));
  }
}

"use strict";
// What the parts of the score page share. Ids and names reach the page only through textContent.

const data = JSON.parse(document.getElementById("data").textContent);

function shape(parent, name, attributes = {}, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.textContent = text;
  return parent.appendChild(made);
}

function element(parent, name, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(name), { className, textContent: text }));
}

const counted = (count, one, many = one + "s") => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
const figure = (value, digits = 4) => {
  const rounded = Number(value.toPrecision(digits));
  return rounded && Math.abs(rounded) < 1e-5 ? rounded.toExponential() : String(rounded);
};

// A vertex is its place in `data.labels`.
const shortName = (vertex) => data.labels[vertex][1] || data.labels[vertex][0];
const fullName = (vertex) => (data.labels[vertex][1] ? `${shortName(vertex)} (${data.labels[vertex][0]})` : shortName(vertex));

/** Cut an SVG text until it is at most `width` wide, and return its width. Ids tend to differ at their ends, so
 * a type such as "account:" is cut first, and then the middle. A name of several words loses its end. */
function fitText(text, width) {
  const whole = text.textContent;
  const type = /^[^:\s]{3,}(?=:[^/])/u.exec(whole)?.[0];
  const cut = Math.ceil([...whole].length / (whole.includes(" ") ? 1 : 3));
  const [head, tail] = type ? [[...type], [...whole.slice(type.length)]] : [[...whole].slice(0, cut), [...whole].slice(cut)];
  while (head.length + tail.length > 2 && text.getComputedTextLength() > width) {
    if (head.length > 1 && (type || 2 * head.length > tail.length)) head.pop();
    else tail.shift();
    text.textContent = `${head.join("").trimEnd()}…${tail.join("")}`;
  }
  return text.getComputedTextLength();
}

/** A function that writes each of a column's figures in the same way. */
function notation(column) {
  const least = Math.min(...column.filter(Boolean).map(Math.abs), 1);
  return (value) => (least < 1e-5 ? value.toExponential(2) : value.toFixed(2 - Math.floor(Math.log10(least))));
}

function newTable(parent, className, headings) {
  const table = element(parent, "table", className);
  const row = element(element(table, "thead"), "tr");
  for (const heading of headings) element(row, "th", "", heading);
  return table;
}

/** The legend of a drawing of leads. `others` says what the remaining vertices do. */
function legend(parent, name, others) {
  const line = element(parent, "p", "legend");
  for (const [kind, text] of [["lead", "lead"], ["", `has ${name}`], ["under", others]]) {
    const entry = element(line, "span");
    element(entry, "i", `dot ${kind}`);
    entry.append(text);
  }
}

const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

/** A function that tells whether a folded text has all the words of a search. */
function matcher(search) {
  const words = fold(search).split(/\s+/);
  return (text) => words.every((word) => text.includes(word));
}

/** A list of cases or leads, which is searched by the `vertices` of its `items`, beside a panel that shows one. */
function connectList(section, { noun, items, vertices, show }) {
  const [search, panel, notice] = ["input[type=search]", ".panel", ".left-out"].map((each) => section.querySelector(each));
  const rows = [...section.querySelectorAll("tr[data-item]")];
  const texts = items.map((item) => fold([...vertices(item).flatMap((vertex) => data.labels[vertex] ?? []), data.attributes[item.attribute].name].join("\n")));
  const shown = () => rows.flatMap((row, at) => (row.hidden ? [] : [at]));
  let chosen = -1;
  let attribute = -1;
  const choose = (at) => {
    for (const each of [chosen, at].filter((each) => each >= 0)) {
      rows[each].classList.toggle("chosen", each === at);
      rows[each].tabIndex = each === at ? 0 : -1;
    }
    chosen = at;
    if (at < 0) return panel.replaceChildren(element(panel, "p", "hint", `No ${noun} matches.`));
    show(panel, items[at]);
    list.onChoice?.(items[at]);
  };
  const narrow = () => {
    const matches = matcher(search.value);
    const isKept = (at) => attribute < 0 || items[at].attribute === attribute;
    rows.forEach((row, at) => (row.hidden = !isKept(at) || !matches(texts[at])));
    const left = shown();
    const listed = items.filter((_, at) => isKept(at)).length;
    const total = attribute < 0 ? (data.totals[`${noun}s`] ?? data.attributes.reduce((sum, each) => sum + each.leads, 0)) : data.attributes[attribute][`${noun}s`];
    section.querySelector(".count").textContent = left.length < listed ? `${left.length.toLocaleString("en")} match` : "";
    notice.hidden = listed >= total;
    notice.textContent =
      `This page${noun === "lead" ? " and its CSV have" : " has"} ${listed.toLocaleString("en")} of the ${counted(total, noun)}` +
      `${attribute < 0 ? "" : ` for ${data.attributes[attribute].name}`}. graphgen report --attribute NAME shows more, and graphgen export writes them all.`;
    // Something that is itself searched for comes before those that only name it.
    const best = search.value.trim() ? left.find((at) => matches(fold(data.labels[vertices(items[at])[0]].join("\n")))) : undefined;
    if (best !== undefined || !left.includes(chosen)) choose(best ?? left[0] ?? -1);
  };
  const list = {
    shown,
    chosen: () => items[chosen],
    keepOnly(kept) {
      attribute = kept;
      narrow();
    },
    open(at) {
      search.value = "";
      narrow();
      choose(at);
      rows[at].scrollIntoView({ block: "nearest" });
      panel.scrollIntoView({ block: "nearest" });
    },
  };
  search.addEventListener("input", narrow);
  rows.forEach((row, at) => {
    row.addEventListener("click", () => {
      choose(at);
      row.focus({ preventScroll: true });
      panel.firstChild.scrollIntoView({ block: "nearest" });
    });
    row.addEventListener("keydown", (event) => {
      const [left, step] = [shown(), { ArrowDown: 1, ArrowUp: -1 }[event.key]];
      const next = step && left[left.indexOf(at) + step];
      if (next === undefined) return;
      event.preventDefault();
      choose(next);
      rows[next].focus({ preventScroll: true });
      rows[next].scrollIntoView({ block: "nearest" });
    });
  });
  whenWidthChanges(() => choose(chosen));
  return list;
}

/** Drawings are made at the size that they are shown in, so that their text stays legible. */
function whenWidthChanges(redraw) {
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) redraw();
    width = innerWidth;
  });
}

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
  return rounded && Math.abs(rounded) < 0.001 ? rounded.toExponential() : String(rounded);
};

// A vertex is its place in `data.labels`.
const shortName = (vertex) => data.labels[vertex][1] || data.labels[vertex][0];
const fullName = (vertex) => (data.labels[vertex][1] ? `${shortName(vertex)} (${data.labels[vertex][0]})` : shortName(vertex));

/** Cut an SVG text until it is at most `width` wide. Returns its width. */
function fitText(text, width) {
  const letters = [...text.textContent];
  while (letters.length > 1 && text.getComputedTextLength() > width) {
    letters.pop();
    text.textContent = letters.join("").trimEnd() + "…";
  }
  return text.getComputedTextLength();
}

/** Drawings are made at the size that they are shown in, so that their text stays legible. */
function whenWidthChanges(redraw) {
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) redraw();
    width = innerWidth;
  });
}

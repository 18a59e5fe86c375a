// The one chooser of attributes. The cases, the leads and the details below all follow it.

const attributeRows = [...document.querySelectorAll("#overview tr[data-anchor]")];
let opened = -1;

/** Show an attribute's regions, scores and changes. */
function openDetails(attribute, redraws = false) {
  if (attribute === opened && !redraws) return;
  opened = attribute;
  articles.forEach((article, at) => (article.hidden = at !== attribute));
  if (data.drawings[attribute]) connectSlider(articles[attribute], attribute);
}

/** Follow the address, in which "#a3" is the third attribute. Without one, the details follow the chosen lead. */
function followAddress() {
  const attribute = data.attributes.length === 1 ? 0 : articles.findIndex((article) => location.hash === `#${article.dataset.anchor}`);
  const anchor = attribute < 0 ? "all" : articles[attribute].dataset.anchor;
  for (const row of attributeRows) row.classList.toggle("chosen", row.dataset.anchor === anchor);
  if (attribute >= 0 && attributeSearch) document.querySelector("#overview .chosen").scrollIntoView({ block: "nearest" });
  for (const list of [caseList, leadList]) if (list) list.keepOnly(attribute);
  for (const row of document.querySelectorAll("tr[data-departed]")) row.hidden = attribute >= 0 && Number(row.dataset.departed) !== attribute;
  openDetails(attribute < 0 ? (leadList && leadList.chosen()?.attribute) || 0 : attribute);
}

const attributeSearch = document.querySelector("#overview input");
attributeSearch?.addEventListener("input", () => {
  const matches = matcher(attributeSearch.value);
  for (const row of attributeRows) row.hidden = !matches(fold(row.cells[0].textContent));
  document.querySelector("#overview .none").hidden = attributeRows.some((row) => !row.hidden);
});
attributeSearch?.addEventListener("keydown", (event) => {
  const left = attributeRows.filter((row) => !row.hidden);
  const exact = left.find((row) => fold(row.cells[0].textContent.trim()) === fold(attributeSearch.value.trim()));
  if (event.key === "Enter") (exact ?? left[0])?.click();
});
for (const row of attributeRows) row.addEventListener("click", () => (location.hash = row.dataset.anchor));
if (leadList) leadList.onChoice = (lead) => openDetails(lead.attribute);
addEventListener("hashchange", followAddress);
whenWidthChanges(() => openDetails(opened, true));
followAddress();

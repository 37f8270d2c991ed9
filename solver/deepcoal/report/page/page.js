"use strict";
const byName = new Intl.Collator("en", { numeric: true }).compare;
const all = (selector) => [...document.querySelectorAll(selector)];
const gallery = JSON.parse(document.getElementById("gallery").textContent);

// Empty cells go last, whichever way the others run.
function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const text = (row) => row.cells[heading.cellIndex].textContent;
  const value = (words) => parseFloat(words.replace(/[≤≥<,]/g, ""));
  const compare = heading.classList.contains("number") ? (a, b) => value(a) - value(b) : byName;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  body.append(...[...body.rows].sort((a, b) => !text(a) - !text(b) || sign * compare(text(a), text(b))));
}

function choose(row) {
  row.parentNode.querySelector(".chosen")?.classList.remove("chosen");
  row.classList.add("chosen");
}

function linkTo(svg) {
  return `data:image/svg+xml;charset=utf-8,${encodeURIComponent(new XMLSerializer().serializeToString(svg))}`;
}

function drawGene(button) {
  const row = button.closest("tr");
  const svg = document.querySelector("#tubes svg");
  const extra = gallery.extra[button.dataset.drawing];
  ["alone", "crowded", "joins"].forEach((kind, at) => {
    const pieces = gallery.drawings[button.dataset.drawing][at];
    svg.querySelector(`.${kind}`).setAttribute("d", pieces.map((piece) => gallery.pieces[piece]).join(""));
  });
  document.querySelector("#tubes a").href = linkTo(svg);
  document.getElementById("caption").textContent = `${button.textContent}: ${extra} extra lineage${extra === 1 ? "" : "s"}`;
  choose(row);
}

// At 300 dots an inch, or as near as a browser's canvas allows.
async function savePng(button) {
  const image = new Image();
  image.src = button.previousElementSibling.href;
  await image.decode();
  const { width, height } = image;
  const scale = Math.min(300 / 96, 16000 / Math.max(width, height), Math.sqrt(16e6 / (width * height)));
  const canvas = Object.assign(document.createElement("canvas"), { width: width * scale, height: height * scale });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  Object.assign(document.createElement("a"), { download: button.dataset.png, href: canvas.toDataURL() }).click();
}

function linkIds(section) {
  const rows = new Map([...section.querySelectorAll("[data-branch]")].map((row) => [row.dataset.branch, row]));
  for (const label of section.querySelectorAll("svg text[font-style]")) {
    const row = rows.get(label.textContent);
    if (!row) continue;
    label.style.cursor = "pointer";
    label.addEventListener("click", () => {
      choose(row);
      row.scrollIntoView({ block: "center" });
    });
  }
}

for (const heading of all("th")) heading.addEventListener("click", () => sortBy(heading));
for (const button of all("[data-drawing]")) button.addEventListener("click", () => drawGene(button));
for (const button of all("[data-png]")) button.addEventListener("click", () => savePng(button));
for (const button of all("[data-zoom]")) {
  const figure = button.closest("figure");
  const svg = figure.querySelector("svg");
  button.hidden = svg.clientWidth > 0.95 * svg.width.baseVal.value;
  button.addEventListener("click", () => figure.classList.toggle("whole"));
}
all("section").forEach(linkIds);
document.querySelector("[data-drawing]")?.click();

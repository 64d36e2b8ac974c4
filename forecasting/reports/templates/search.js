const box = document.getElementById("search");
const rows = [...document.querySelectorAll("#every-line tbody tr")];
const names = rows.map((row) => row.cells[0].textContent.toLowerCase());
box.hidden = false;
box.addEventListener("input", () => {
  const words = box.value.toLowerCase().split(/\s+/);
  rows.forEach((row, n) => (row.hidden = !words.every((word) => names[n].includes(word))));
  document.getElementById("no-match").hidden = rows.some((row) => !row.hidden);
  document.getElementById("every-line").open = true;
});

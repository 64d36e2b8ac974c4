"use strict";
// The server works out and words every figure. This script fills the forms, keeps the question in
// the address, and swaps in what comes back. Names only ever enter the page as text.
const $ = (id) => document.getElementById(id);
const lists = JSON.parse($("lists").textContent);
let question = { changes: [], kept: null };
let newItems = []; // The rows that the question adds to the lists.
let trail = []; // The open lines, the outermost first.
let foundEntry = null;
const earlier = []; // The questions that Undo goes back to.
let queue = Promise.resolve();

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function address(path, { changes, kept }, more = {}) {
  const query = new URLSearchParams({ run: document.body.dataset.run, ...more });
  if (changes.length) query.set("q", JSON.stringify(changes));
  if (kept) query.set("kept", JSON.stringify(kept));
  return `${path}?${query}`;
}

async function fetched(path, asked, more) {
  const reply = await fetch(address(`ask/${path}`, asked, more)).catch(() => null);
  if (!reply) throw { error: "The server does not answer. Start it again, and repeat this." };
  if (reply.status === 401) throw { error: "You are signed out. Reload the page to sign in." };
  const content = await reply.json().catch(() => ({}));
  if (!reply.ok) throw { error: `The server refused this (${reply.status}).`, ...content };
  return content;
}

// Runs one piece of work after all earlier ones, so that each builds on the last good answer.
function inTurn(work, form) {
  queue = queue.then(async () => {
    showBusy(true);
    clearErrors();
    try {
      await work();
    } catch (fault) {
      showError(fault, form);
    }
    showBusy(false);
  });
}

function showBusy(isBusy) {
  $("answering").setAttribute("aria-busy", isBusy);
  $("status").classList.toggle("busy", isBusy);
  $("status").textContent = isBusy ? "Working it out…" : document.querySelector("h1")?.textContent;
}

function clearErrors() {
  $("problem").hidden = true;
  $("field-error")?.remove();
  for (const input of document.querySelectorAll("[aria-invalid]")) {
    input.removeAttribute("aria-invalid");
    input.removeAttribute("aria-describedby");
  }
}

function showError({ error, field, message }, form) {
  if (!form) return void Object.assign($("problem"), { hidden: false, textContent: error ?? message });
  const note = element("p", { id: "field-error", className: "error", role: "alert" }, error);
  const input = form.elements.namedItem(field || "value");
  if (!input) return form.querySelector(".submit").before(note);
  const label = input.closest(".field");
  const isFirstOfPair = label.matches(".two > :nth-child(odd)") && label.nextElementSibling;
  (isFirstOfPair ? label.nextElementSibling : label).after(note);
  input.setAttribute("aria-invalid", "true");
  input.setAttribute("aria-describedby", note.id);
  input.focus();
}

// Draws the answer to a question. If it has none, the page stays as it was.
async function answer(asked, isUndo = false) {
  const { html, items, labels } = await fetched("answer", asked);
  if (!isUndo) earlier.push(question);
  [question, newItems] = [asked, items];
  $("answer").innerHTML = html;
  $("found").hidden = $("link").hidden = $("replaced").hidden = true;
  drawQuestion(labels);
  history.replaceState(null, "", address(location.pathname, question));
  if (trail.length) await openLine(trail).catch(() => openLine(trail.slice(0, 1)));
}

function drawQuestion(labels) {
  const items = labels.map((label, place) => {
    const remove = element("button", { type: "button", ariaLabel: `Remove: ${label}` }, "Remove");
    const entry = question.changes[place];
    remove.onclick = () => {
      $("undo").focus();
      inTurn(() => answer({ ...question, changes: question.changes.filter((e) => e !== entry) }));
    };
    return element("li", {}, label, remove);
  });
  $("changes").replaceChildren(...items);
  $("no-changes").hidden = labels.length > 0;
  $("undo").ariaDisabled = !earlier.length;
  $("clear").ariaDisabled = $("keep").ariaDisabled = $("scenario").ariaDisabled = !labels.length;
  $("workbook").href = address("ask/answer.xlsx", { changes: question.changes });
  $("scenario").href = address("ask/scenario.toml", { changes: question.changes });
  for (const form of ["cell", "end"].map($).filter(Boolean)) fillItems(form);
  fillCellsToVary();
}

// The same change with another number takes the place of the first, and the page says so.
function withEntry(entry) {
  const isSame = (other) =>
    entry.kind !== "row" &&
    ["kind", "name", "item", "column", "how", "start", "until"].every((key) => (other[key] || "") === (entry[key] || ""));
  const changes = question.changes.map((other) => (isSame(other) ? entry : other));
  return { ...question, changes: changes.includes(entry) ? changes : [...changes, entry] };
}

function bringIntoView(target) {
  const top = target.getBoundingClientRect().top;
  if (top < 0 || top > innerHeight / 2) target.scrollIntoView();
}

async function openLine(path) {
  const { html, title } = await fetched("line", question, { name: path.at(-1).name });
  trail = [...path.slice(0, -1), { name: path.at(-1).name, title }];
  const showsMonths = $("months")?.open;
  $("line").innerHTML = html;
  if (showsMonths && $("months")) $("months").open = true;
  drawTrail();
}

function drawTrail() {
  const steps = trail.length ? trail : [{ name: "", title: "Open every line, down to its rows" }];
  const buttons = steps.map((step, place) => {
    const button = element("button", { type: "button", className: "link" }, step.title);
    button.onclick = () => goTo(steps.slice(0, place + 1));
    return button;
  });
  $("trail").replaceChildren(...buttons);
}

function goTo(path) {
  inTurn(async () => {
    await openLine(path);
    $("line").focus({ preventScroll: true });
    $("trail").scrollIntoView();
  });
}

// The forms.
const fieldOf = (form, name) => form.elements.namedItem(name);
const listOf = (form) => lists.find((list) => list.name === fieldOf(form, "name").value);
const itemsOf = (list) => [...list.items, ...newItems.filter((item) => item.list === list.name)];

function fillSelect(select, pairs) {
  const chosen = select.value;
  select.replaceChildren(...pairs.map(([value, text]) => new Option(text, value)));
  if (pairs.some(([value]) => value === chosen)) select.value = chosen;
}

function fillItems(form) {
  fillSelect(fieldOf(form, "item"), itemsOf(listOf(form)).map((item) => [item.name, item.label]));
}

function cellField(column) {
  const name = `cells.${column.name}`;
  const label = element("label", { className: "field" }, element("span", {}, column.header));
  if (column.kind === "choice") {
    const owners = lists.find((list) => list.name === column.owners);
    const select = element("select", { name });
    const fill = () => fillSelect(select, [["", ""], ...itemsOf(owners).map((item) => [item.name, item.name])]);
    select.onfocus = fill;
    fill();
    label.append(select);
    return label;
  }
  const input = element("input", { name, type: column.kind === "date" ? "date" : "text", autocomplete: "off" });
  if (column.example) input.placeholder = `such as ${column.example}`;
  const words = element("datalist", { id: `words-${name}` }, ...column.words.map((word) => new Option(word)));
  if (column.words.length) input.setAttribute("list", words.id);
  label.append(input, words);
  return label;
}

function fillCellsToVary() {
  const select = fieldOf($("how-much"), "vary");
  const chosen = select.value;
  for (const group of select.querySelectorAll(".of-list")) group.remove();
  for (const list of lists) {
    const options = itemsOf(list).flatMap((item) =>
      list.columns
        .filter((column) => column.kind === "number" && item.cells[column.name])
        .map((column) => {
          const entry = { kind: "cell", name: list.name, item: item.name, column: column.name };
          const option = new Option(`${item.label}: ${column.header}`, JSON.stringify(entry));
          option.className = "of-cell";
          return option;
        }),
    );
    if (options.length) select.append(element("optgroup", { label: list.title, className: "of-list" }, ...options));
  }
  if ([...select.options].some((option) => option.value === chosen)) select.value = chosen;
}

// For each form, what to redraw when one of its choices changes. `changed` is that choice's name.
const redraw = {
  move(form) {
    const { ways, hint } = fieldOf(form, "name").selectedOptions[0].dataset;
    const how = fieldOf(form, "how");
    for (const option of how.options) option.hidden = option.disabled = !ways.includes(option.value);
    if (how.selectedOptions[0].disabled) how.value = "hold";
    const [label, example] = {
      percent: ["Percentage", "such as -20"],
      add: ["Amount to add", "with a minus to take off"],
    }[how.value] ?? ["Level", ""];
    fieldOf(form, "value").previousElementSibling.textContent = label;
    fieldOf(form, "value").placeholder = example;
    showField(fieldOf(form, "until"), label !== "Level");
    $("move-hint").textContent = hint;
  },
  row(form, changed) {
    if (changed === "name") form.querySelector(".cells").replaceChildren(...listOf(form).columns.map(cellField));
  },
  cell(form) {
    const list = listOf(form);
    fillItems(form);
    fillSelect(fieldOf(form, "column"), list.columns.map((column) => [column.name, column.header]));
    const column = list.columns.find((each) => each.name === fieldOf(form, "column").value);
    const item = itemsOf(list).find((each) => each.name === fieldOf(form, "item").value);
    const cell = item?.cells[column?.name];
    $("cell-hint").textContent = !item ? "It has no row that runs on." : cell ? `It is ${cell}.` : "It is empty.";
    fieldOf(form, "value").type = column?.kind === "date" ? "date" : "text";
    showField(fieldOf(form, "start"), ["number", ""].includes(column?.kind));
  },
  end(form, changed) {
    const list = listOf(form);
    fillItems(form);
    const paid = list.columns.filter((column) => list.paid.includes(column.name));
    if (changed === "name") form.querySelector(".cells").replaceChildren(...paid.map(cellField));
  },
  "how-much"(form, changed) {
    const { year } = fieldOf(form, "goal").selectedOptions[0].dataset;
    if (changed === "goal" || changed === "name") fieldOf(form, "year").value = year;
  },
};

function showField(input, isShown) {
  input.closest(".field").hidden = input.disabled = !isShown;
}

function typedIn(form) {
  const halfTyped = [...form.elements].find((input) => !input.disabled && input.validity?.badInput);
  if (halfTyped) throw { error: "Give the whole date.", field: halfTyped.name };
  const typed = {};
  for (const [name, value] of new FormData(form)) {
    if (value && name.startsWith("cells.")) (typed.cells ??= {})[name.slice("cells.".length)] = value;
    else if (value) typed[name] = value;
  }
  return typed;
}

async function submitChange(form) {
  const count = question.changes.length;
  await answer(withEntry({ kind: form.id, ...typedIn(form) }));
  $("replaced").hidden = question.changes.length > count;
  bringIntoView($("answer"));
}

async function submitSearch(form) {
  const { vary, goal, ...typed } = typedIn(form);
  const isCell = fieldOf(form, "vary").selectedOptions[0].className === "of-cell";
  const wanted = {
    ...typed,
    vary: isCell ? JSON.parse(vary) : { kind: "move", name: vary },
    [fieldOf(form, "goal").selectedOptions[0].dataset.kind]: goal,
  };
  const { html, entry } = await fetched("how-much", question, { wanted: JSON.stringify(wanted) });
  foundEntry = entry;
  Object.assign($("found"), { innerHTML: html, hidden: false }).focus({ preventScroll: true });
  bringIntoView($("found"));
}

for (const form of document.forms) {
  const offered = lists.filter((list) => form.id !== "end" || list.end);
  if (["row", "cell", "end"].includes(form.id)) {
    fillSelect(fieldOf(form, "name"), offered.map((list) => [list.name, list.title]));
  }
  const { id } = form;
  form.onchange = (event) => redraw[id](form, event.target.name);
  form.onsubmit = (event) => {
    event.preventDefault();
    inTurn(() => (id === "how-much" ? submitSearch : submitChange)(form), form);
  };
  redraw[id](form, "name");
}

// The search left out the question's changes to what it varied, so its level replaces them all.
function withFoundLevel() {
  const isOther = (entry) =>
    ["kind", "name", "item", "column"].some((key) => (entry[key] || "") !== (foundEntry[key] || ""));
  return { ...question, changes: [...question.changes.filter(isOther), foundEntry] };
}

const buttons = {
  undo: () => inTurn(async () => earlier.length && (await answer(earlier.pop(), true))),
  clear: () => inTurn(() => answer({ ...question, changes: [] })),
  keep: () => inTurn(() => answer({ ...question, kept: question.changes }).then(() => bringIntoView($("comparison")))),
  forget: () => inTurn(() => answer({ ...question, kept: null }).then(() => $("keep").focus())),
  apply: () => inTurn(() => answer(withFoundLevel()).then(() => $("answer").focus())),
  "close-found": () => {
    $("found").hidden = true;
    $("answer").focus();
  },
  share: () => {
    const input = $("link").querySelector("input");
    input.value = new URL(address(location.pathname, question), location.href);
    $("link").hidden = false;
    input.select();
    navigator.clipboard?.writeText(input.value).catch(() => {}); // Else it stands there to copy.
  },
};

document.addEventListener("click", (event) => {
  const target = event.target.closest("button, a");
  if (target?.ariaDisabled === "true") return event.preventDefault();
  if (target?.dataset.line) {
    const before = target.closest("#line") ? trail : [{ name: "", title: "Every line" }];
    goTo([...before, { name: target.dataset.line }]);
  }
  buttons[target?.id]?.();
});
$("run")?.addEventListener("change", (event) => {
  if (event.target.value) location.search = new URLSearchParams({ run: event.target.value });
});

drawQuestion([]);
drawTrail();
const linked = new URLSearchParams(location.search);
if (linked.get("q") || linked.get("kept")) {
  inTurn(async () => {
    try {
      await answer({ changes: JSON.parse(linked.get("q") || "[]"), kept: JSON.parse(linked.get("kept") || "null") });
    } catch (fault) {
      await answer(question, true);
      throw { error: `The link's question has no answer, so these are the review's figures. ${fault.error ?? ""}` };
    }
  });
}

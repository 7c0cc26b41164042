import { call, json, lines, storePath } from "./api.js";
import { card, empty, failure, html, pill, put, table } from "./dom.js";
import { noStores } from "./stores_page.js";
import { count, countOf, date, time } from "./units.js";
import { cell, itemsOf, membersOf, plain, textOf, valueBlock } from "./values.js";

const rowsMax = 50;
const columnsMax = 12;
const excerptBytes = 60;

async function readRecords(path, options) {
  const records = [];
  for await (const line of lines(path, options)) records.push(membersOf(line));
  return records;
}

/** Gives a function that shows in `parent` what its job makes. A later job cancels an earlier one. */
function latestOnly(parent, pageSignal) {
  let running = null;
  return async (job) => {
    running?.abort();
    const signal = AbortSignal.any([pageSignal, (running = new AbortController()).signal]);
    const content = await job(signal).catch(failure);
    if (!signal.aborted) put(parent, content);
  };
}

function recordView(record, nanoseconds) {
  const isFound = record.get("found") === "true";
  const siblings = itemsOf(record.get("siblings") ?? "[]").map(membersOf);
  return [
    html("div", { class: "found" },
      html("strong", { class: "mono" }, textOf(record, "key")), isFound ? pill("Found", "good") : pill("Not found", "bad"),
      record.has("version") && pill(`Version ${record.get("version")}`),
      siblings.length > 0 && pill(`${siblings.length} siblings, the newest first`, "warn"),
      record.has("expires_unix_ms") && pill(`Expires ${date(Number(record.get("expires_unix_ms")))}`, "warn"),
      html("span", { class: "spread muted small" }, time(nanoseconds))),
    isFound && (siblings.length > 0 ? siblings : [record]).map(valueBlock),
  ];
}

/** Records that are all objects get a column for each member. */
function recordTable(records, lookUp, query) {
  const mark = (text, field) =>
    query && query.match !== "regex" && (!query.field || !field || field.toLowerCase() === query.field.toLowerCase())
      ? cell(text, query.q, query.ignore_case) : cell(text);
  const keyLink = (record) => html("a", {
    href: "#", class: "mono", onclick: (event) => { event.preventDefault(); lookUp(record); },
  }, cell(textOf(record, "key")));
  if (!records.every((record) => record.get("value")?.startsWith("{")))
    return table(["Key", { title: "Value", class: "wide" }], records.map((record) => [keyLink(record), mark(textOf(record, "value"))]));
  const objects = records.map((record) => membersOf(record.get("value")));
  const names = [...new Set(objects.flatMap((object) => [...object.keys()]))].slice(0, columnsMax);
  return table(["Key", ...names.map((name) => ({ title: cell(name) }))],
    records.map((record, at) => [keyLink(record), ...names.map((name) => mark(plain(objects[at].get(name) ?? ""), name))]));
}

async function offsetTable(store, matches, query, signal) {
  const rows = await Promise.all(matches.map(async (match) => {
    const offset = Number(match.get("offset"));
    const range = { offset: Math.max(offset - excerptBytes / 2, 0), length: 2 * excerptBytes };
    const excerpt = await (await call(storePath(store, "/extract", range), { signal })).text();
    return [count(offset), cell(excerpt, query.match === "regex" ? "" : query.q, query.ignore_case)];
  }));
  return table(["Offset", { title: "Around it", class: "wide" }], rows);
}

function explore(page, pageSignal, stores, store) {
  const [found, results, summary] = [html("div", { id: "found" }), html("div", { id: "results" }), html("span", { id: "summary", class: "spread muted small" })];
  const [showFound, showResults] = [latestOnly(found, pageSignal), latestOnly(results, pageSignal)];
  const field = (id, label, more) => html("input", { id, "aria-label": label, placeholder: label, autocomplete: "off", spellcheck: "false", ...more });
  const form = (act, ...controls) => html("form", { class: "row padded", onsubmit: (event) => { event.preventDefault(); act(); } }, controls);
  const key = field("key", "Key", { class: "grow" });
  const [text, column] = [field("text", "Text to find", { class: "grow" }), field("field", "In any field")];
  const match = html("select", { id: "match", "aria-label": "How to match" }, ["contains", "exact", "prefix", "regex"].map((name) => html("option", {}, name)));
  const anyCase = html("input", { type: "checkbox", id: "ignore-case" });

  // In a body, since a browser would resolve a key such as ".." in a path.
  const lookUp = (wanted) => showFound(async (signal) => {
    const began = performance.now();
    const [record] = await readRecords(storePath(store.name, "/get"), { method: "POST", body: JSON.stringify({ keys: [wanted] }), signal });
    return recordView(record, 1e6 * (performance.now() - began));
  });

  function lookUpRow(record) {
    key.value = record.has("key") ? textOf(record, "key") : "";
    lookUp(record.has("key") ? textOf(record, "key") : { base64: plain(record.get("key_base64")) });
    key.scrollIntoView({ block: "nearest" });
  }

  async function browse(signal) {
    if (store.flat) return empty("This store is one run of bytes. Search it to see where a text occurs.");
    const records = await readRecords(storePath(store.name, "/records", { limit: rowsMax }), { signal });
    put(summary, `${count(records.length)} of ${countOf(store.records, "record")}`);
    return records.length > 0 ? recordTable(records, lookUpRow) : empty("The store is empty.");
  }

  async function search(signal) {
    const query = { q: text.value, field: column.value || null, match: match.value, ignore_case: anyCase.checked };
    const began = performance.now();
    const matches = await readRecords(storePath(store.name, "/search", { ...query, records: !store.flat, limit: rowsMax }), { signal });
    const took = time(1e6 * (performance.now() - began));
    put(summary, `${countOf(matches.length, "match", "matches")} · ${took}`);
    if (matches.length === rowsMax) {
      put(summary, `The first ${rowsMax} matches · ${took}`);
      json(storePath(store.name, "/search", { ...query, count: true }), { signal })
        .then((all) => put(summary, `${rowsMax} of ${countOf(all.count, "match", "matches")} · ${took}`), () => {});
    }
    if (matches.length === 0) return empty("Nothing matches.");
    return store.flat ? offsetTable(store.name, matches, query, signal) : recordTable(matches, lookUpRow, query);
  }

  function refresh() {
    put(summary);
    showResults(text.value ? search : browse);
  }

  put(page,
    html("div", { class: "row" }, html("h1", {}, "Explore"),
      html("select", { id: "store", "aria-label": "Store", onchange: (event) => (location.hash = `#/explore/${event.target.value}`) },
        stores.map(({ name }) => html("option", { selected: name === store.name }, name))),
      pill(store.kind, "accent")),
    !store.flat && card("Look up a key", null, form(() => lookUp(key.value), key, html("button", { id: "look-up", class: "primary" }, "Look up")), found),
    card("Search", summary,
      form(refresh, text, !store.flat && column, match, html("label", {}, anyCase, "Ignore case"),
        html("button", { id: "search", class: "primary" }, "Search")),
      results));
  refresh();
}

export async function explorePage(page, signal, named) {
  const stores = await json("v1/stores", { signal });
  if (stores.length === 0) return put(page, html("div", { class: "card" }, noStores()));
  explore(page, signal, stores, await json(storePath(named || stores[0].name), { signal }));
}

import { json, poll, storePath } from "./api.js";
import { card, code, confirm, empty, failure, html, note, numeric, pill, put, table, tile, update } from "./dom.js";
import { pushJob } from "./jobs.js";
import { shardsView } from "./shards.js";
import { count, date, size } from "./units.js";
import { follow, status } from "./watch.js";

export const noStores = () => empty("There are no stores. ", code("shoal push"), " or ", code("shoal store create"), " makes one.");

const storeLink = (store, isOpen) =>
  html("a", { class: "store-link", href: `#/stores/${store.name}`, "aria-current": isOpen && "page" },
    html("h2", {}, store.name), note(`${store.kind} · ${size(store.bytes)}`));

const formSizes = (store) => (store.forms?.length > 1 && store.live_version ? store.forms : [])
  .map((form) => `${form} ${form in store.form_bytes ? size(store.form_bytes[form]) : "being built"}`).join(", ");

const tiles = (store) => [
  tile(store.flat ? "Bytes" : "Records", count(store.records), store.live_version ? `Version ${store.live_version}${store.written_keys ? `, and writes to ${count(store.written_keys)}` : ""}` : store.engine ?? "No live version"),
  tile("Size", size(store.bytes), formSizes(store) || "Of one copy"),
  tile("Replicas", count(store.replicas), store.reads ? `Reads wait for ${store.reads}, writes for ${store.writes}` : "One answers each read"),
  store.sample_rate ? tile("Sample rate", store.sample_rate.replaceAll(",", ", "), store.sample_rate === "auto" ? "Follows the load" : "Pinned, for each replica")
    : tile("Hedging", store.hedge, store.hedge === "off" ? "No second requests" : `Up to ${store.hedge_budget}% of reads`),
];

function storeView(parent, name, signal) {
  const [heading, figures] = [html("div", { class: "row" }), html("div", { class: "tiles" })];
  const [versionRows, outcome, shards, trouble] = [html("div"), html("div", { id: "outcome", role: "status" }), html("div"), html("div", { class: "stack" })];
  const drawShards = shardsView(shards);

  async function change(question, verb, path) {
    if (!(await confirm(question, "Every node then serves it, in one step. You can return to any version that is kept.", verb))) return;
    try {
      const { version } = await json(path, { method: "POST" });
      put(outcome, html("p", { class: "padded" }, pill(`Version ${version} is live`, "good")));
      await refresh();
    } catch (error) {
      put(outcome, failure(error));
    }
  }

  const rollBack = html("button", {
    id: "rollback", class: "spread slim",
    onclick: () => change(`Roll ${name} back to the version that was live before?`, "Roll back", storePath(name, "/rollback")),
  }, "Roll back");
  const swapTo = (version) => html("button", {
    class: "slim", onclick: () => change(`Make version ${version} of ${name} live?`, "Make live", storePath(name, "/swap", { version })),
  }, "Make live");
  const versionsCard = card("Versions", rollBack, outcome, versionRows);
  versionsCard.hidden = true;

  async function refresh() {
    const store = await json(storePath(name), { signal });
    const versions = store.keep ? await json(storePath(name, "/versions"), { signal }) : [];
    put(trouble);
    update(heading, store.kind, () => [
      html("h1", {}, name), pill(store.kind, "accent"), html("a", { class: "spread", href: `#/explore/${name}` }, "Explore its records →")]);
    update(figures, { ...store, shards: null }, () => tiles(store));
    versionsCard.hidden = versions.length === 0;
    rollBack.disabled = versions.length < 2;
    const hasAsOf = versions.some((each) => each.as_of);
    update(versionRows, versions, () =>
      table(["Version", "Created", ...(hasAsOf ? ["As of"] : []), "Forms", numeric("Records"), numeric("Size"), numeric("")],
        versions.toReversed().map((each) => [
          count(each.version), date(each.created), ...(hasAsOf ? [each.as_of ? date(each.as_of) : "None"] : []),
          each.forms.join(", ") + (each.device ? ` on ${each.device}` : ""),
          count(each.records), size(each.bytes), each.live ? pill("Live", "good") : swapTo(each.version)])));
    drawShards(store);
  }

  put(parent, trouble, heading, figures, versionsCard, shards);
  poll(signal, 1500, refresh, (error) => put(trouble, card(name, null, failure(error))));
}

export function storesPage(page, signal, named) {
  const [jobs, list, total, detail] = [html("div", { class: "stack" }), html("nav", { "aria-label": "Stores" }), note(), html("div", { class: "stack" })];
  put(page, jobs, html("div", { class: "with-list" }, card("Stores", total, list), detail));
  follow(() => put(jobs, status.pushes.map(pushJob)), signal);
  let open = named;
  if (open) storeView(detail, open, signal);
  poll(signal, 3000, async () => {
    const stores = await json("v1/stores", { signal });
    if (!open && stores.length > 0) storeView(detail, (open = stores[0].name), signal);
    if (!open) put(detail, html("div", { class: "card" }, noStores()));
    put(total, count(stores.length));
    update(list, stores, () => stores.map((store) => storeLink(store, store.name === open)));
  });
}

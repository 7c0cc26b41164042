#include "actors/catalog/form_rules.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/history_rules.hpp"
#include "actors/catalog/releases.hpp"
#include "actors/catalog/schema_rules.hpp"

namespace shoal {
namespace {

Result<> begin_form(const Catalog& catalog, Store& store, wire::Change::FormStep::Reader step) {
  SHOAL_TRY(require_feature(catalog, Feature::forms));
  const auto begun = step.getPending();
  const PendingForm pending{begun.getId(), begun.getCoordinator(), begun.getVersion(),
                            read_form(begun.getForm())};
  if (!lacks_wanted_form(store, pending.version, pending.form.kind()))
    return make_error(ErrorCode::stale, "the form is no longer wanted");
  if (pending.form.layout != layout_for(*store.find_version(pending.version), pending.form.kind()))
    return invalid("the form's layout does not go with the version's");
  if (store.pending_form && store.pending_form->id != pending.id &&
      store.pending_form->id != step.getTakeOver())
    return make_error(ErrorCode::busy, "another form is being fetched");
  store.pending_form = pending;
  return {};
}

Result<> commit_form(const Catalog& catalog, Store& store, std::uint64_t id) {
  if (!store.pending_form || store.pending_form->id != id)
    return make_error(ErrorCode::stale, "the form is no longer pending");
  if (catalog.batch() != nullptr) return make_error(ErrorCode::busy, "a rebalance is moving partitions");
  const auto version = std::ranges::find(store.versions, store.pending_form->version, &Version::number);
  if (version == store.versions.end() || version->find_form(store.pending_form->form.kind()) != nullptr)
    return make_error(ErrorCode::stale, "the form is no longer wanted");
  version->forms.push_back(store.pending_form->form);
  std::ranges::sort(version->forms, {}, &Form::kind);
  store.pending_form.reset();
  return {};
}

}  // namespace

std::set<FormKind> wanted_forms(const Store& store, const Version& version) {
  // Neither has records that another form could hold.
  if (version.layout == BuildLayout::flat || version.layout == BuildLayout::table)
    return {kind_of(version.layout)};
  return version.retirement ? forms_of_retired(store, version) : store.forms;
}

bool has_wanted_forms(const Store& store, const Version& version) {
  return std::ranges::all_of(wanted_forms(store, version),
                             [&](FormKind kind) { return version.find_form(kind) != nullptr; });
}

bool lacks_wanted_form(const Store& store, std::uint64_t number, FormKind kind) {
  const Version* version = store.find_version(number);
  return version != nullptr && !version->forms.empty() && version->find_form(kind) == nullptr &&
         wanted_forms(store, *version).contains(kind);
}

BuildLayout layout_for(const Version& version, FormKind kind) {
  if (kind == kind_of(version.layout)) return version.layout;
  switch (kind) {
    case FormKind::search:
      return BuildLayout::records;
    case FormKind::columns:
      return BuildLayout::columns;
    case FormKind::lookup:
      break;
  }
  return BuildLayout::chunks;
}

ValueSyntax syntax_of(const Store& store, const Version* version) {
  const bool has_lines = version != nullptr && version->layout == BuildLayout::lines;
  const bool has_schema = version != nullptr && version->schema != 0 && !store.schemas.empty();
  return {has_lines ? FieldRule::whole : FieldRule::members,
          has_schema ? StoreCodec::cached(store.schemas, version->schema) : codec_of(store)};
}

void settle_forms(Store& store) {
  for (Version& version : store.versions) {
    const std::set<FormKind> wanted = wanted_forms(store, version);
    if (version.retirement || wanted.empty() || !has_wanted_forms(store, version)) continue;
    std::erase_if(version.forms, [&](const Form& form) { return !wanted.contains(form.kind()); });
  }
  if (store.pending_form &&
      !lacks_wanted_form(store, store.pending_form->version, store.pending_form->form.kind()))
    store.pending_form.reset();
}

void settle_forms(const Catalog& before, Catalog& after) {
  const bool has_lost_records = accepted_losses_revision(before) != accepted_losses_revision(after);
  for (auto& [name, store] : after.stores) {
    settle_forms(store);
    const auto former = before.stores.find(name);
    if (!store.pending_form || former == before.stores.end()) continue;
    // A form that begins during a batch is fetched only after it.
    const bool has_moved = before.batch() == nullptr &&
                           (after.batch() != nullptr || *former->second.placement != *store.placement);
    if (has_moved || has_lost_records) store.pending_form.reset();
  }
}

std::uint64_t accepted_losses_revision(const Catalog& catalog) {
  const auto document = catalog.documents.find(accepted_losses_document);
  return document == catalog.documents.end() ? 0 : document->second.revision;
}

Result<> take_form_step(Catalog& catalog, std::string_view name, wire::Change::FormStep::Reader step) {
  const auto found = catalog.stores.find(name);
  if (found == catalog.stores.end() || found->second.id != step.getStoreId())
    return make_error(ErrorCode::stale, "the store has been dropped");
  Store& store = found->second;
  const std::uint64_t id = step.getPending().getId();
  switch (step.getStep()) {
    case wire::Change::FormStep::Step::BEGIN:
      return begin_form(catalog, store, step);
    case wire::Change::FormStep::Step::COMMIT:
      return commit_form(catalog, store, id);
    case wire::Change::FormStep::Step::ABORT:
      if (store.pending_form && store.pending_form->id == id) store.pending_form.reset();
      return {};
  }
  return invalid("this node does not know that step. Upgrade it to the other nodes' release.");
}

}  // namespace shoal

#include "actors/query/query_names.hpp"

#include <algorithm>
#include <charconv>
#include <shoal/errors.hpp>

#include "actors/catalog/searchable_rules.hpp"
#include "actors/catalog/tokens.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

Result<const Version*> version_after_at(const Store& store, std::string_view name, std::string_view digits) {
  if (!store.has_versions() && store.versions.empty())
    return invalid("{} has no versions, since nothing is pushed to it\nLeave out \"@{}\".", name, digits);
  std::uint64_t number = 0;
  const auto [end, failure] = std::from_chars(digits.begin(), digits.end(), number);
  if (failure != std::errc() || end != digits.end())
    return invalid("{} is not a version's number\nWrite one after the @, as in \"{}@1\".", quote(digits),
                   name);
  if (const Version* version = store.find_version(number)) return version;
  if (number == 0 || number > store.last_version)
    return invalid("{0} has no version {1}\n`ListVersions {0}` lists them.", name, number);
  return invalid("version {1} of {0} is not kept any more\n`ListVersions {0}` lists those that are.", name,
                 number)
      .with_reason("version_gone");
}

/// `suffix` is empty, or the @ and what follows it.
Result<NamedStore> name_store(const CatalogPointer& catalog, const std::string& name,
                              std::string_view suffix) {
  const Store& store = catalog->stores.find(name)->second;
  NamedStore named{name, name, catalog, &store, store.find_version(store.live), store.writable.has_value()};
  if (!suffix.empty()) {
    SHOAL_LET(version, version_after_at(store, name, suffix.substr(1)));
    named.shown = fmt::format("{}@{}", name, version->number);
    named.version = version;
    named.sees_writes = version->generation != 0;
    if (named.sees_writes) named.store = store.with_generation(version->generation);
  } else if (named.version == nullptr && !store.writable) {
    return invalid("{0} has no live version\nQuery \"{0}@{1}\", or make that live with `Swap {0} {1}`.", name,
                   store.versions.back().number);
  }
  if (named.version != nullptr && named.version->layout == BuildLayout::flat) return is_flat(name);
  return named;
}

}  // namespace

ReadPurpose purpose_of(StorePath path) {
  switch (path) {
    case StorePath::lookup:
      return ReadPurpose::get;
    case StorePath::search:
      return ReadPurpose::rare_search;
    case StorePath::scan:
      break;
  }
  return ReadPurpose::fields;
}

bool QueryNames::may_read(std::string_view name) const {
  if (!readable_) return true;
  for (const auto pattern : *readable_) {
    if (matches_pattern(as_view(pattern), name)) return true;
  }
  return false;
}

std::string QueryNames::store_called(std::string_view name) const {
  const auto is_shown = [](const auto& entry) {
    return entry.second.is_visible() && !is_hidden_store(entry.first);
  };
  if (const auto exact = catalog_->stores.find(name); exact != catalog_->stores.end() && is_shown(*exact))
    return exact->first;
  const std::string folded = lower_ascii(name);
  std::vector<std::string> alike;
  for (const auto& entry : catalog_->stores) {
    if (is_shown(entry) && lower_ascii(entry.first) == folded) alike.push_back(entry.first);
  }
  return alike.size() == 1 ? alike.front() : std::string();
}

/// It reads no table's entry, which a query of a store has no time for.
bool QueryNames::may_have_table(std::string_view name) const {
  const std::string document = lower_ascii(table_document(name));
  return std::ranges::any_of(catalog_->documents, [&](const auto& entry) {
    return entry.first.size() == document.size() && lower_ascii(entry.first) == document;
  });
}

Error QueryNames::unknown(std::string_view name, bool is_store) const {
  std::vector<std::string> known;
  for (const auto& [other, store] : catalog_->stores) {
    if (store.is_visible() && !is_hidden_store(other) && may_read(other)) known.push_back(other);
  }
  if (is_store) {
    return make_error(ErrorCode::unknown_store, "there is no store {}.{}\n`ListStores` names them all.",
                      quote(name), suggest_nearest(name, known));
  }
  const auto entries = read_entries(*catalog_);
  if (!entries) return entries.error();
  for (const TableEntry& entry : *entries) {
    if (!entry.live_parts().empty() && may_read(entry.name)) known.push_back(entry.name);
  }
  return invalid("there is no table or store {}.{}\n`ListTables` and `ListStores` show them.", quote(name),
                 suggest_nearest(name, known))
      .with_reason("unknown_table");
}

Result<QueryNames::Meaning> QueryNames::find(const ParsedQuery::Name& written) const {
  const std::string_view whole = written.name;
  const std::size_t at = whole.find('@');
  const std::string store = store_called(whole.substr(0, at));
  if (!written.is_store && at == std::string_view::npos && (store.empty() || may_have_table(whole))) {
    const Result<TableEntry> table = find_table(*catalog_, whole);
    if (table && !may_read(table->name)) return lacks_right(Right::read, table->name);
    if (table) return Meaning(*table);
    if (table.error().reason != "unknown_table") return table.error();
  }
  if (store.empty()) return unknown(whole.substr(0, at), written.is_store || at != std::string_view::npos);
  if (!may_read(store)) return lacks_right(Right::read, store);
  SHOAL_LET(named, name_store(catalog_, store, whole.substr(std::min(at, whole.size()))));
  return Meaning(std::move(named));
}

}  // namespace shoal

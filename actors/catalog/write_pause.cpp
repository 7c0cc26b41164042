#include "actors/catalog/write_pause.hpp"

#include <cassert>
#include <shoal/message.hpp>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_changes.hpp"

namespace shoal {
namespace {

constexpr std::string_view pause_prefix = "paused-writes/";

std::string pause_document(std::string_view store) {
  return fmt::format("{}{}", pause_prefix, store);
}

Result<CatalogPointer> move_fence(const CatalogPointer& catalog, const std::string& name, std::uint64_t id) {
  const auto change = Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(id);
    out.setStore(name);
    out.setFence();
  });
  return apply_change(catalog, *change);
}

}  // namespace

bool has_paused_writes(const Catalog& catalog, std::string_view name, const Store& store) {
  // Every write asks, and nearly always no store is paused.
  const auto first = catalog.documents.lower_bound(pause_prefix);
  if (!store.writable || first == catalog.documents.end() || !first->first.starts_with(pause_prefix))
    return false;
  const auto found = catalog.documents.find(pause_document(name));
  return found != catalog.documents.end() && found->second.revision == store.writable->fence;
}

Result<> check_takes_writes(const Catalog& catalog, std::string_view name, const Store& store) {
  if (!has_paused_writes(catalog, name, store)) return {};
  return make_error(ErrorCode::stale,
                    "writes are paused while the store is checked for any that would be lost");
}

Result<CatalogPointer> pause_writes(const CatalogPointer& catalog, const std::string& name,
                                    std::uint64_t change) {
  SHOAL_LET(fenced, move_fence(catalog, name, change));
  Catalog next = *fenced;
  next.documents[pause_document(name)] = {next.epoch, "paused"};
  assert(has_paused_writes(next, name, next.stores.at(name)));
  return std::make_shared<const Catalog>(std::move(next));
}

Result<CatalogPointer> resume_writes(const CatalogPointer& catalog, const std::string& name,
                                     std::uint64_t fence, std::uint64_t change) {
  const auto store = catalog->stores.find(name);
  if (store == catalog->stores.end() || !has_paused_writes(*catalog, name, store->second) ||
      store->second.writable->fence != fence)
    return make_error(ErrorCode::stale, "the pause has ended");
  return move_fence(catalog, name, change);
}

void forget_ended_pauses(Catalog& catalog) {
  std::erase_if(catalog.documents, [&](const auto& document) {
    if (!document.first.starts_with(pause_prefix)) return false;
    const auto store = catalog.stores.find(std::string_view(document.first).substr(pause_prefix.size()));
    return store == catalog.stores.end() || !has_paused_writes(catalog, store->first, store->second);
  });
}

}  // namespace shoal

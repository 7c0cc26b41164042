#include "actors/query/key_lookup.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/catalog/schema_rules.hpp"
#include "actors/routing/packed.hpp"
#include "storage/rows/record_rows.hpp"

namespace shoal {

const Relation* as_point_lookup(const QueryPlan& plan) {
  const Relation* only = nullptr;
  for (const BlockPointer& block : plan.blocks) {
    for (const Relation& relation : block->relations) {
      if (!relation.table && !relation.store) continue;
      if (only != nullptr || relation.scan.path != StorePath::lookup) return nullptr;
      only = &relation;
    }
  }
  return only != nullptr && only->scan.keys.size() <= lookup_batch_keys ? only : nullptr;
}

KeyLookup::KeyLookup(NamedStore store, const StoreScan& scan, StoreColumnsPointer doubted)
    : store_(std::move(store)),
      codec_(codec_of(*store_.store)),
      columns_(std::make_shared<const std::vector<TableColumn>>(scan.columns)),
      doubted_(std::move(doubted)) {
  // No record has a key that the store would refuse.
  for (const std::string& text : scan.keys) {
    Result<std::string> key = codec_ ? codec_->encode_key(text) : Result<std::string>(text);
    if (key && check_key(*key)) keys_.push_back(*std::move(key));
  }
  // Two texts may spell one typed key.
  std::ranges::sort(keys_);
  keys_.erase(std::unique(keys_.begin(), keys_.end()), keys_.end());
}

std::span<const std::string> KeyLookup::batch() const {
  return std::span(keys_).subspan(next_, std::min(batch_keys_, keys_.size() - next_));
}

Message<wire::Get> KeyLookup::request(bool is_pinned) const {
  return Message<wire::Get>::build([&](wire::Get::Builder out) {
    out.setStore(store_.name);
    out.setEpoch(store_.catalog->epoch);
    if (is_pinned && store_.version != nullptr) out.setVersion(store_.version->number);
    out.setWithWrites(store_.sees_writes);
    const auto keys = batch();
    auto list = out.initKeys(keys.size());
    for (unsigned index = 0; index < list.size(); ++index) list.set(index, as_data(keys[index]));
  });
}

bool KeyLookup::narrow() {
  const std::size_t keys = batch().size();
  batch_keys_ = std::max<std::size_t>(keys / 4, 1);
  return keys > 1;
}

Result<StoreArrival::Page> KeyLookup::take(const Message<wire::Get::Reply>& reply) {
  if (reply->getVersion() != (store_.version != nullptr ? store_.version->number : 0)) {
    return make_error(ErrorCode::failed, "{} was replaced while it was being read\nRun the query again.",
                      store_.name)
        .with_reason("version_gone");
  }
  const auto keys = batch();
  auto records = std::make_shared<std::vector<StoredRecord>>();
  for (unsigned index = 0; index < keys.size(); ++index) {
    if (reply->getFound()[index])
      records->push_back({keys[index], std::string(as_view(reply->getValues()[index]))});
  }
  next_ += keys.size();
  const auto read = [records, codec = codec_, columns = columns_, doubted = doubted_]() -> Result<RowBatch> {
    RecordSplitter splitter(codec);
    SHOAL_LET(fit, doubted ? doubted->covers(*records, splitter) : Result<bool>(true));
    if (!fit) {
      return Error{ErrorCode::conflict, "a write has changed the store's columns\nRun the query again.",
                   std::string(columns_changed)};
    }
    return rows_of(*records, splitter, *columns);
  };
  return StoreArrival::Page{records->size(), read};
}

}  // namespace shoal

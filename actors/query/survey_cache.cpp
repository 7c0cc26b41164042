#include "actors/query/survey_cache.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

namespace shoal {
namespace {

constexpr std::size_t surveys_max = 256;
constexpr std::size_t survey_bytes_max = std::size_t{16} << 20;
constexpr Duration survey_life_min = 1s;
/// A survey lasts this many times as long as it took, which bounds the share of time spent surveying.
constexpr int survey_life_factor = 20;

std::string describe_reads(const NamedStore& store, StorePath path) {
  const auto choice = store.version != nullptr ? choose_form(*store.version, purpose_of(path)) : std::nullopt;
  if (!choice) return "its writes";
  return fmt::format("{} of version {}{}{}", FormChoice{choice->form}.describe(), store.version->number,
                     choice->device.empty() ? "" : " on device " + choice->device,
                     store.sees_writes ? ", and its writes" : "");
}

}  // namespace

StoreColumns::StoreColumns(StoreSurvey of_pushed, const StoreSurvey& of_written, std::uint64_t written_count)
    : pushed(std::move(of_pushed)), whole(pushed), written_keys(written_count) {
  whole.merge(of_written);
  columns = whole.columns();
}

Result<bool> StoreColumns::covers(std::span<const StoredRecord> records, RecordSplitter& splitter) const {
  StoreSurvey wider = whole;
  SHOAL_TRY(wider.add(records, splitter));
  return std::ranges::equal(wider.columns(), columns, [](const TableColumn& one, const TableColumn& other) {
    return one.name == other.name && one.type == other.type && one.spelling == other.spelling;
  });
}

QueriedStorePointer describe_store(const NamedStore& store, const StoreColumns& columns) {
  const Version* version = store.version;
  QueriedStore queried{
      .name = store.shown,
      .columns = columns.columns,
      .has_columns_form = version != nullptr && version->find_form(FormKind::columns) != nullptr,
      .rows = (version != nullptr ? version->records : 0) + columns.written_keys,
      .partitions = static_cast<std::uint32_t>(store.store->placement->size())};
  const bool has_index = version != nullptr ? version->find_form(FormKind::search) != nullptr
                                            : store.store->forms.contains(FormKind::search);
  for (ColumnId id = 0; has_index && id < queried.columns.size(); ++id) {
    if (columns.whole.can_search(queried.columns[id].name)) queried.searchable.insert(id);
  }
  for (const StorePath path : {StorePath::scan, StorePath::lookup, StorePath::search})
    queried.reads.at(static_cast<std::size_t>(path)) = describe_reads(store, path);
  return std::make_shared<const QueriedStore>(std::move(queried));
}

SurveyCache::Key::Key(const NamedStore& store)
    : store_id(store.store->id),
      version(store.version != nullptr ? store.version->number : 0),
      schemas(store.store->schemas.size()),
      generation(store.sees_writes ? store.store->writable->generation : 0) {}

StoreColumnsPointer SurveyCache::find(const NamedStore& store, Time now) {
  const std::lock_guard lock(mutex_);
  const auto found = std::ranges::find(kept_, Key(store), &Kept::key);
  if (found == kept_.end() || (store.sees_writes && now >= found->expires)) return nullptr;
  kept_.splice(kept_.begin(), kept_, found);
  return found->columns;
}

void SurveyCache::renew(const NamedStore& store, Time now) {
  const std::lock_guard lock(mutex_);
  const auto found = std::ranges::find(kept_, Key(store), &Kept::key);
  if (found != kept_.end() && now >= found->expires) found->expires = now + found->life;
}

StoreColumnsPointer SurveyCache::find_pushed(const NamedStore& store) {
  Key wanted(store);
  const std::lock_guard lock(mutex_);
  for (const Kept& kept : kept_) {
    wanted.generation = kept.key.generation;
    if (kept.key == wanted) return kept.columns;
  }
  return nullptr;
}

void SurveyCache::keep(const NamedStore& store, StoreColumnsPointer columns, Time began, Time now) {
  const Key key(store);
  const Duration life = std::max<Duration>(survey_life_min, survey_life_factor * (now - began));
  const std::size_t own_bytes =
      columns->pushed.bytes() + columns->whole.bytes() + columns->columns.size() * sizeof(TableColumn);
  const std::lock_guard lock(mutex_);
  kept_.remove_if([&](const Kept& kept) { return kept.key == key; });
  kept_.push_front({key, std::move(columns), own_bytes, life, now + life});
  std::size_t bytes = 0;
  for (const Kept& kept : kept_) bytes += kept.bytes;
  while (kept_.size() > surveys_max || (kept_.size() > 1 && bytes > survey_bytes_max)) {
    bytes -= kept_.back().bytes;
    kept_.pop_back();
  }
}

}  // namespace shoal

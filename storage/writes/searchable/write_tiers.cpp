#include "storage/writes/searchable/write_tiers.hpp"

namespace shoal {

std::vector<const WriteTier*> WriteTiers::all() const {
  std::vector<const WriteTier*> tiers;
  tiers.reserve(logs.size() + compressed.size());
  for (const NumberedLog& log : logs) tiers.push_back(log.store.get());
  for (const auto& store : compressed) tiers.push_back(store.get());
  return tiers;
}

std::uint64_t WriteTiers::full_log_bytes() const {
  std::uint64_t total = 0;
  for (std::size_t i = 1; i < logs.size(); ++i) total += logs[i].store->bytes();
  return total;
}

Result<std::optional<std::string>> find_in_tiers(const std::vector<const WriteTier*>& tiers,
                                                 std::string_view key) {
  for (const WriteTier* tier : tiers) {
    SHOAL_LET(entry, tier->get(key));
    if (entry) return std::move(entry->value);
  }
  return std::optional<std::string>();
}

Result<> merge_tiers(std::vector<TierReader> readers, const std::function<Result<bool>(TierEntry&)>& visit) {
  struct Source {
    TierReader read;
    /// The next entry is the last.
    std::vector<TierEntry> batch;
  };
  std::vector<Source> sources;
  sources.reserve(readers.size());
  for (TierReader& reader : readers) sources.push_back({std::move(reader)});
  for (;;) {
    for (Source& source : sources) {
      if (!source.batch.empty()) continue;
      SHOAL_LET(batch, source.read());
      source.batch.assign(std::move_iterator(batch.rbegin()), std::move_iterator(batch.rend()));
    }
    std::erase_if(sources, [](const Source& source) { return source.batch.empty(); });
    if (sources.empty()) return {};
    const auto first = std::ranges::min_element(
        sources, {}, [](const Source& source) -> const auto& { return source.batch.back().key; });
    TierEntry entry = std::move(first->batch.back());
    first->batch.pop_back();
    for (auto older = first + 1; older != sources.end(); ++older) {
      if (older->batch.back().key == entry.key) older->batch.pop_back();
    }
    SHOAL_LET(goes_on, visit(entry));
    if (!goes_on) return {};
  }
}

}  // namespace shoal

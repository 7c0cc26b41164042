#include "storage/writes/seen_keys.hpp"

#include <algorithm>
#include <vector>

#include <shoal/errors.hpp>
#include "storage/base/varint.hpp"

namespace shoal {

Result<std::optional<SeenKeys::Sighting>> SeenKeys::see(std::string_view key, Sighting sighting) {
  constexpr std::size_t entry_overhead_bytes = 96;
  std::string stored;
  SHOAL_LET(is_spilled, spilled_ ? spilled_->get(key, stored) : Result<bool>(false));
  if (FieldReader in(stored); is_spilled) return std::optional(Sighting{in.fixed(), in.fixed()});
  const auto [entry, is_new] = recent_.emplace(key, sighting);
  if (!is_new) return std::optional(entry->second);
  recent_bytes_ += key.size() + entry_overhead_bytes;
  if (recent_bytes_ > memory_bytes_max_) SHOAL_TRY(spill());
  return std::optional<Sighting>();
}

Result<> SeenKeys::spill() {
  if (!spilled_) {
    SHOAL_LET(engine, open_spill_());
    spilled_ = std::move(engine);
  }
  std::vector<Engine::Change> changes;
  changes.reserve(recent_.size());
  for (const auto& [key, sighting] : recent_)
    changes.push_back({key, std::string_view(reinterpret_cast<const char*>(&sighting), sizeof sighting)});
  std::ranges::sort(changes, {}, &Engine::Change::key);
  SHOAL_TRY(spilled_->write(changes));
  recent_.clear();
  recent_bytes_ = 0;
  return {};
}

}  // namespace shoal

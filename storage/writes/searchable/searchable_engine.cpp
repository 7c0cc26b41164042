#include "storage/writes/searchable/searchable_engine.hpp"

#include "storage/ring/key_digest.hpp"
#include "storage/writes/engine_keys.hpp"
#include "storage/writes/ledger.hpp"

namespace shoal {
namespace {

std::vector<std::string_view> values_in(std::string_view key, std::string_view state) {
  std::vector<std::string_view> values;
  if (!is_state_key(key)) return values;
  // A state that is malformed is kept as it is, for whoever reads it to report.
  if (const auto decoded = KeyState::decode(state)) {
    for (const Sibling& sibling : decoded->siblings) {
      if (sibling.value) values.push_back(*sibling.value);
    }
  }
  return values;
}

}  // namespace

Result<std::unique_ptr<Engine>> SearchableEngine::open(const std::string& folder, FieldRule rule,
                                                       std::uint32_t partitions, const Opening& opening) {
  const auto partition_of = [partitions](std::string_view key) {
    return is_state_key(key) ? KeyDigest{0, ring_of(key)}.partition(partitions) : 0;
  };
  SHOAL_LET(store, MultiStore::open(folder, {.rule = rule,
                                             .searched = values_in,
                                             .group_of = partition_of,
                                             .salvages = opening.salvages,
                                             .memory = LogMemory::of(opening.memory)}));
  return std::unique_ptr<Engine>(new SearchableEngine(std::move(store)));
}

KeyRange SearchableEngine::range_of(std::uint32_t partition, std::uint32_t partitions) {
  KeyRange range;
  write_engine_key(range.from, "", RingRange::of_partition(partition, partitions).first);
  if (partition + 1 < partitions)
    write_engine_key(range.end.emplace(), "", RingRange::of_partition(partition + 1, partitions).first);
  return range;
}

Result<bool> SearchableEngine::get(std::string_view key, std::string& value) const {
  if (is_state_key(key)) SHOAL_TRY(store_->check_current(key));
  SHOAL_LET(found, store_->get(key));
  if (found) value = std::move(*found);
  return found.has_value();
}

Result<> SearchableEngine::write(std::span<const Change> changes) {
  std::vector<LoggedChange> logged;
  logged.reserve(changes.size());
  for (const Change& change : changes) logged.push_back({change.key, change.value});
  return store_->write(logged);
}

Result<> SearchableEngine::entries(std::string_view from, const MultiStore::Visit& visit) const {
  return store_->scan({std::string(from)}, true, visit);
}

Result<> SearchableEngine::keys(std::string_view from,
                                const std::function<bool(std::string_view)>& visit) const {
  return store_->scan({std::string(from)}, false,
                      [&](std::string_view key, std::string_view) { return visit(key); });
}

Result<> SearchableEngine::surviving_keys(std::string_view from, std::string_view end,
                                          const std::function<void(std::string_view key)>& visit) const {
  return store_->scan({std::string(from), std::string(end)}, false,
                      [&](std::string_view key, std::string_view) {
                        visit(key);
                        return true;
                      });
}

}  // namespace shoal

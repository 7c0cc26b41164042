#pragma once

#include "storage/writes/durable_engine.hpp"
#include "storage/writes/searchable/multi_store.hpp"

namespace shoal {

/// A replica's key states in a multi-store. Searches see their values, and nothing else of them.
class SearchableEngine final : public DurableEngine {
 public:
  struct Opening {
    /// Opens what can be read of a damaged folder, and never changes it. entries() and keys() pass over the
    /// damage, so they may give states that had been replaced. get() fails with `damaged` for a state that
    /// may have been. It gives the latest ledger that it can read.
    bool salvages = false;
    /// Stores with the same one share its search_log_share().
    std::shared_ptr<MemoryBudget> memory;
  };

  /// Unless it salvages, it fails with `damaged` at any sign of loss but a torn last write.
  static Result<std::unique_ptr<Engine>> open(const std::string& folder, FieldRule rule,
                                              std::uint32_t partitions, const Opening& opening);
  static Result<std::unique_ptr<Engine>> open(const std::string& folder, FieldRule rule,
                                              std::uint32_t partitions) {
    return open(folder, rule, partitions, {});
  }

  /// The engine's keys for one partition.
  static KeyRange range_of(std::uint32_t partition, std::uint32_t partitions);

  const MultiStore& store() const { return *store_; }

  Result<bool> get(std::string_view key, std::string& value) const override;
  Result<> write(std::span<const Change> changes) override;
  Result<> entries(std::string_view from, const MultiStore::Visit& visit) const override;
  Result<> keys(std::string_view from, const std::function<bool(std::string_view key)>& visit) const override;
  void reclaim_room() override { store_->merge_all_soon(); }

  Result<std::optional<std::uint64_t>> verify_file(std::size_t number) const override {
    return store_->verify_file(number);
  }
  Result<> surviving_keys(std::string_view from, std::string_view end,
                          const std::function<void(std::string_view key)>& visit) const override;
  Result<> pad_log() override { return store_->pad_log(); }

 private:
  explicit SearchableEngine(std::unique_ptr<MultiStore> store) : store_(std::move(store)) {}

  std::unique_ptr<MultiStore> store_;
};

}  // namespace shoal

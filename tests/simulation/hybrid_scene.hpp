#pragma once

#include "tests/simulation/as_of_model.hpp"
#include "tests/simulation/healing_cluster.hpp"

namespace shoal::testing {

/// One of a few builds of the same keys, as a nightly job would make them. Each leaves some keys out.
struct Night {
  static constexpr std::size_t keys = 48;

  std::size_t number = 0;
  Edition edition;

  Fields record(std::size_t key) const;
};

const std::vector<Night>& nights();

std::string json_of(const std::map<std::string, std::string>& fields);
/// Only for what json_of() gave, or a merge made of that.
Fields fields_of(std::string_view json);

/// A cluster whose hybrid store "s" keeps two versions on the ring, and older ones on the device "vault".
class HybridScene : public HealingCluster {
 public:
  /// No two clocks are further apart.
  static constexpr std::chrono::milliseconds skew_max = 3s;

  HybridScene(std::uint64_t seed, std::size_t nodes, Disks disks = Disks::sound);

  const Store& store() const { return latest().stores.at("s"); }
  /// The slowest clock that there can be.
  std::uint64_t unix_ms() const;
  void skew_a_clock();

  /// With no as-of time, it keeps the writes.
  Later<wire::SendPush> push(const Night& night, std::optional<std::uint64_t> as_of);
  Later<wire::Change> set_forms(const std::set<FormKind>& forms);

  /// What the store has yet to do by itself, or nothing.
  std::optional<std::string> unfinished_work() const;

  /// The as-of time that each push asked for, by its id.
  std::map<std::uint64_t, std::uint64_t> asked_as_of;

 private:
  TempFolder vault_{TempFolder::Medium::memory};
};

}  // namespace shoal::testing

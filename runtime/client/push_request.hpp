#pragma once

#include <optional>

#include "actors/cluster/catalog.hpp"
#include "actors/versions/protocols.hpp"

namespace shoal {

/// What a user asks of a push, apart from its records.
struct PushRequest {
  /// Random. A push that is sent again with the same id is applied once.
  std::uint64_t id = 0;
  std::string store;
  std::optional<Replication> replication;
  std::uint32_t keep = 0;     ///< 0 leaves it as it is.
  std::uint64_t version = 0;  ///< 0 is the next.
  bool swap = true;
  bool force = false;
  std::uint64_t rate = 0;

  /// Finds what is wrong before any time is spent on a build.
  Result<> check(const Catalog& catalog) const;

  /// For the finished build in `folder`. With `offer_folder`, nodes that can see the folder read it
  /// themselves.
  Result<PushOrder> order(const std::string& folder, bool offer_folder) const;

 private:
  void write_terms(wire::PushTerms::Builder out) const;
};

}  // namespace shoal

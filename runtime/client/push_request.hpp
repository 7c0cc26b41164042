#pragma once

#include <optional>

#include "actors/catalog/catalog.hpp"
#include "actors/versions/protocols.hpp"

namespace shoal {

struct BuildOptions;
struct PatchSet;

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
  /// Unless 0, the push is refused if the live version is not of this build.
  std::uint64_t base = 0;
  /// Whether the store is to be searchable. A build that is not is refused.
  bool searchable = false;
  /// None leaves them as they are.
  std::set<FormKind> forms;
  bool hybrid = false;
  std::optional<bool> compress;
  /// Unix milliseconds. 0 takes over the live version's.
  std::uint64_t as_of = 0;
  bool keep_writes = false;

  void write_terms(wire::PushTerms::Builder out) const;
  Message<wire::PushTerms> terms() const;

  /// Makes a scratch build fit the store, which is as check_push_terms() gives it.
  void shape_build(const Ring& ring, const Store& planned, BuildOptions& options) const;

  /// What nodes that can see the build's folder may do with it. The others are sent its files.
  enum class Sharing { none, read, take };

  /// For the finished build in `folder`.
  Result<PushOrder> order(const std::string& folder, Sharing sharing = Sharing::none,
                          const PatchSet* patches = nullptr) const;
  /// For a build that the nodes fetch by themselves. `credentials` is a file of theirs, or empty.
  Result<PushOrder> order_from_url(const std::string& url, const std::string& credentials) const;
  /// For patches that come with no build. `columns`, if given, take the place of the base's.
  PushOrder order_changes(const PatchSet& patches, const std::optional<std::string>& columns = {}) const;

 private:
  PushOrder make_order(const PatchSet* patches,
                       const std::function<void(wire::StartPush::Builder)>& fill) const;
};

}  // namespace shoal

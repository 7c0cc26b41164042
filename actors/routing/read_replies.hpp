#pragma once

#include <shoal/extensions.hpp>

#include "actors/routing/quorum_read.hpp"

namespace shoal {

/// What a read found for some keys, on its way into the public protocol's replies.
class FoundRecords {
 public:
  /// With no writes over them. The values must last as long as this does.
  explicit FoundRecords(FoundValues values) : values_(std::move(values)) {}
  /// From the keys' states, laid over what was `pushed` for them in a hybrid store's `version`. Without a
  /// version that may be empty. Both must last as long as this does.
  static Result<FoundRecords> of_states(const WritableStore& store, const Keys& keys, const Keys& states,
                                        UnixMs time, std::uint64_t version = 0,
                                        const FoundValues& pushed = {});

  /// Replaces every value, older siblings too, with what the transform makes of it. It may take long.
  Result<> transform(const TransformFunction& function, std::string_view argument, const Keys& keys);

  Message<wire::Get::Reply> as_get(std::uint64_t version, std::uint64_t epoch) const;
  /// Leaves out the keys that were not found.
  Message<wire::Scan::Reply> as_page(const Keys& keys, std::string_view cursor, std::uint64_t version) const;

 private:
  struct Detail {
    std::string context;
    /// The live ones, the newest first.
    std::vector<ShownValue> siblings;

    void write(wire::Detail::Builder out) const;
  };

  std::size_t bytes() const;

  FoundValues values_;
  std::vector<Detail> details_;
  std::deque<std::string> made_;
};

}  // namespace shoal

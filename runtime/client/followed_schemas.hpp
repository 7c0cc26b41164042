#pragma once

#include <shoal/client.capnp.h>

#include <mutex>

#include "actors/catalog/schema_rules.hpp"

namespace shoal {

/// One store's codec, kept up with the catalog: what does not fit the schemas that it knows is tried again
/// with the newest. With no schema, keys and values pass as they are. Safe across threads.
class FollowedSchemas {
 public:
  /// Gives the newest catalog that can be reached.
  using Look = std::function<Result<CatalogPointer>()>;

  struct Known {
    std::uint64_t store_id = 0;
    /// Null for a store with no schema.
    std::shared_ptr<const StoreCodec> codec;
  };

  FollowedSchemas(std::string name, const Store& store, Look look);

  const std::string& name() const { return name_; }
  Known known() const;
  Result<Known> refresh();

  Result<std::string> encode_key(std::string_view text) const;
  Result<std::string> decode_key(std::string_view stored) const;
  Result<std::string> encode_value(std::string_view value, ValueForm form);
  /// `key` is for an error's message.
  Result<DecodedValue> decode_value(std::string_view key, std::string_view stored, ValueForm form);
  /// The line that `--json` prints for a record whose values are as they are stored.
  Result<std::string> record_json(std::string_view key, std::string_view stored, wire::Detail::Reader detail,
                                  std::uint64_t version, ValueForm form);

 private:
  /// Calls `decode` with the codec, and again with the newest if a value's schema is unknown.
  template <class Decode>
  auto decode_with(const StoreCodec& codec, std::string_view key, const Decode& decode)
      -> decltype(decode(codec));

  std::string name_;
  Look look_;
  mutable std::mutex mutex_;
  Known known_;
};

}  // namespace shoal

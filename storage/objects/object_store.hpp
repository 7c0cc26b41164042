#pragma once

#include <memory>
#include <shoal/result.hpp>
#include <span>
#include <string_view>
#include <vector>

#include "storage/objects/byte_range.hpp"

namespace shoal {

struct ObjectInfo {
  std::string name;
  std::uint64_t bytes = 0;
};

enum class ObjectState {
  ready,
  archived,  ///< It must be restored before it can be read.
};

/// Immutable objects under names with `/` in them: a folder, an S3 bucket or a Swift container.
///
/// Calls block, and are safe across threads. They retry what may pass, a bounded number of times. A missing
/// object is `damaged`. No error repeats a secret.
class ObjectStore {
 public:
  enum class Tier {
    hot,   ///< For manifests, which must be readable at once.
    cold,  ///< In the store's storage class, if it has one.
  };

  virtual ~ObjectStore() = default;

  /// The object appears whole, verified and durable, or not at all.
  virtual Result<> put(const std::string& name, std::string_view bytes, Tier tier) = 0;
  /// Fills `into` with the ranges, one after another.
  virtual Result<ObjectState> read(const std::string& name, std::span<const ByteRange> ranges,
                                   std::span<char> into) = 0;
  /// Starts to restore an archived object, unless that has begun. Ask again until it is ready.
  virtual Result<ObjectState> restore(const std::string& /*name*/) { return ObjectState::ready; }
  /// In order of name.
  virtual Result<std::vector<ObjectInfo>> list(const std::string& prefix) = 0;
  /// An object that is not there is no error.
  virtual Result<> remove(const std::string& name) = 0;
};

struct ObjectStoreOptions {
  /// A file of NAME=VALUE lines, to be used in place of the environment.
  std::string credentials_file;
  std::string storage_class;
  /// How many objects one request lists.
  unsigned page_objects = 1000;
  /// The pause before the first retry. Each later one is twice as long.
  unsigned retry_ms = 100;
};

inline constexpr std::size_t listed_objects_max = 1'000'000;

/// `url` is an absolute path, s3://BUCKET/PREFIX or swift://CONTAINER/PREFIX. Nothing is contacted yet.
Result<std::unique_ptr<ObjectStore>> open_object_store(const std::string& url,
                                                       const ObjectStoreOptions& options);

bool is_folder_url(std::string_view url);
Result<> check_object_url(std::string_view url);

/// Refuses a name that could reach outside a store. A prefix may be empty, or end with `/`.
Result<> check_object_name(std::string_view name);

Error missing_object(std::string_view place);

}  // namespace shoal

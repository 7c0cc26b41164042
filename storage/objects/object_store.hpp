#pragma once

#include <memory>
#include <optional>
#include <shoal/result.hpp>
#include <span>
#include <string_view>
#include <vector>

#include "storage/base/byte_range.hpp"
#include "storage/objects/object_body.hpp"

namespace shoal {

struct ObjectInfo {
  std::string name;
  std::uint64_t bytes = 0;
  /// Changes when the object does: its ETag, or else its size and the time of its last change.
  std::string identity;
};

struct ObjectReadOptions {
  /// If set, an object that has another identity is not read: the error is `conflict`.
  std::string_view identity;
  /// The next read will begin where this one ends, so a server may be asked for all the rest at once.
  bool is_sequential = false;
};

enum class ObjectState {
  ready,
  archived,  ///< It must be restored before it can be read.
};

/// Immutable objects under names with `/` in them: a folder, an S3 bucket, a Swift container, a folder of
/// HDFS or, for reading only, a web server.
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
  virtual Result<> put(const std::string& name, const ObjectBody& body, Tier tier) = 0;
  /// A whole object. One that is larger than `bytes_max` is `too_large`.
  virtual Result<std::string> get(const std::string& name, std::size_t bytes_max) = 0;
  /// Gives an object another name, replacing any that has it. Its bytes stay within the store.
  virtual Result<> move(const std::string& from, const std::string& to) = 0;
  /// Fills `into` with the ranges, one after another.
  virtual Result<ObjectState> read(const std::string& name, std::span<const ByteRange> ranges,
                                   std::span<char> into, const ObjectReadOptions& options) = 0;
  Result<ObjectState> read(const std::string& name, std::span<const ByteRange> ranges, std::span<char> into) {
    return read(name, ranges, into, {});
  }
  /// Nothing if there is no such object. A folder is not one.
  virtual Result<std::optional<ObjectInfo>> describe(const std::string& name) = 0;
  /// Starts to restore an archived object, unless that has begun. Ask again until it is ready.
  virtual Result<ObjectState> restore(const std::string& /*name*/) { return ObjectState::ready; }
  /// In order of name, without the empty objects by which some tools mark folders.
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

/// `url` is one that check_build_url() passes. Nothing is contacted yet.
Result<std::unique_ptr<ObjectStore>> open_object_store(const std::string& url,
                                                       const ObjectStoreOptions& options);

bool is_folder_url(std::string_view url);
/// For a device: an absolute path, s3://BUCKET/PREFIX or swift://CONTAINER/PREFIX.
Result<> check_object_url(std::string_view url);
/// For a build: those, or http://, https://, webhdfs:// or swebhdfs:// with HOST[:PORT]/PATH.
Result<> check_build_url(std::string_view url);

/// Refuses a name that could reach outside a store. A prefix may be empty, or end with `/`.
Result<> check_object_name(std::string_view name);

Error missing_object(std::string_view place);
Error changed_object(std::string_view place);

}  // namespace shoal

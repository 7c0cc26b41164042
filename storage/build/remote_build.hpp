#pragma once

#include <memory>
#include <mutex>

#include "storage/forms/lookup/manifest.hpp"

namespace shoal {

class ObjectStore;

/// A finished build at a URL. Calls block, and are safe across threads. Nothing is opened until one is made.
///
/// A `failed` call may succeed later. Any other error is a fault in the build or in its URL.
class RemoteBuild {
 public:
  RemoteBuild(std::string url, std::string credentials_file);
  ~RemoteBuild();

  const std::string& url() const { return url_; }

  /// Its stored bytes, which decode.
  Result<std::string> read_manifest();
  Result<std::string> read(const ChunkFileName& file, std::uint64_t offset, std::size_t bytes);

 private:
  Result<ObjectStore*> store();

  std::string url_;
  std::string credentials_file_;
  std::mutex mutex_;
  std::unique_ptr<ObjectStore> store_;
};

}  // namespace shoal

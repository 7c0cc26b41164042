#pragma once

#include "storage/objects/credentials.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {

struct BucketPlace {
  std::string bucket;
  std::string prefix;  ///< Empty, or ending with `/`.
};

std::unique_ptr<ObjectStore> open_folder_store(std::string folder);
Result<std::unique_ptr<ObjectStore>> open_s3_store(BucketPlace place, const Credentials& credentials,
                                                   const ObjectStoreOptions& options);
Result<std::unique_ptr<ObjectStore>> open_swift_store(BucketPlace place, const Credentials& credentials,
                                                      const ObjectStoreOptions& options);

}  // namespace shoal

#include "storage/build/remote_build.hpp"

#include <shoal/errors.hpp>
#include "storage/objects/object_store.hpp"

namespace shoal {

RemoteBuild::RemoteBuild(std::string url, std::string credentials_file)
    : url_(std::move(url)), credentials_file_(std::move(credentials_file)) {
  while (url_.ends_with('/')) url_.pop_back();
}

RemoteBuild::~RemoteBuild() = default;

Result<ObjectStore*> RemoteBuild::store() {
  const std::lock_guard lock(mutex_);
  if (!store_) {
    SHOAL_LET(opened, open_object_store(url_, {.credentials_file = credentials_file_}));
    store_ = std::move(opened);
  }
  return store_.get();
}

Result<std::string> RemoteBuild::read_manifest() {
  SHOAL_LET(objects, store());
  auto bytes = objects->get(std::string(manifest_file_name), manifest_bytes_max);
  if (!bytes && bytes.error().code == ErrorCode::damaged) {
    return invalid("{} is not a finished build: it has no {}.\n`BuildVersion` or the Spark job makes one.",
                   url_, manifest_file_name);
  }
  SHOAL_TRY(bytes);
  if (const auto decoded = decode_manifest(*bytes); !decoded)
    return decoded.error().at(fmt::format("{}/{}", url_, manifest_file_name));
  return bytes;
}

Result<std::string> RemoteBuild::read(const ChunkFileName& file, std::uint64_t offset, std::size_t bytes) {
  SHOAL_LET(objects, store());
  std::string block(bytes, '\0');
  const ByteRange range{offset, bytes};
  const auto state = objects->read(file.text(), {&range, 1}, block, {.is_sequential = true});
  if (!state && state.error().code == ErrorCode::damaged)
    return make_error(ErrorCode::damaged, "{}\nMake or copy the build again.", state.error().message);
  SHOAL_TRY(state);
  if (*state == ObjectState::archived)
    return invalid("{}/{} is in an archive class.\nRestore the build, and push again.", url_, file.text());
  return block;
}

}  // namespace shoal

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "storage/base/errors.hpp"
#include "storage/base/file.hpp"
#include "storage/objects/store_kinds.hpp"

namespace shoal {
namespace {

/// Links can make a folder hold itself.
constexpr unsigned depth_max = 32;

class FolderStore final : public ObjectStore {
 public:
  explicit FolderStore(std::string folder) : folder_(std::move(folder)) {}

  Result<> put(const std::string& name, std::string_view bytes, Tier) override {
    SHOAL_LET(path, path_of(name));
    SHOAL_TRY(make_folder(parent_path(path)));
    return write_file_atomically(path, bytes);
  }

  Result<ObjectState> read(const std::string& name, std::span<const ByteRange> ranges,
                           std::span<char> into) override {
    SHOAL_LET(path, path_of(name));
    auto file = File::open(path, File::Mode::read);
    if (!file) return path_exists(path) ? file.error() : missing_object(path);
    for (const ByteRange& range : ranges) {
      SHOAL_LET(count, file->read_at(range.offset, into.first(range.bytes)));
      if (count != range.bytes)
        return make_error(ErrorCode::damaged, "{} is damaged: it is shorter than it was", path);
      into = into.subspan(count);
    }
    return ObjectState::ready;
  }

  Result<std::vector<ObjectInfo>> list(const std::string& prefix) override {
    SHOAL_TRY(check_object_name(prefix));
    std::vector<ObjectInfo> objects;
    SHOAL_TRY(walk(prefix.substr(0, prefix.rfind('/') + 1), prefix, 0, objects));
    std::ranges::sort(objects, {}, &ObjectInfo::name);
    return objects;
  }

  Result<> remove(const std::string& name) override {
    SHOAL_LET(path, path_of(name));
    if (!is_folder(path)) SHOAL_TRY(remove_path(path));
    // Folders are only a part of names, so one that is left empty goes too.
    if (name.find('/') != std::string::npos) ::rmdir(parent_path(path).c_str());
    return {};
  }

 private:
  Result<std::string> path_of(const std::string& name) const {
    SHOAL_TRY(check_object_name(name));
    return folder_ + "/" + name;
  }

  Result<> walk(const std::string& within, const std::string& prefix, unsigned depth,
                std::vector<ObjectInfo>& objects) const {
    if (!is_folder(folder_ + "/" + within)) return {};
    if (depth > depth_max) return invalid("{}/{} is more than {} folders deep", folder_, within, depth_max);
    SHOAL_LET(entries, list_folder(folder_ + "/" + within));
    for (const std::string& entry : entries) {
      const std::string name = within + entry;
      struct stat status {};
      if (!name.starts_with(prefix) || ::stat((folder_ + "/" + name).c_str(), &status) != 0) continue;
      if (S_ISDIR(status.st_mode)) SHOAL_TRY(walk(name + "/", prefix, depth + 1, objects));
      if (S_ISREG(status.st_mode)) objects.push_back({name, static_cast<std::uint64_t>(status.st_size)});
      if (objects.size() > listed_objects_max)
        return make_error(ErrorCode::too_large, "{} has more than {} files", folder_, listed_objects_max);
    }
    return {};
  }

  std::string folder_;
};

}  // namespace

std::unique_ptr<ObjectStore> open_folder_store(std::string folder) {
  return std::make_unique<FolderStore>(std::move(folder));
}

}  // namespace shoal

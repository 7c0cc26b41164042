#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include <shoal/errors.hpp>
#include "storage/base/disk.hpp"
#include "storage/base/file.hpp"
#include "storage/objects/store_kinds.hpp"

namespace shoal {
namespace {

/// Links can make a folder hold itself.
constexpr unsigned depth_max = 32;

class FolderStore final : public ObjectStore {
 public:
  explicit FolderStore(std::string folder) : folder_(std::move(folder)) {}

  Result<> put(const std::string& name, const ObjectBody& body, Tier) override {
    SHOAL_LET(path, path_of(name));
    SHOAL_TRY(make_folder(parent_path(path)));
    const std::string draft = path + ".new";
    Result<> written = write(draft, body);
    if (written) written = rename_path(draft, path);
    if (!written) (void)remove_path(draft);
    return written ? sync_folder(parent_path(path)) : written;
  }

  Result<std::string> get(const std::string& name, std::size_t bytes_max) override {
    SHOAL_LET(path, path_of(name));
    return path_exists(path) ? read_file(path, bytes_max) : missing_object(path);
  }

  Result<> move(const std::string& from, const std::string& to) override {
    SHOAL_LET(old_path, path_of(from));
    SHOAL_LET(new_path, path_of(to));
    SHOAL_TRY(make_folder(parent_path(new_path)));
    SHOAL_TRY(rename_path(old_path, new_path));
    return sync_folder(parent_path(new_path));
  }

  Result<ObjectState> read(const std::string& name, std::span<const ByteRange> ranges, std::span<char> into,
                           const ObjectReadOptions& options) override {
    SHOAL_LET(path, path_of(name));
    auto file = File::open(path, File::Mode::read);
    if (!file) return path_exists(path) ? file.error() : missing_object(path);
    const Result<> filled = fill(*file, ranges, into);
    // Afterwards, so that a change during the read is seen too.
    if (!options.identity.empty()) {
      SHOAL_LET(found, describe(name));
      if (!found || found->identity != options.identity) return changed_object(path);
    }
    SHOAL_TRY(filled);
    return ObjectState::ready;
  }

  Result<std::optional<ObjectInfo>> describe(const std::string& name) override {
    SHOAL_LET(path, path_of(name));
    Disk::Status status;
    const auto failure = static_cast<int>(-Disk::current().status(path, status));
    if (failure != 0 && failure != ENOENT && failure != ENOTDIR) return file_error("read", path, failure);
    return status.is_regular ? std::optional(info_of(name, status)) : std::nullopt;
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
  /// Not the inode, which differs between machines that mount one folder.
  static ObjectInfo info_of(const std::string& name, const Disk::Status& status) {
    return {name, status.bytes, fmt::format("{}@{}", status.bytes, status.modified_ns)};
  }

  static Result<> fill(const File& file, std::span<const ByteRange> ranges, std::span<char> into) {
    for (const ByteRange& range : ranges) {
      SHOAL_LET(count, file.read_at(range.offset, into.first(range.bytes)));
      if (count != range.bytes)
        return make_error(ErrorCode::damaged, "{} is damaged: it is shorter than it was", file.path());
      into = into.subspan(count);
    }
    return {};
  }

  static Result<> write(const std::string& path, const ObjectBody& body) {
    SHOAL_LET(file, File::open(path, File::Mode::replace));
    SHOAL_TRY(body.each_piece(
        [&](std::uint64_t offset, std::string_view piece) { return file.write_at(offset, piece); }));
    return file.sync();
  }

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
      Disk::Status status;
      if (!name.starts_with(prefix) || Disk::current().status(folder_ + "/" + name, status) != 0) continue;
      if (status.is_folder) SHOAL_TRY(walk(name + "/", prefix, depth + 1, objects));
      if (status.is_regular) objects.push_back(info_of(name, status));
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

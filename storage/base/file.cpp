#include "storage/base/file.hpp"

#include <fcntl.h>
#include <sys/file.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>

#include <shoal/errors.hpp>
#include "storage/base/disk.hpp"

namespace shoal {
namespace {

namespace fs = std::filesystem;

Result<std::size_t> counted(Disk::Outcome outcome, std::string_view action, const std::string& path) {
  if (outcome < 0) return file_error(action, path, static_cast<int>(-outcome));
  return static_cast<std::size_t>(outcome);
}

Result<> done(Disk::Outcome outcome, std::string_view action, const std::string& path) {
  return outcome < 0 ? file_error(action, path, static_cast<int>(-outcome)) : Result<>();
}

/// What a device, or a file system that keeps checksums, says of a block that is gone.
bool is_bad_block(Disk::Outcome outcome) {
  return outcome == -EIO || outcome == -EBADMSG || outcome == -EUCLEAN;
}

int lock_operation(File::Lock kind) {
  return kind == File::Lock::shared ? LOCK_SH : LOCK_EX;
}

}  // namespace

Error file_error(std::string_view action, const std::string& path, int errno_value) {
  const bool full = errno_value == ENOSPC || errno_value == EDQUOT || errno_value == EFBIG;
  return make_error(full ? ErrorCode::disk_full : ErrorCode::failed, "cannot {} {}: {}{}", action, path,
                    std::generic_category().message(errno_value),
                    full ? ". Make room on that disk and try again." : "");
}

Result<File> File::open(const std::string& path, Mode mode) {
  const int flags = mode == Mode::read ? O_RDONLY : O_RDWR | O_CREAT | (mode == Mode::replace ? O_TRUNC : 0);
  SHOAL_LET(descriptor, counted(Disk::current().open(path, flags), "open", path));
  return File(path, static_cast<int>(descriptor));
}

File::File(File&& other) noexcept
    : path_(std::move(other.path_)), descriptor_(std::exchange(other.descriptor_, -1)) {}

File& File::operator=(File&& other) noexcept {
  std::swap(path_, other.path_);
  std::swap(descriptor_, other.descriptor_);
  return *this;
}

File::~File() {
  if (descriptor_ >= 0) Disk::current().close({descriptor_, path_});
}

Result<std::uint64_t> File::size() const {
  return counted(Disk::current().size({descriptor_, path_}), "measure", path_);
}

Result<std::size_t> File::read_some(std::span<char> into) {
  return counted(Disk::current().read({descriptor_, path_}, into), "read", path_);
}

Result<std::size_t> File::read_at(std::uint64_t offset, std::span<char> into) const {
  std::size_t filled = 0;
  while (filled < into.size()) {
    const auto outcome = Disk::current().read_at({descriptor_, path_}, offset + filled, into.subspan(filled));
    const auto count = counted(outcome, "read", path_);
    if (!count) return is_bad_block(outcome) ? Error{ErrorCode::damaged, count.error().message} : count;
    if (*count == 0) break;
    filled += *count;
  }
  return filled;
}

Result<> File::write_at(std::uint64_t offset, std::string_view bytes) {
  while (!bytes.empty()) {
    SHOAL_LET(count, counted(Disk::current().write_at({descriptor_, path_}, offset, bytes), "write", path_));
    bytes.remove_prefix(count);
    offset += count;
  }
  return {};
}

Result<> File::resize(std::uint64_t bytes) {
  return done(Disk::current().resize({descriptor_, path_}, bytes), "resize", path_);
}

Result<> File::sync() {
  return done(Disk::current().sync({descriptor_, path_}), "sync", path_);
}

Result<> File::lock(Lock kind) {
  return done(Disk::current().lock({descriptor_, path_}, lock_operation(kind)), "lock", path_);
}

bool File::try_lock(Lock kind) {
  return Disk::current().lock({descriptor_, path_}, lock_operation(kind) | LOCK_NB) == 0;
}

Result<std::string> read_file(const std::string& path, std::uint64_t bytes_max) {
  SHOAL_LET(file, File::open(path, File::Mode::read));
  SHOAL_LET(size, file.size());
  if (size > bytes_max) {
    return make_error(ErrorCode::too_large, "{} is larger than the limit of {} bytes", path, bytes_max);
  }
  std::string bytes(size, '\0');
  SHOAL_LET(count, file.read_at(0, bytes));
  bytes.resize(count);
  return bytes;
}

Result<> write_file_atomically(const std::string& path, std::string_view bytes) {
  const std::string draft = path + ".new";
  const auto write = [&]() -> Result<> {
    SHOAL_LET(file, File::open(draft, File::Mode::replace));
    SHOAL_TRY(file.write_at(0, bytes));
    SHOAL_TRY(file.sync());
    return rename_path(draft, path);
  };
  if (auto written = write(); !written) {
    (void)remove_path(draft);
    return written;
  }
  return sync_folder(parent_path(path));
}

Result<> replace_link(const std::string& path, const std::string& target) {
  std::error_code unreadable;
  if (fs::read_symlink(path, unreadable) == target) return {};
  const std::string draft = path + ".new";
  (void)remove_path(draft);
  SHOAL_TRY(done(Disk::current().symbolic_link(target, draft), "link", path));
  return rename_path(draft, path);
}

Result<> link_file(const std::string& original, const std::string& path) {
  return done(Disk::current().hard_link(original, path), "link", original);
}

Result<> rename_path(const std::string& from, const std::string& to) {
  return done(Disk::current().rename(from, to), "rename", from);
}

Result<> remove_path(const std::string& path) {
  return done(Disk::current().remove(path), "remove", path);
}

Result<> make_folder(const std::string& path) {
  if (is_folder(path)) return {};
  const std::string parent = parent_path(path);
  if (!path_exists(parent)) SHOAL_TRY(make_folder(parent));
  const auto made = done(Disk::current().make_folder(path), "create the folder", path);
  if (!made && !is_folder(path)) return made.error();
  return sync_folder(parent);
}

Result<> sync_folder(const std::string& path) {
  SHOAL_LET(folder, File::open(path, File::Mode::read));
  return folder.sync();
}

Result<std::vector<std::string>> list_folder(const std::string& path) {
  std::vector<std::string> names;
  SHOAL_TRY(done(Disk::current().list(path, names), "list", path));
  std::sort(names.begin(), names.end());
  return names;
}

Result<std::uint64_t> file_size(const std::string& path) {
  Disk::Status status;
  SHOAL_TRY(done(Disk::current().status(path, status), "measure", path));
  return status.bytes;
}

Result<std::uint64_t> free_disk_bytes(const std::string& path) {
  return counted(Disk::current().free_bytes(path), "measure the disk of", path);
}

bool path_exists(const std::string& path) {
  Disk::Status status;
  return Disk::current().status(path, status) == 0;
}

bool is_folder(const std::string& path) {
  Disk::Status status;
  return Disk::current().status(path, status) == 0 && status.is_folder;
}

std::string absolute_path(const std::string& path) {
  std::error_code unreadable;
  std::string absolute = fs::weakly_canonical(fs::absolute(path, unreadable), unreadable);
  if (absolute.size() > 1 && absolute.back() == '/') absolute.pop_back();
  return absolute.empty() ? path : absolute;
}

std::string parent_path(const std::string& path) {
  const std::size_t slash = path.rfind('/', path.find_last_not_of('/'));
  if (slash == std::string::npos) return ".";
  return slash == 0 ? "/" : path.substr(0, slash);
}

}  // namespace shoal

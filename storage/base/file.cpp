#include "storage/base/file.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <filesystem>
#include <mutex>

#include "storage/base/errors.hpp"

namespace shoal {
namespace {

namespace fs = std::filesystem;

std::atomic<bool> has_fault{false};
std::mutex fault_mutex;
std::function<int(DiskCall, const std::string&)> disk_fault;

int injected_errno(DiskCall call, const std::string& path) {
  if (!has_fault.load(std::memory_order_relaxed)) return 0;
  const std::lock_guard lock(fault_mutex);
  return disk_fault ? disk_fault(call, path) : 0;
}

/// Runs a system call, again if a signal interrupts it.
template <class SystemCall>
Result<std::size_t> attempt(DiskCall call, std::string_view action, const std::string& path, SystemCall run) {
  if (const int code = injected_errno(call, path)) return file_error(action, path, code);
  for (;;) {
    const auto outcome = run();
    if (outcome >= 0) return static_cast<std::size_t>(outcome);
    if (errno != EINTR) return file_error(action, path, errno);
  }
}

Result<> without_value(const Result<std::size_t>& result) {
  return result ? Result<>() : result.error();
}

int lock_operation(File::Lock kind) {
  return kind == File::Lock::shared ? LOCK_SH : LOCK_EX;
}

}  // namespace

void set_disk_fault(std::function<int(DiskCall, const std::string&)> fault) {
  const std::lock_guard lock(fault_mutex);
  has_fault = static_cast<bool>(fault);
  disk_fault = std::move(fault);
}

Error file_error(std::string_view action, const std::string& path, int errno_value) {
  const bool full = errno_value == ENOSPC || errno_value == EDQUOT || errno_value == EFBIG;
  return make_error(full ? ErrorCode::disk_full : ErrorCode::failed, "cannot {} {}: {}{}", action, path,
                    std::generic_category().message(errno_value),
                    full ? ". Make room on that disk and try again." : "");
}

Result<File> File::open(const std::string& path, Mode mode) {
  const int flags = mode == Mode::read ? O_RDONLY : O_RDWR | O_CREAT | (mode == Mode::replace ? O_TRUNC : 0);
  SHOAL_LET(descriptor, attempt(DiskCall::open, "open", path,
                                [&] { return ::open(path.c_str(), flags | O_CLOEXEC, 0666); }));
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
  if (descriptor_ >= 0) ::close(descriptor_);
}

Result<std::uint64_t> File::size() const {
  struct stat status {};
  if (::fstat(descriptor_, &status) != 0) return file_error("measure", path_, errno);
  return static_cast<std::uint64_t>(status.st_size);
}

Result<std::size_t> File::read_some(std::span<char> into) {
  return attempt(DiskCall::read, "read", path_,
                 [&] { return ::read(descriptor_, into.data(), into.size()); });
}

Result<std::size_t> File::read_at(std::uint64_t offset, std::span<char> into) const {
  std::size_t done = 0;
  while (done < into.size()) {
    SHOAL_LET(count, attempt(DiskCall::read, "read", path_, [&] {
                return ::pread(descriptor_, into.data() + done, into.size() - done, offset + done);
              }));
    if (count == 0) break;
    done += count;
  }
  return done;
}

Result<> File::write_at(std::uint64_t offset, std::string_view bytes) {
  while (!bytes.empty()) {
    SHOAL_LET(count, attempt(DiskCall::write, "write", path_,
                             [&] { return ::pwrite(descriptor_, bytes.data(), bytes.size(), offset); }));
    bytes.remove_prefix(count);
    offset += count;
  }
  return {};
}

Result<> File::resize(std::uint64_t bytes) {
  return without_value(
      attempt(DiskCall::write, "resize", path_, [&] { return ::ftruncate(descriptor_, bytes); }));
}

Result<> File::sync() {
  return without_value(attempt(DiskCall::sync, "sync", path_, [&] { return ::fsync(descriptor_); }));
}

Result<> File::lock(Lock kind) {
  return without_value(
      attempt(DiskCall::open, "lock", path_, [&] { return ::flock(descriptor_, lock_operation(kind)); }));
}

bool File::try_lock(Lock kind) {
  return ::flock(descriptor_, lock_operation(kind) | LOCK_NB) == 0;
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
    ::unlink(draft.c_str());
    return written;
  }
  return sync_folder(parent_path(path));
}

Result<> replace_link(const std::string& path, const std::string& target) {
  std::error_code unreadable;
  if (fs::read_symlink(path, unreadable) == target) return {};
  const std::string draft = path + ".new";
  ::unlink(draft.c_str());
  SHOAL_TRY(attempt(DiskCall::write, "link", path, [&] { return ::symlink(target.c_str(), draft.c_str()); }));
  return rename_path(draft, path);
}

Result<> rename_path(const std::string& from, const std::string& to) {
  return without_value(
      attempt(DiskCall::rename, "rename", from, [&] { return ::rename(from.c_str(), to.c_str()); }));
}

Result<> remove_path(const std::string& path) {
  if (const int code = injected_errno(DiskCall::remove, path)) return file_error("remove", path, code);
  std::error_code error;
  fs::remove_all(path, error);
  return error ? file_error("remove", path, error.value()) : Result<>();
}

Result<> make_folder(const std::string& path) {
  if (is_folder(path)) return {};
  const std::string parent = parent_path(path);
  if (!path_exists(parent)) SHOAL_TRY(make_folder(parent));
  const auto made =
      attempt(DiskCall::make_folder, "create the folder", path, [&] { return ::mkdir(path.c_str(), 0777); });
  if (!made && !is_folder(path)) return made.error();
  return sync_folder(parent);
}

Result<> sync_folder(const std::string& path) {
  SHOAL_LET(folder, File::open(path, File::Mode::read));
  return folder.sync();
}

Result<std::vector<std::string>> list_folder(const std::string& path) {
  if (const int code = injected_errno(DiskCall::read, path)) return file_error("list", path, code);
  std::vector<std::string> names;
  std::error_code error;
  for (fs::directory_iterator entry(path, error), end; !error && entry != end; entry.increment(error)) {
    names.push_back(entry->path().filename());
  }
  if (error) return file_error("list", path, error.value());
  std::sort(names.begin(), names.end());
  return names;
}

Result<std::uint64_t> free_disk_bytes(const std::string& path) {
  struct statvfs status {};
  if (::statvfs(path.c_str(), &status) != 0) return file_error("measure the disk of", path, errno);
  return static_cast<std::uint64_t>(status.f_bavail) * status.f_frsize;
}

bool path_exists(const std::string& path) {
  return ::access(path.c_str(), F_OK) == 0;
}

bool is_folder(const std::string& path) {
  std::error_code unreadable;
  return fs::is_directory(path, unreadable);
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

#include "storage/base/disk.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <filesystem>

namespace shoal {
namespace {

std::atomic<Disk*> replacement_disk = nullptr;

/// Runs a system call, again if a signal interrupts it.
template <class SystemCall>
Disk::Outcome attempt(SystemCall run) {
  for (;;) {
    const Disk::Outcome outcome = run();
    if (outcome >= 0) return outcome;
    if (errno != EINTR) return -errno;
  }
}

}  // namespace

Disk& Disk::current() {
  // Never destroyed, since other statics' destructors and RocksDB's threads close files at exit.
  static Disk* const real = new Disk;
  Disk* replacement = replacement_disk.load(std::memory_order_acquire);
  return replacement != nullptr ? *replacement : *real;
}

Disk* Disk::replace(Disk* disk) {
  return replacement_disk.exchange(disk);
}

Disk::Outcome Disk::open(const std::string& path, int flags) {
  return attempt([&] { return ::open(path.c_str(), flags | O_CLOEXEC, 0666); });
}

void Disk::close(Opened file) {
  ::close(file.descriptor);
}

Disk::Outcome Disk::read(Opened file, std::span<char> into) {
  return attempt([&] { return ::read(file.descriptor, into.data(), into.size()); });
}

Disk::Outcome Disk::read_at(Opened file, std::uint64_t offset, std::span<char> into) {
  return attempt([&] { return ::pread(file.descriptor, into.data(), into.size(), offset); });
}

Disk::Outcome Disk::write_at(Opened file, std::uint64_t offset, std::string_view bytes) {
  return attempt([&] { return ::pwrite(file.descriptor, bytes.data(), bytes.size(), offset); });
}

Disk::Outcome Disk::size(Opened file) {
  struct stat found {};
  return ::fstat(file.descriptor, &found) == 0 ? found.st_size : -errno;
}

Disk::Outcome Disk::resize(Opened file, std::uint64_t bytes) {
  return attempt([&] { return ::ftruncate(file.descriptor, bytes); });
}

Disk::Outcome Disk::sync(Opened file) {
  return attempt([&] { return ::fsync(file.descriptor); });
}

Disk::Outcome Disk::sync_data(Opened file) {
  return attempt([&] { return ::fdatasync(file.descriptor); });
}

Disk::Outcome Disk::lock(Opened file, int operation) {
  return attempt([&] { return ::flock(file.descriptor, operation); });
}

Disk::Outcome Disk::map(Opened file, std::size_t bytes, const void*& start) {
  start = ::mmap(nullptr, bytes, PROT_READ, MAP_SHARED, file.descriptor, 0);
  return start == MAP_FAILED ? -errno : 0;
}

Disk::Outcome Disk::rename(const std::string& from, const std::string& to) {
  return attempt([&] { return ::rename(from.c_str(), to.c_str()); });
}

Disk::Outcome Disk::hard_link(const std::string& original, const std::string& path) {
  return attempt([&] { return ::link(original.c_str(), path.c_str()); });
}

Disk::Outcome Disk::symbolic_link(const std::string& target, const std::string& path) {
  return attempt([&] { return ::symlink(target.c_str(), path.c_str()); });
}

Disk::Outcome Disk::remove(const std::string& path) {
  std::error_code error;
  std::filesystem::remove_all(path, error);
  return -error.value();
}

Disk::Outcome Disk::make_folder(const std::string& path) {
  return attempt([&] { return ::mkdir(path.c_str(), 0777); });
}

Disk::Outcome Disk::list(const std::string& folder, std::vector<std::string>& names) {
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    names.push_back(entry->path().filename());
  }
  return -error.value();
}

Disk::Outcome Disk::status(const std::string& path, Status& status) {
  struct stat found {};
  if (::stat(path.c_str(), &found) != 0) return -errno;
  status = {S_ISDIR(found.st_mode), S_ISREG(found.st_mode), static_cast<std::uint64_t>(found.st_size),
            found.st_mtim.tv_sec * 1'000'000'000 + found.st_mtim.tv_nsec};
  return 0;
}

Disk::Outcome Disk::free_bytes(const std::string& path) {
  struct statvfs found {};
  if (::statvfs(path.c_str(), &found) != 0) return -errno;
  return static_cast<Outcome>(found.f_bavail * found.f_frsize);
}

}  // namespace shoal

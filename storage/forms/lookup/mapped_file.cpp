#include "storage/forms/lookup/mapped_file.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <mutex>
#include <utility>

#include <shoal/errors.hpp>
#include "storage/base/disk.hpp"
#include "storage/base/file.hpp"

namespace shoal {
namespace {

using SignalAction = struct sigaction;

// An application may replace our handler, and may chain to it. Ours is put back in front at the next
// mapping, under a new address each time so that the chain cannot become a loop.
constexpr std::size_t installs_max = 8;
std::array<SignalAction, installs_max> displaced;

/// Each splits a map in three, and a process can have only so many maps.
constexpr int lost_pages_max = 64;

/// Its first call is not in a signal handler.
std::size_t memory_page_bytes() {
  static const auto bytes = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
  return bytes;
}

bool zero_if_ours(const siginfo_t& info) {
  const MappedFile* file = MappedFile::Reading::current();
  const bool is_fault = info.si_code > 0;
  if (file == nullptr || !is_fault) return false;
  const std::uintptr_t offset =
      reinterpret_cast<std::uintptr_t>(info.si_addr) - reinterpret_cast<std::uintptr_t>(file->bytes().data());
  if (offset >= file->bytes().size()) return false;
  const std::string_view bytes = file->lose(offset);

  const int saved_errno = errno;
  const void* zeros = ::mmap(const_cast<char*>(bytes.data()), bytes.size(), PROT_READ,
                             MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
  errno = saved_errno;
  return zeros != MAP_FAILED;
}

void pass_on(const SignalAction& action, int signal, siginfo_t* info, void* context) {
  if (action.sa_handler == SIG_IGN && info->si_code <= 0) return;
  const bool has_handler = action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN;
  if (!has_handler || (action.sa_flags & SA_RESETHAND) != 0) std::signal(signal, SIG_DFL);
  if (!has_handler) {
    std::raise(signal);
  } else if ((action.sa_flags & SA_SIGINFO) != 0) {
    action.sa_sigaction(signal, info, context);
  } else {
    action.sa_handler(signal);
  }
}

template <std::size_t install>
void on_bus_error(int signal, siginfo_t* info, void* context) {
  if (!zero_if_ours(*info)) pass_on(displaced[install], signal, info, context);
}

template <std::size_t... installs>
constexpr auto list_handlers(std::index_sequence<installs...>) {
  return std::array{&on_bus_error<installs>...};
}

void install_handler() {
  static constexpr auto handlers = list_handlers(std::make_index_sequence<installs_max>());
  static std::mutex mutex;
  static std::size_t installs = 0;
  const std::lock_guard lock(mutex);

  SignalAction current{};
  ::sigaction(SIGBUS, nullptr, &current);
  if (std::find(handlers.begin(), handlers.end(), current.sa_sigaction) != handlers.end()) return;

  std::size_t install = 0;
  while (install < installs && displaced[install].sa_handler != current.sa_handler) ++install;
  if (install == installs_max) return;
  if (install == installs) displaced[installs++] = current;

  SignalAction ours{};
  ours.sa_sigaction = handlers[install];
  ours.sa_mask = current.sa_mask;
  ours.sa_flags = SA_SIGINFO | SA_ONSTACK | (current.sa_flags & (SA_NODEFER | SA_RESTART));
  ::sigaction(SIGBUS, &ours, nullptr);
}

}  // namespace

Result<MappedFile> MappedFile::map(const File& file, std::size_t bytes, Access access, Loss loss) {
  memory_page_bytes();
  install_handler();
  const void* start = nullptr;
  const Disk::Outcome outcome = Disk::current().map({file.descriptor(), file.path()}, bytes, start);
  if (outcome == -ENOMEM) {
    return make_error(ErrorCode::failed,
                      "cannot map {}: the process is out of maps or address space. Raise vm.max_map_count.",
                      file.path());
  }
  if (outcome < 0) return file_error("map", file.path(), static_cast<int>(-outcome));
  if (access == Access::random) ::madvise(const_cast<void*>(start), bytes, MADV_RANDOM);
  return MappedFile({static_cast<const char*>(start), bytes}, loss == Loss::page ? lost_pages_max : 0);
}

MappedFile::MappedFile(MappedFile&& other) noexcept
    : bytes_(std::exchange(other.bytes_, {})), pages_to_lose_(other.pages_to_lose_.load()) {}

std::string_view MappedFile::lose(std::size_t offset) const {
  if (pages_to_lose_-- <= 0) return bytes_;
  return bytes_.substr(offset - offset % memory_page_bytes(), memory_page_bytes());
}

MappedFile::~MappedFile() {
  if (!bytes_.empty()) ::munmap(const_cast<char*>(bytes_.data()), bytes_.size());
}

void MappedFile::advise(Access access) const {
  ::madvise(const_cast<char*>(bytes_.data()), bytes_.size(),
            access == Access::random ? MADV_RANDOM : MADV_NORMAL);
}

void MappedFile::read_ahead(std::size_t offset, std::size_t bytes) const {
  // The kernel cuts each request down to the device's read-ahead size, which is this by default.
  constexpr std::size_t request_bytes = std::size_t{128} << 10;
  const std::size_t end = std::min(offset + bytes, bytes_.size());
  for (offset -= offset % memory_page_bytes(); offset < end; offset += request_bytes) {
    ::madvise(const_cast<char*>(bytes_.data()) + offset, std::min(request_bytes, end - offset),
              MADV_WILLNEED);
  }
}

}  // namespace shoal

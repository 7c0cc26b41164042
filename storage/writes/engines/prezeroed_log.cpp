#include "storage/writes/engines/prezeroed_log.hpp"

#include <algorithm>
#include <map>
#include <mutex>

#include <shoal/errors.hpp>
#include "storage/base/disk.hpp"

namespace shoal {
namespace {

/// A process that makes only a few writes would gain nothing.
constexpr std::uint64_t plain_appends = 16;
/// The zeros make room for about this many more appends of the same size.
constexpr std::uint64_t appends_ahead = 64;
constexpr std::uint64_t zeros_bytes_max = std::uint64_t{512} << 10;
/// For a larger append, writing its bytes twice costs more than the journal does.
constexpr std::uint64_t overwritten_bytes_max = std::uint64_t{128} << 10;

struct OpenLogs {
  std::mutex mutex;
  std::map<std::string, std::shared_ptr<const std::atomic<std::uint64_t>>> ends;
};

/// Never destroyed, since RocksDB's threads outlast the statics.
OpenLogs& open_logs() {
  static auto* const logs = new OpenLogs;
  return *logs;
}

}  // namespace

PrezeroedLog::PrezeroedLog(File file) : file_(std::move(file)) {
  const std::lock_guard lock(open_logs().mutex);
  open_logs().ends[file_.path()] = size_;
}

PrezeroedLog::~PrezeroedLog() {
  // Zeros that stay do no harm.
  if (zeros_end_ > size()) (void)file_.resize(size());
  const std::lock_guard lock(open_logs().mutex);
  const auto found = open_logs().ends.find(file_.path());
  if (found != open_logs().ends.end() && found->second == size_) open_logs().ends.erase(found);
}

std::shared_ptr<const std::atomic<std::uint64_t>> PrezeroedLog::end_of(const std::string& path) {
  const std::lock_guard lock(open_logs().mutex);
  const auto found = open_logs().ends.find(path);
  return found == open_logs().ends.end() ? nullptr : found->second;
}

Result<> PrezeroedLog::append(std::string_view bytes) {
  SHOAL_TRY(file_.write_at(size(), bytes));
  *size_ += bytes.size();
  if (++appends_ > plain_appends && size() > zeros_end_ && bytes.size() <= overwritten_bytes_max)
    write_zeros(bytes.size());
  return {};
}

void PrezeroedLog::write_zeros(std::uint64_t appended_bytes) {
  const std::string zeros(std::min(appends_ahead * appended_bytes, zeros_bytes_max), '\0');
  zeros_end_ = size() + zeros.size();
  // A disk with no room for them may still have room for records.
  (void)file_.write_at(size(), zeros);
}

Result<> PrezeroedLog::sync() {
  const Disk::Outcome outcome = Disk::current().sync_data({file_.descriptor(), file_.path()});
  return outcome < 0 ? file_error("sync", file_.path(), static_cast<int>(-outcome)) : Result<>();
}

}  // namespace shoal

#include "actors/versions/incoming_file.hpp"

#include <shoal/errors.hpp>
#include "storage/forms/lookup/file_check.hpp"

namespace shoal {
namespace {

/// Adds up to `bytes_max` of a file to a checksum. Returns how many bytes that was.
Result<std::uint64_t> sum_file(const File& file, std::uint64_t bytes_max, RunningChecksum& sum) {
  SHOAL_LET(size, file.size());
  const std::uint64_t bytes = std::min(size, bytes_max);
  std::string buffer(std::min<std::uint64_t>(bytes, 1 << 18), '\0');
  std::uint64_t offset = 0;
  while (offset < bytes) {
    SHOAL_LET(count,
              file.read_at(offset, {buffer.data(), std::min<std::uint64_t>(buffer.size(), bytes - offset)}));
    if (count == 0) break;
    sum.add({buffer.data(), count});
    offset += count;
  }
  return offset;
}

bool is_whole(const std::string& path, FileSummary expected, bool verify) {
  return verify ? static_cast<bool>(check_file(path, expected))
                : static_cast<bool>(FileCheck::open(path, expected));
}

}  // namespace

Result<std::optional<IncomingFile>> IncomingFile::open(const std::string& path, FileSummary expected,
                                                       bool verify) {
  if (is_whole(path, expected, verify)) return std::optional<IncomingFile>();
  SHOAL_TRY(make_folder(parent_path(path)));
  SHOAL_LET(partial, File::open(path + std::string(suffix), File::Mode::update));
  IncomingFile file(path, expected, std::move(partial));
  const auto received = sum_file(file.partial_, expected.bytes, file.checksum_);
  if (!received && received.error().code != ErrorCode::damaged) return received.error();
  if (!received) SHOAL_TRY(file.restart());
  file.received_ = received ? *received : 0;
  if (file.received_ > 0) SHOAL_TRY(file.partial_.resize(file.received_));
  return std::optional(std::move(file));
}

void IncomingFile::try_link(const std::string& original, const std::string& path, FileSummary expected) {
  // Not the partial name, since what is found there after a crash may be written to.
  const std::string linked = path + ".linked";
  // After a failed sync the cache may show bytes that the disk lacks, and a second sync would succeed.
  const std::string unsynced_mark = original + ".unsynced";
  if (path_exists(path) || path_exists(unsynced_mark) || !remove_path(linked) || !link_file(original, linked))
    return;
  auto file = File::open(linked, File::Mode::read);
  if (file && is_whole(linked, expected, true)) {
    if (!file->sync()) {
      (void)File::open(unsynced_mark, File::Mode::replace);
    } else if (rename_path(linked, path)) {
      (void)remove_path(path + std::string(suffix));
    }
  }
  (void)remove_path(linked);
}

Result<> IncomingFile::append(std::string_view bytes) {
  auto written = partial_.write_at(received_, bytes);
  if (!written && written.error().code == ErrorCode::disk_full) (void)restart();
  if (!written) return written;
  checksum_.add(bytes);
  received_ += bytes.size();
  return {};
}

Result<bool> IncomingFile::finish() {
  if (checksum_.value() != expected_.checksum) {
    SHOAL_TRY(restart());
    return false;
  }
  if (const auto synced = partial_.sync(); !synced) {
    // After a failed sync the cache may show bytes that the disk does not have.
    (void)restart();
    return synced.error();
  }
  SHOAL_TRY(rename_path(partial_.path(), path_));
  return true;
}

Result<> IncomingFile::restart() {
  received_ = 0;
  checksum_ = RunningChecksum();
  return partial_.resize(0);
}

}  // namespace shoal

#include "storage/writes/searchable/write_log.hpp"

#include <array>
#include <cassert>
#include <cstring>

#include "storage/base/checksum.hpp"
#include "storage/base/sealed.hpp"
#include "storage/forms/search/index/section_file.hpp"

namespace shoal {
namespace {

constexpr std::string_view log_tag = "SHOALLOG";
constexpr std::uint32_t log_version = 2;
constexpr std::uint32_t first_version_with_marks = 2;
constexpr std::size_t log_header_bytes = 16;
constexpr std::size_t log_page_bytes = 4096;
constexpr std::uint32_t erased = 0xffffffff;
constexpr std::uint64_t log_bytes_max = std::uint64_t{4} << 30;

std::string log_header(std::uint32_t version) {
  std::string header = std::string(log_tag).append(bytes_of(std::array{version}));
  return header.append(bytes_of(std::array{static_cast<std::uint32_t>(checksum(header))}));
}

struct BatchHead {
  std::uint64_t bytes = 0;
  std::uint64_t body_check = 0;
  std::uint64_t check = 0;

  /// It includes the batch's place, so that a value which holds a batch is not taken for one.
  std::uint64_t expected_check(std::uint64_t offset) const {
    return checksum(bytes_of(std::array{bytes, body_check, offset}));
  }
};

std::optional<std::string_view> batch_at(std::string_view log, std::size_t offset) {
  BatchHead head;
  if (log.size() - offset < sizeof head) return std::nullopt;
  std::memcpy(&head, &log[offset], sizeof head);
  if (head.bytes > log.size() - offset - sizeof head || head.check != head.expected_check(offset))
    return std::nullopt;
  const std::string_view body = log.substr(offset + sizeof head, head.bytes);
  return checksum(body) == head.body_check ? std::optional(body) : std::nullopt;
}

bool read_changes(std::string_view body, std::vector<LoggedChange>& changes) {
  changes.clear();
  for (std::array<std::uint32_t, 2> sizes{}; body.size() >= sizeof sizes;) {
    std::memcpy(sizes.data(), body.data(), sizeof sizes);
    body.remove_prefix(sizeof sizes);
    const std::uint64_t value_bytes = sizes[1] == erased ? 0 : sizes[1];
    if (sizes[0] + value_bytes > body.size()) return false;
    changes.push_back({body.substr(0, sizes[0])});
    if (sizes[1] != erased) changes.back().value = body.substr(sizes[0], value_bytes);
    body.remove_prefix(sizes[0] + value_bytes);
  }
  return body.empty();
}

/// A batch that holds no changes. Its body starts with a size that no key has.
enum class LogMark : std::uint32_t { padding, finished };

std::string mark_body(LogMark mark) {
  return std::string(bytes_of(std::array{erased, static_cast<std::uint32_t>(mark)}));
}

Error log_damage(const std::string& path) {
  return make_error(ErrorCode::damaged, "{} is damaged or missing", path);
}

Result<std::uint32_t> log_version_in(std::string_view log, const std::string& path) {
  if (log.size() < log_header_bytes) return log_damage(path);
  std::uint32_t version = 0;
  std::memcpy(&version, &log[log_tag.size()], sizeof version);
  if (!log.starts_with(log_header(version))) return log_damage(path);
  if (version > log_version) return newer_format("write log", version, log_version).at(path);
  return version;
}

/// Good batches that follow one another.
struct BatchRun {
  std::size_t end = 0;
  bool is_finished = false;
};

BatchRun replay_run(std::string_view log, std::size_t offset, const WriteLog::Replay& replay) {
  BatchRun run{offset};
  std::vector<LoggedChange> changes;
  while (const auto body = batch_at(log, run.end)) {
    if (read_changes(*body, changes)) {
      replay(changes);
    } else if (*body == mark_body(LogMark::finished)) {
      run.is_finished = true;
    } else if (!body->starts_with(mark_body(LogMark::padding))) {
      break;
    }
    run.end += sizeof(BatchHead) + body->size();
  }
  return run;
}

std::optional<std::size_t> next_batch(std::string_view log, std::size_t from) {
  for (; from < log.size(); ++from) {
    if (batch_at(log, from)) return from;
  }
  return std::nullopt;
}

/// Pages that the disk cannot read are given as zeros.
Result<std::string> readable_pages(const std::string& path) {
  if (!path_exists(path)) return std::string();
  SHOAL_LET(file, File::open(path, File::Mode::read));
  SHOAL_LET(size, file.size());
  std::string bytes(std::min(size, log_bytes_max), '\0');
  for (std::size_t offset = 0; offset < bytes.size(); offset += log_page_bytes) {
    const auto read = file.read_at(offset, {&bytes[offset], std::min(log_page_bytes, bytes.size() - offset)});
    if (!read && read.error().code != ErrorCode::damaged) return read.error();
  }
  return bytes;
}

}  // namespace

Result<WriteLog> WriteLog::create(const std::string& path) {
  SHOAL_TRY(write_file_atomically(path, log_header(log_version)));
  return WriteLog(path, log_header_bytes);
}

Result<WriteLog> WriteLog::open(const std::string& path, const Replay& replay) {
  if (!path_exists(path)) return log_damage(path);
  SHOAL_LET(bytes, read_file(path, log_bytes_max));
  SHOAL_LET(version, log_version_in(bytes, path));
  const BatchRun run = replay_run(bytes, log_header_bytes, replay);
  // A batch is written only once the one before is on disk, so a good one after a bad one is no torn write.
  if (next_batch(bytes, run.end)) return log_damage(path);
  // What a killed process wrote may not be on disk yet, and readers are about to see it.
  SHOAL_LET(file, File::open(path, File::Mode::read));
  SHOAL_TRY(file.sync());
  WriteLog log(path, run.end);
  log.has_marks_ = version >= first_version_with_marks;
  log.is_torn_ = run.end < bytes.size();
  log.is_finished_ = run.is_finished;
  return log;
}

Result<> WriteLog::salvage(const std::string& path, bool is_last, const Replay& replay,
                           const std::function<void()>& skip) {
  SHOAL_LET(bytes, readable_pages(path));
  const auto version = log_version_in(bytes, path);
  if (!version && version.error().code != ErrorCode::damaged) return version.error();
  BatchRun run = replay_run(bytes, std::min(log_header_bytes, bytes.size()), replay);
  while (const auto next = next_batch(bytes, run.end + 1)) {
    skip();
    run = replay_run(bytes, *next, replay);
  }
  const bool has_marks = !version || *version >= first_version_with_marks;
  const bool ends_well = run.end == bytes.size() && bytes.size() >= log_header_bytes;
  if (!ends_well || (has_marks && run.is_finished == is_last)) skip();
  return {};
}

Result<> WriteLog::verify(const std::string& path, std::uint64_t bytes) {
  if (!path_exists(path)) return log_damage(path);
  SHOAL_LET(file, File::open(path, File::Mode::read));
  std::string log(bytes, '\0');
  SHOAL_LET(read, file.read_at(0, log));
  log.resize(read);
  SHOAL_TRY(log_version_in(log, path));
  if (replay_run(log, log_header_bytes, [](auto) {}).end != bytes) return log_damage(path);
  return {};
}

bool WriteLog::is_empty() const {
  return end_ == log_header_bytes && !is_torn_;
}

Result<> WriteLog::append(std::span<const LoggedChange> changes) {
  std::string batch(sizeof(BatchHead), '\0');
  for (const LoggedChange& change : changes) {
    batch += bytes_of(std::array{static_cast<std::uint32_t>(change.key.size()),
                                 change.value ? static_cast<std::uint32_t>(change.value->size()) : erased});
    batch.append(change.key).append(change.value.value_or(""));
  }
  return write_batch(std::move(batch));
}

Result<> WriteLog::pad() {
  return write_batch(std::string(sizeof(BatchHead), '\0') + mark_body(LogMark::padding) +
                     std::string(log_page_bytes, '\0'));
}

Result<> WriteLog::finish() {
  if (has_marks_) SHOAL_TRY(write_batch(std::string(sizeof(BatchHead), '\0') + mark_body(LogMark::finished)));
  is_finished_ = true;
  return {};
}

Result<> WriteLog::open_for_writing() {
  if (file_) return {};
  if (!path_exists(path_)) return log_damage(path_);
  SHOAL_LET(file, File::open(path_, File::Mode::update));
  file_ = std::move(file);
  return {};
}

Result<> WriteLog::cut_torn_tail() {
  if (!is_torn_) return {};
  SHOAL_TRY(open_for_writing());
  SHOAL_TRY(file_->resize(end_));
  SHOAL_TRY(file_->sync());
  is_torn_ = false;
  return {};
}

Result<> WriteLog::write_batch(std::string batch) {
  assert(has_marks_ && !is_finished_);
  SHOAL_TRY(open_for_writing());
  SHOAL_TRY(cut_torn_tail());
  const std::string_view body = std::string_view(batch).substr(sizeof(BatchHead));
  BatchHead head{body.size(), checksum(body)};
  head.check = head.expected_check(end_);
  std::memcpy(batch.data(), &head, sizeof head);
  Result<> written = file_->write_at(end_, batch);
  if (written) written = file_->sync();
  if (written) end_ += batch.size();
  is_torn_ = !written;
  (void)cut_torn_tail();
  return written;
}

}  // namespace shoal

#include "storage/succinct/writes/write_log.hpp"

#include <array>
#include <cstring>

#include "storage/base/checksum.hpp"
#include "storage/base/sealed.hpp"
#include "storage/succinct/index/section_file.hpp"

namespace shoal {
namespace {

constexpr std::string_view log_tag = "SHOALLOG";
constexpr std::uint32_t log_version = 1;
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

}  // namespace

Result<WriteLog> WriteLog::create(const std::string& path) {
  const std::string header = log_header(log_version);
  SHOAL_TRY(write_file_atomically(path, header));
  SHOAL_LET(file, File::open(path, File::Mode::update));
  return WriteLog(std::move(file), header.size());
}

Result<WriteLog> WriteLog::open(const std::string& path, const Replay& replay) {
  const Error damage = make_error(ErrorCode::damaged, "{} is damaged or missing", path);
  if (!path_exists(path)) return damage;
  SHOAL_LET(log, read_file(path, log_bytes_max));
  std::size_t offset = log_header(log_version).size();
  if (log.size() < offset) return damage;
  std::uint32_t version = 0;
  std::memcpy(&version, &log[log_tag.size()], sizeof version);
  if (!log.starts_with(log_header(version))) return damage;
  if (version > log_version) return newer_format("write log", version, log_version).at(path);

  std::vector<LoggedChange> changes;
  while (const auto body = batch_at(log, offset)) {
    if (!read_changes(*body, changes)) return damage;
    replay(changes);
    offset += sizeof(BatchHead) + body->size();
  }
  // A batch is written only once the one before is on disk, so a good one after a bad one is no torn write.
  for (std::size_t later = offset + 1; later < log.size(); ++later) {
    if (batch_at(log, later)) return damage;
  }
  SHOAL_LET(file, File::open(path, File::Mode::update));
  if (offset < log.size()) SHOAL_TRY(file.resize(offset));
  // What a killed process wrote may not be on disk yet, and readers are about to see it.
  SHOAL_TRY(file.sync());
  return WriteLog(std::move(file), offset);
}

Result<> WriteLog::append(std::span<const LoggedChange> changes) {
  std::string batch(sizeof(BatchHead), '\0');
  for (const LoggedChange& change : changes) {
    batch += bytes_of(std::array{static_cast<std::uint32_t>(change.key.size()),
                                 change.value ? static_cast<std::uint32_t>(change.value->size()) : erased});
    batch.append(change.key).append(change.value.value_or(""));
  }
  const std::string_view body = std::string_view(batch).substr(sizeof(BatchHead));
  BatchHead head{body.size(), checksum(body)};
  head.check = head.expected_check(end_);
  std::memcpy(batch.data(), &head, sizeof head);
  Result<> written = file_.write_at(end_, batch);
  if (written) written = file_.sync();
  if (written) end_ += batch.size();
  if (!written) (void)file_.resize(end_);
  return written;
}

}  // namespace shoal

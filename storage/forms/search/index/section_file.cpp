#include "storage/forms/search/index/section_file.hpp"

#include <sys/mman.h>

#include <cassert>
#include <cstring>

#include "storage/base/checksum.hpp"
#include "storage/base/file.hpp"
#include "storage/base/sealed.hpp"

namespace shoal {
namespace {

constexpr std::size_t line_bytes = 64;
constexpr std::size_t sections_max = 12;
/// A checksum for each costs 3% of a mapped section.
constexpr std::size_t checked_piece_bytes = 128;
constexpr std::size_t load_step_bytes = std::size_t{256} << 10;

struct FileHead {
  char tag[8];
  std::uint32_t version;
  std::uint32_t check;  ///< Of the two above, so that a changed version is not taken for a newer one.
  std::uint64_t stamp;  ///< Of all that follows.
  std::uint64_t count;
  std::uint64_t sizes[sections_max];

  std::uint32_t expected_check() const { return checksum({tag, offsetof(FileHead, check)}); }
};
static_assert(sizeof(FileHead) % line_bytes == 0);

constexpr std::size_t stamped_from = offsetof(FileHead, count);

std::uint64_t whole_lines(std::uint64_t bytes) {
  return (bytes + line_bytes - 1) / line_bytes * line_bytes;
}

/// Reads a range of a file a step at a time: into `into`, or with null into a buffer that is used again.
Result<> read_steps(const File& file, std::uint64_t offset, std::uint64_t end, char* into,
                    const std::function<void(std::string_view)>& take) {
  std::string buffer(into == nullptr ? std::min<std::uint64_t>(load_step_bytes, end - offset) : 0, '\0');
  for (; offset < end; offset += load_step_bytes) {
    const std::span step(into == nullptr ? buffer.data() : into + offset,
                         std::min<std::uint64_t>(load_step_bytes, end - offset));
    SHOAL_LET(read, file.read_at(offset, step));
    if (read < step.size())
      return make_error(ErrorCode::damaged, "{} is damaged: it is cut short", file.path());
    take({step.data(), step.size()});
  }
  return {};
}

}  // namespace

std::string SectionFile::encode(std::string_view tag, std::span<const std::string_view> sections,
                                std::uint32_t version) {
  assert(tag.size() == sizeof FileHead::tag && sections.size() <= sections_max);
  FileHead head{.version = version, .count = sections.size()};
  tag.copy(head.tag, sizeof head.tag);
  head.check = head.expected_check();
  for (std::size_t i = 0; i < sections.size(); ++i) head.sizes[i] = sections[i].size();
  std::string bytes;
  bytes.reserve(bytes_for(head.sizes));
  bytes.append(reinterpret_cast<const char*>(&head), sizeof head);
  for (const std::string_view section : sections) {
    bytes += section;
    bytes.resize(whole_lines(bytes.size()));
  }
  // The tag ends the file too, so that its last byte is zero only if it has been cut.
  bytes += tag;
  head.stamp = checksum(std::string_view(bytes).substr(stamped_from));
  std::memcpy(bytes.data(), &head, sizeof head);
  return bytes;
}

std::uint64_t SectionFile::bytes_for(std::span<const std::uint64_t> section_bytes) {
  std::uint64_t total = sizeof(FileHead) + sizeof FileHead::tag;
  for (const std::uint64_t bytes : section_bytes) total += whole_lines(bytes);
  return total;
}

std::uint64_t SectionFile::stamp_of(std::string_view encoded) {
  FileHead head{};
  encoded.copy(reinterpret_cast<char*>(&head), sizeof head);
  return head.stamp;
}

std::uint64_t SectionFile::stamp_in(const std::string& path) {
  std::string head(sizeof(FileHead), '\0');
  const auto file = File::open(path, File::Mode::read);
  return file && file->read_at(0, head) ? stamp_of(head) : 0;
}

void SectionFile::Unmap::operator()(char* start) const {
  ::munmap(start, bytes);
}

Result<SectionFile> SectionFile::open(const std::string& path, std::string_view tag, std::size_t sections_min,
                                      std::optional<std::size_t> bulk_section) {
  assert(!bulk_section || *bulk_section < sections_min);
  if (!path_exists(path)) return make_error(ErrorCode::damaged, "{} is missing", path);
  SHOAL_LET(file, File::open(path, File::Mode::read));
  SHOAL_LET(size, file.size());
  if (size < sizeof(FileHead)) return make_error(ErrorCode::damaged, "{} is damaged: it is cut short", path);
  void* const room =
      ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (room == MAP_FAILED) return file_error("make room for", path, errno);
  SectionFile opened(path);
  opened.copy_ = {static_cast<char*>(room), Unmap{size}};
  if (bulk_section) opened.reserved_ = IndexMemory::reserve(size);
  const bool maps = bulk_section && !opened.reserved_;
  ::madvise(room, size, maps ? MADV_NOHUGEPAGE : MADV_HUGEPAGE);

  SHOAL_TRY(opened.parse_head(file, tag));
  if (opened.sections_.size() < sections_min) return opened.damage();
  if (maps) {
    SHOAL_LET(mapping, MappedFile::map(file, size, MappedFile::Access::random, MappedFile::Loss::page));
    std::string_view& bulk = opened.sections_[*bulk_section];
    bulk = opened.mapping_.emplace(std::move(mapping))
               .bytes()
               .substr(bulk.data() - opened.copy_.get(), bulk.size());
    opened.mapped_section_ = bulk;
  }
  SHOAL_TRY(opened.load(file));
  return opened;
}

Result<> SectionFile::parse_head(const File& file, std::string_view tag) {
  FileHead head{};
  SHOAL_TRY(read_steps(file, 0, sizeof head, copy_.get(), [](std::string_view) {}));
  std::memcpy(&head, copy_.get(), sizeof head);
  if (std::string_view(head.tag, sizeof head.tag) != tag || head.check != head.expected_check())
    return damage();
  if (head.version > section_format_version)
    return newer_format("search index", head.version, section_format_version).at(path_);
  if (head.count > sections_max) return damage();
  stamp_ = head.stamp;
  std::string_view rest = std::string_view(copy_.get(), bytes()).substr(sizeof head);
  for (const std::uint64_t size : std::span(head.sizes, head.count)) {
    if (size > rest.size() || whole_lines(size) > rest.size()) return damage();
    sections_.push_back(rest.substr(0, size));
    rest.remove_prefix(whole_lines(size));
  }
  return {};
}

Result<> SectionFile::load(const File& file) {
  static_assert(load_step_bytes % checked_piece_bytes == 0);
  RunningChecksum sum;
  const auto add = [&](std::string_view step) { sum.add(step); };
  add({copy_.get() + stamped_from, sizeof(FileHead) - stamped_from});
  const std::uint64_t mapped_from = mapping_ ? mapped_section_.data() - mapping_->bytes().data() : bytes();
  const std::uint64_t mapped_end = mapped_from + mapped_section_.size();
  piece_checks_.reserve((mapped_section_.size() + checked_piece_bytes - 1) / checked_piece_bytes);
  SHOAL_TRY(read_steps(file, sizeof(FileHead), mapped_from, copy_.get(), add));
  SHOAL_TRY(read_steps(file, mapped_from, mapped_end, nullptr, [&](std::string_view step) {
    add(step);
    for (std::size_t at = 0; at < step.size(); at += checked_piece_bytes)
      piece_checks_.push_back(checksum(step.substr(at, checked_piece_bytes)));
  }));
  SHOAL_TRY(read_steps(file, mapped_end, bytes(), copy_.get(), add));
  return sum.value() == stamp_ ? Result<>() : damage();
}

bool SectionFile::is_sound(std::string_view part) const {
  const std::size_t from = part.data() - mapped_section_.data();
  assert(from + part.size() <= mapped_section_.size());
  for (std::size_t piece = from / checked_piece_bytes; piece * checked_piece_bytes < from + part.size();
       ++piece) {
    const std::uint32_t check =
        checksum(mapped_section_.substr(piece * checked_piece_bytes, checked_piece_bytes));
    if (check != piece_checks_[piece]) return false;
  }
  return true;
}

Result<> SectionFile::verify() const {
  if (!path_exists(path_)) return make_error(ErrorCode::damaged, "{} is missing", path_);
  SHOAL_LET(file, File::open(path_, File::Mode::read));
  SHOAL_LET(size, file.size());
  bool is_same = size == bytes();
  RunningChecksum sum;
  SHOAL_TRY(read_steps(file, 0, stamped_from, nullptr, [&](std::string_view step) {
    is_same &= step == std::string_view(copy_.get(), stamped_from);
  }));
  SHOAL_TRY(read_steps(file, stamped_from, bytes(), nullptr, [&](std::string_view step) { sum.add(step); }));
  return is_same && sum.value() == stamp_ ? Result<>() : damage();
}

Error SectionFile::damage() const {
  return make_error(ErrorCode::damaged, "{} is damaged", path_);
}

}  // namespace shoal

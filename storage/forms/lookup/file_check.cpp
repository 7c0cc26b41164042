#include "storage/forms/lookup/file_check.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

constexpr std::uint64_t checked_piece_bytes = std::uint64_t{256} << 10;
constexpr std::size_t disk_block_bytes = 4096;

}  // namespace

Result<FileCheck> FileCheck::open(const std::string& path, FileSummary expected) {
  auto file = File::open(path, File::Mode::read);
  if (!file) return path_exists(path) ? file.error() : make_error(ErrorCode::damaged, "{} is missing", path);
  SHOAL_LET(bytes, file->size());
  if (bytes != expected.bytes)
    return make_error(ErrorCode::damaged, "{} has {} bytes, not {}", path, bytes, expected.bytes);
  return FileCheck(*std::move(file), expected);
}

Result<std::uint64_t> FileCheck::step() {
  std::string piece(std::min(checked_piece_bytes, expected_.bytes - checked_), '\0');
  SHOAL_LET(count, file_.read_at(checked_, piece));
  checksum_.add(piece);
  checked_ += piece.size();
  if (count < piece.size() || (is_done() && checksum_.value() != expected_.checksum))
    return make_error(ErrorCode::damaged, "{} fails its checksum", file_.path());
  return std::uint64_t{piece.size()};
}

Result<> check_file(const std::string& path, FileSummary expected) {
  SHOAL_LET(check, FileCheck::open(path, expected));
  while (!check.is_done()) SHOAL_TRY(check.step());
  return {};
}

Result<> read_remains(const File& file, std::uint64_t offset, std::span<char> into) {
  const auto count = file.read_at(offset, into);
  if (!count && count.error().code != ErrorCode::damaged) return count.error();
  if (count || into.size() <= disk_block_bytes) {
    std::ranges::fill(into.subspan(count ? *count : 0), '\0');
    return {};
  }
  for (std::size_t at = 0; at < into.size(); at += disk_block_bytes)
    SHOAL_TRY(
        read_remains(file, offset + at, into.subspan(at, std::min(disk_block_bytes, into.size() - at))));
  return {};
}

}  // namespace shoal

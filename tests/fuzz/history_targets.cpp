// The index of a version in history, as a device gives it back.

#include "actors/history/copy_layout.hpp"
#include "tests/fuzz/fuzz_target.hpp"
#include "tests/fuzz/resealed.hpp"

namespace shoal::testing {
namespace {

bool run_history_index(std::string_view bytes, const std::string& /*folder*/) {
  // The manifest, which ends where the checksum of the index begins, has a checksum of its own.
  std::string index(bytes);
  const std::size_t manifest = index.find("SHOALMAN");
  if (manifest != std::string::npos && manifest + 16 < index.size()) {
    const std::size_t length = index.size() - 8 - manifest;
    index.replace(manifest, length, resealed(std::string_view(index).substr(manifest, length)));
  }
  const auto parsed = CopyLayout::parse_index(resealed(index));
  if (!parsed) return false;
  const CopyLayout& layout = **parsed;
  std::uint64_t covered = 0;
  for (std::uint32_t partition = 0; partition < layout.partitions(); ++partition) {
    for (const CopyLayout::Extent& extent : layout.extents_of(partition)) {
      require(extent.piece < layout.pieces() &&
                  extent.piece_offset + extent.bytes <= layout.size_of_piece(extent.piece),
              "an extent is within its piece");
      require(extent.file_offset + extent.bytes <= layout.summary_of(extent.file).bytes,
              "an extent is within its file");
      covered += extent.bytes;
    }
  }
  require(covered == layout.bytes(), "the extents cover the pieces");
  return true;
}

std::vector<std::string> history_index_seeds(const std::string& /*folder*/) {
  Manifest manifest{.layout = BuildLayout::columns};
  manifest.partitions = {{{5, {9'000'000, 1}, {100, 2}, 1}}, {}, {{5, {300, 3}, {200, 4}, 2}}};
  return {CopyLayout::encode_index(manifest)};
}

}  // namespace

std::vector<FuzzTarget> history_targets() {
  return {{"history_index", history_index_seeds, run_history_index}};
}

}  // namespace shoal::testing

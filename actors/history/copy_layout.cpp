#include "actors/history/copy_layout.hpp"

#include <shoal/history.capnp.h>

#include <algorithm>

#include "storage/base/sealed.hpp"

namespace shoal {
namespace {

constexpr SealedFormat history_index_format{"SHOALHIS", 1, "index of a version in history"};
constexpr std::uint64_t piece_bytes_min = std::uint64_t{4} << 20;
constexpr std::uint64_t piece_bytes_max = std::uint64_t{64} << 20;
/// Pieces grow so that there are no more than this, as far as they can.
constexpr std::uint64_t usual_pieces_max = 16'384;
/// A device lists no more objects at once.
constexpr std::uint64_t pieces_max = 999'999;

}  // namespace

std::string CopyLayout::piece_object(std::uint64_t piece) {
  return fmt::format("piece-{:06}", piece);
}

std::string CopyLayout::encode_index(const Manifest& manifest) {
  const auto index = Message<wire::HistoryIndex>::build([&](wire::HistoryIndex::Builder out) {
    out.setPieceBytes(std::clamp(manifest.bytes() / usual_pieces_max + 1, piece_bytes_min, piece_bytes_max));
    out.setManifest(as_data(encode_manifest(manifest)));
  });
  return seal(history_index_format, *index);
}

Result<std::shared_ptr<const CopyLayout>> CopyLayout::parse_index(std::string_view bytes) {
  const auto unusable = [](std::string_view why) {
    return make_error(ErrorCode::damaged, "the {} cannot be used: {}", history_index_format.name, why);
  };
  SHOAL_LET(index, unseal<wire::HistoryIndex>(history_index_format, bytes));
  auto layout = std::make_shared<CopyLayout>();
  std::string manifest;
  try {
    layout->piece_bytes_ = index->getPieceBytes();
    manifest = as_view(index->getManifest());
  } catch (const kj::Exception&) {
    return unusable("it is malformed");
  }
  if (layout->piece_bytes_ < piece_bytes_min || layout->piece_bytes_ > piece_bytes_max)
    return unusable("its pieces have an impossible size");
  SHOAL_LET(build, Build::parse(std::move(manifest)));
  layout->build_ = build;
  if (build->manifest.layout != BuildLayout::columns) return unusable("it is not of the columns form");
  std::uint64_t end = 0;
  for (const std::vector<ChunkSummary>& chunks : build->manifest.partitions) {
    for (const ChunkSummary& chunk : chunks) {
      for (const std::uint64_t size : {chunk.data.bytes, chunk.index.bytes}) {
        if (size > pieces_max * layout->piece_bytes_ - end) return unusable("it has too many pieces");
        end += size;
      }
    }
    layout->starts_.push_back(end);
  }
  return std::shared_ptr<const CopyLayout>(std::move(layout));
}

std::uint64_t CopyLayout::size_of_piece(std::uint64_t piece) const {
  return std::min(piece_bytes_, bytes() - piece * piece_bytes_);
}

FileSummary CopyLayout::summary_of(const ChunkFileName& file) const {
  const ChunkSummary& chunk = manifest().partitions.at(file.partition).at(file.chunk);
  return file.is_index ? chunk.index : chunk.data;
}

std::vector<CopyLayout::Extent> CopyLayout::extents_of(std::uint32_t partition) const {
  std::vector<Extent> extents;
  std::uint64_t position = starts_.at(partition);
  for (std::uint32_t chunk = 0; chunk < manifest().partitions.at(partition).size(); ++chunk) {
    for (const bool is_index : {false, true}) {
      const ChunkFileName file{partition, 0, chunk, is_index};
      const std::uint64_t size = summary_of(file).bytes;
      for (std::uint64_t offset = 0; offset < size;) {
        const std::uint64_t in_piece = position % piece_bytes_;
        const std::uint64_t length = std::min(size - offset, piece_bytes_ - in_piece);
        extents.push_back({file, offset, position / piece_bytes_, in_piece, length});
        offset += length;
        position += length;
      }
    }
  }
  return extents;
}

}  // namespace shoal

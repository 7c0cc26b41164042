#include "storage/forms/columns/records/columns_salvage.hpp"

#include <map>
#include <set>
#include <shoal/errors.hpp>

#include "storage/forms/columns/records/columns_chunk.hpp"
#include "storage/forms/columns/records/record_restorer.hpp"
#include "storage/forms/columns/records/split_records.hpp"
#include "storage/forms/lookup/file_check.hpp"

namespace shoal {
namespace {

/// Copies of a data file, from which pages are put together block by block.
class ColumnsRemains {
 public:
  /// By the number of each page whose outline is intact somewhere: the copies that have it, and where.
  using Sightings = std::map<std::uint32_t, std::vector<std::pair<std::size_t, std::uint64_t>>>;

  explicit ColumnsRemains(std::uint64_t stamp) : stamp_(stamp) {}

  /// Looks all through a copy for outlines.
  Result<> add(const std::string& path) {
    constexpr std::uint64_t window_bytes = std::uint64_t{1} << 20;
    if (!path_exists(path)) return {};
    SHOAL_LET(file, File::open(path, File::Mode::read));
    SHOAL_LET(size, file.size());
    files_.push_back(std::move(file));
    const std::size_t copy = files_.size() - 1;
    for (std::uint64_t start = 0; start < size; start += window_bytes) {
      SHOAL_LET(window, read(copy, start, std::min(window_bytes + outline_tag.size() - 1, size - start)));
      for (std::size_t at = window.find(outline_tag); at != std::string::npos;
           at = window.find(outline_tag, at + 1)) {
        SHOAL_LET(bytes, read_outline(copy, start + at));
        if (const auto outline = decode_page_outline(bytes, stamp_))
          sightings_[outline->number].emplace_back(copy, start + at);
      }
    }
    return {};
  }

  const Sightings& sightings() const { return sightings_; }

  /// Empty if one of its blocks is intact in no copy.
  Result<std::string> assemble(const Sightings::mapped_type& places) const {
    SHOAL_LET(page, read_outline(places.front().first, places.front().second));
    const auto outline = decode_page_outline(page, stamp_);
    if (!outline)
      return make_error(ErrorCode::failed, "{} changed while it was read",
                        files_[places.front().first].path());
    // A copy whose outline is damaged most likely has the page where another copy has it.
    std::set<std::uint64_t> bodies;
    for (const auto& [copy, offset] : places) bodies.insert(offset + page.size());
    for (const PageBlock& block : outline->blocks()) {
      if (block.bytes == 0) continue;
      SHOAL_LET(bytes, find_block(block, bodies));
      if (bytes.empty()) return std::string();
      page += bytes;
    }
    return std::move(page);
  }

 private:
  Result<std::string> read(std::size_t copy, std::uint64_t offset, std::size_t count) const {
    std::string bytes(count, '\0');
    SHOAL_TRY(read_remains(files_[copy], offset, bytes));
    return bytes;
  }

  /// Unchecked.
  Result<std::string> read_outline(std::size_t copy, std::uint64_t offset) const {
    SHOAL_LET(prefix, read(copy, offset, outline_prefix_bytes));
    const auto size = page_outline_bytes(prefix, stamp_);
    return size ? read(copy, offset, *size) : std::string();
  }

  Result<std::string> find_block(const PageBlock& block, const std::set<std::uint64_t>& bodies) const {
    for (std::size_t copy = 0; copy < files_.size(); ++copy) {
      for (const std::uint64_t body : bodies) {
        SHOAL_LET(bytes, read(copy, body + block.offset, block.bytes));
        if (checksum(bytes) == block.checksum) return std::move(bytes);
      }
    }
    return std::string();
  }

  std::uint64_t stamp_;
  std::vector<File> files_;
  Sightings sightings_;
};

/// What the index says of a page. Its fields' names are added to `names`.
Result<PageEntry> index_salvaged_page(const std::string& bytes, std::uint64_t stamp, FieldNames& names) {
  SHOAL_LET(page, RecordPage::open(std::make_shared<const ColumnsData>(stamp, bytes), 0));
  SHOAL_LET(keys, page.stored_keys());
  SHOAL_LET(restorer, RecordRestorer::open(page));
  const PageOutline& outline = page.outline();
  std::string value;
  for (std::uint32_t row = 0; row < outline.rows; ++row) {
    SHOAL_TRY(restorer.restore(row, value));
    add_field_names(value, names);
  }
  PageEntry entry{.number = outline.number, .rows = outline.rows, .run_position = outline.run_position};
  keys.spell(0, entry.first_key);
  return entry;
}

}  // namespace

Result<ChunkSummary> rewrite_columns_chunk(const ChunkRemains& remains, const std::string& data_path,
                                           const std::string& index_path) {
  const std::uint64_t stamp = remains.summary.stamp;
  ColumnsRemains copies(stamp);
  for (const std::string& path : remains.data_paths) SHOAL_TRY(copies.add(path));
  SHOAL_LET(writer, ColumnsChunkWriter::create(data_path, index_path, stamp));
  for (const auto& [number, places] : copies.sightings()) {
    SHOAL_LET(page, copies.assemble(places));
    auto entry = index_salvaged_page(page, stamp, writer.names());
    if (entry) SHOAL_TRY(writer.add_page(*std::move(entry), page));
  }
  return writer.finish();
}

}  // namespace shoal

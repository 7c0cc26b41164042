#pragma once

#include <map>

#include "storage/forms/lookup/manifest.hpp"
#include "storage/forms/reader/partition_reader.hpp"

namespace shoal {

// A table's part as a build, so that it is fetched, moved and healed as every form is. Each object is a
// chunk: the `.data` file has its bytes, and the `.index` file has its name and a checksum for each block.

inline constexpr std::uint64_t table_file_block_bytes = 64 << 10;

/// Where a part keeps an object. Its segments go round the partitions, from one that the part's name picks.
std::uint32_t partition_of_object(std::string_view object, std::uint32_t partitions);

/// `path` lacks the files' endings. They are not synced.
Result<ChunkSummary> write_table_file(const std::string& path, std::string_view object,
                                      std::string_view bytes);

/// The objects in one partition. It holds no file descriptor.
class TableFiles final : public PartitionReader {
 public:
  static Result<std::shared_ptr<const TableFiles>> open(const std::string& folder, const Manifest& manifest,
                                                        std::uint32_t partition, std::uint32_t replica);

  /// Fills `into`, and gives false if there is no such object or it ends too soon. Fails with `damaged` if a
  /// block that it needs is not as it was written.
  Result<bool> read(std::string_view object, std::uint64_t offset, std::span<char> into) const;

  /// These refuse, since a table's rows have no keys.
  Result<bool> get(std::span<KeyRead> reads, std::size_t& bytes_left) const override;
  Result<Cursor> scan(std::uint64_t cursor, SearchPage& page) const override;

 private:
  struct Object {
    std::string path;
    std::uint64_t bytes = 0;
    std::vector<std::uint64_t> block_checksums;
  };

  std::map<std::string, Object, std::less<>> objects_;
  /// Of an index that could not be read, which may have named any object.
  std::optional<Error> damage_;
};

}  // namespace shoal

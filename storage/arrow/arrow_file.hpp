#pragma once

#include <functional>

#include "storage/arrow/arrow_source.hpp"
#include "storage/base/byte_range.hpp"
#include "storage/base/random_access.hpp"

namespace shoal {

// Parquet and Arrow IPC files. Apache Arrow's library does the work, in a module that is loaded on first use.
// Errors do not name the file: the caller adds that.

enum class ArrowFormat { parquet, ipc };

/// How many of a file's first bytes arrow_format_of() needs.
inline constexpr std::size_t arrow_magic_bytes = 8;

/// What a file's first bytes say. It does not load the module.
std::optional<ArrowFormat> arrow_format_of(std::string_view start);

/// The memory that decoding one file may take, unless the caller says otherwise. Batches that the
/// caller still holds count too.
inline constexpr std::uint64_t decode_bytes_default = std::uint64_t{256} << 20;

/// Reads a whole file in small batches. Opening reads only its schema, and any INT96 timestamps whose unit
/// the footer does not tell.
Result<std::unique_ptr<ArrowSource>> open_arrow_file(std::shared_ptr<RandomAccess> file, ArrowFormat format,
                                                     std::uint64_t memory_bytes = decode_bytes_default);

/// Passes the bytes of a file that holds all of `source` to `write`, in order. Gives the number of rows.
Result<std::uint64_t> write_arrow_file(ArrowSource& source, ArrowFormat format,
                                       const std::function<Result<>(std::string_view)>& write);

/// The footer of a Parquet file, parsed. Safe across threads.
class ParquetFooter {
 public:
  /// One column of the schema, in one row group.
  struct Chunk {
    /// One for each of its leaves, in order of offset.
    std::vector<ByteRange> ranges;
    std::uint64_t decoded_bytes = 0;
    std::optional<std::uint64_t> nulls;
    /// Two values of the column's type, without a dictionary, between which lie all but its nulls and NaNs.
    /// Null if the file has none that can be trusted.
    ArrowArrayPointer bounds;
  };

  /// The last bytes of a file, from the start of its footer.
  static Result<std::string> fetch(RandomAccess& file);
  static Result<std::shared_ptr<const ParquetFooter>> parse(std::string_view footer);

  virtual ~ParquetFooter() = default;

  virtual const ArrowField& schema() const = 0;
  virtual std::size_t row_groups() const = 0;
  virtual std::uint64_t rows(std::size_t row_group) const = 0;
  virtual Result<Chunk> chunk(std::size_t row_group, std::size_t column) const = 0;

  /// Decodes some columns, in ascending order, of a row group. It reads only their ranges from `file`.
  /// Batches have fewer than `batch_rows` if rows are large. With `compact`, text may come as a dictionary
  /// and decimals in fewer bits, as the source's own schema says.
  virtual Result<std::unique_ptr<ArrowSource>> read(std::shared_ptr<RandomAccess> file, std::size_t row_group,
                                                    const std::vector<std::size_t>& columns,
                                                    std::size_t batch_rows, std::uint64_t memory_bytes,
                                                    bool compact = false) const = 0;
};

}  // namespace shoal

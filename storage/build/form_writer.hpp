#pragma once

#include <span>

#include "storage/build/builder.hpp"
#include "storage/forms/reader/partition_reader.hpp"

namespace shoal {

/// How one partition is written in another form.
struct FormTerms {
  /// The form's manifest. Only the count of its partitions matters, and not their chunks.
  const Manifest& manifest;
  std::uint32_t partition = 0;
  std::uint32_t segment_symbols = BuildOptions().segment_symbols;
  std::uint64_t memory_bytes_max = BuildOptions().memory_bytes_max;
  /// Told of the bytes that were read since the last call. It is asked often, from any thread, and may wait.
  /// An error ends the work.
  std::function<Result<>(std::uint64_t bytes)> pace = [](std::uint64_t) { return Result<>(); };
};

using FormSources = std::span<const std::shared_ptr<const PartitionReader>>;

/// Writes a partition's records into `folder`, in place of whatever is there. The files are those that a
/// build of the same records has, whichever form they were read from. They are not synced.
///
/// A key that several sources have is taken from the first. The files are read back, and must give the very
/// records that went in. Only a source's fault is `damaged`. Blocks.
Result<std::vector<ChunkSummary>> write_form_partition(FormSources sources, const FormTerms& terms,
                                                       const std::string& folder);

/// Values laid end to end, as train_dictionary() takes them.
struct ValueSample {
  std::string values;
  std::vector<std::size_t> sizes;
};

/// The partition's first values that a dictionary could help, up to about `bytes_max`. Blocks.
Result<ValueSample> sample_values(const PartitionReader& source, std::size_t bytes_max);

}  // namespace shoal

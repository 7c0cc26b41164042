#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "storage/base/limits.hpp"
#include "storage/forms/lookup/manifest.hpp"
#include "storage/ingest/record_source.hpp"

namespace shoal {

/// What to do when a key repeats with different values.
enum class DuplicatePolicy { refuse, keep_first, keep_last };

struct BuildOptions {
  std::uint32_t partitions = partitions_default;
  DuplicatePolicy on_duplicate = DuplicatePolicy::refuse;
  bool compress = false;
  BuildLayout layout = BuildLayout::chunks;
  /// Whether a file of lines is indexed as lines, which have no fields. Only a searchable store does that: in
  /// any other, what a search matches must not depend on the form that was pushed.
  bool indexes_lines = true;
  /// The whole build's heap stays under this, however large the input. Values of 1 MiB or more need 129 MiB
  /// of it, and a few buffers have a least size, so a small limit may be passed.
  std::uint64_t memory_bytes_max = std::uint64_t{384} << 20;
  std::uint64_t chunk_bytes_max = (std::uint64_t{2} << 30) - 1;
  /// 0 uses every core.
  unsigned threads = 0;
  /// Whether the build must survive a power cut. One that is only made to be sent need not.
  bool durable = true;
  /// Told, from any one thread at a time, how many partitions are written.
  std::function<void(std::uint32_t done, std::uint32_t total)> on_progress;
  /// For tests: only these bits of a digest's position are kept, which makes keys collide.
  std::uint64_t position_mask = ~std::uint64_t{0};
  /// A searchable segment ends with the record that passes this size. Indexing needs ten bytes for each
  /// symbol.
  std::uint32_t segment_symbols = std::uint32_t{15} << 20;
  /// The stored schema that the records have, for the manifest.
  std::string schema;
  /// With `compress`: used in place of one that is trained on the records.
  std::optional<std::string> dictionary;
  /// Whether that one is given up if the records have drifted so far that a new one does much better.
  bool dictionary_may_change = false;
  /// Asked often, from any thread. An error ends the build.
  std::function<Result<>()> check_wanted = [] { return Result<>(); };

  /// How many segments can be indexed at once within the memory. At least one.
  unsigned indexing_threads() const;
};

struct BuildReport {
  Manifest manifest;
  /// Records that were left out because their key came again.
  std::uint64_t duplicates = 0;
};

/// Sorts records into chunk files in `folder`, which must exist and be empty, and writes the manifest last.
/// Sorting spills into the same folder. After a failure the folder is empty again.
/// The bytes written depend on the records that are kept, not on their order, the threads or the memory.
/// Of several conflicts between repeated keys, `refuse` reports the one that comes first in the input.
Result<BuildReport> build_chunks(RecordSource& source, const std::string& folder,
                                 const BuildOptions& options);

struct TrainedDictionary {
  std::string dictionary;
  /// Whether records of later partitions would make no difference to it.
  bool is_final = false;
};

/// The dictionary that build_chunks() would train. Sorting spills into `folder`.
Result<TrainedDictionary> train_on_records(RecordSource& source, const std::string& folder,
                                           const BuildOptions& options);

/// What every kind of build does around `write`: checks the folder, and then writes the manifest or clears
/// up.
Result<BuildReport> run_build(const std::string& folder, const BuildOptions& options,
                              const std::function<Result<BuildReport>()>& write);

}  // namespace shoal

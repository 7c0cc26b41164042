#pragma once

#include <cstdint>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "storage/base/value_buffer.hpp"
#include "storage/base/value_codec.hpp"
#include "storage/build/external_sort.hpp"
#include "storage/forms/lookup/chunk_writer.hpp"

namespace shoal {

/// A key that came with two different values.
struct Conflict {
  std::string key;
  std::uint64_t first_origin = 0;
  std::uint64_t second_origin = 0;
};

/// What a partition holds once repeated keys are left out.
struct Survey {
  Tally kept;
  /// Under DuplicatePolicy::refuse, the conflict that comes first in the input.
  std::optional<Conflict> conflict;
};

/// Room for one value, as it was read and as it is stored.
struct ValueSpace {
  ValueBuffer plain;
  ValueBuffer compressed;
};

/// What the partition writers of one build have in common.
struct BuildContext {
  const std::string& folder;
  const BuildOptions& options;
  const MemoryPlan& plan;
  const ExternalSort& sort;
  std::string_view dictionary;
  /// Huge values take turns in one space, however many threads run.
  std::mutex huge_space_mutex;
  ValueSpace huge_space;
};

/// Turns sorted partitions into chunk files. Each worker has its own.
class PartitionWriter {
 public:
  struct Outcome {
    std::vector<ChunkSummary> chunks;
    /// When this is set, the partition is not written.
    std::optional<Conflict> conflict;
  };

  explicit PartitionWriter(BuildContext& context);

  Result<Outcome> write(std::uint32_t partition);

  /// Looks for a conflict, and writes nothing.
  Result<Outcome> check(std::uint32_t partition) const;

 private:
  /// The chunks, or nothing if the attempt had to be given up.
  using Attempt = std::optional<std::vector<ChunkSummary>>;

  Result<Survey> survey(std::span<const Slice> slices) const;
  Result<Outcome> write_segments(std::uint32_t partition, std::span<const Slice> slices) const;
  Result<Outcome> write_columns(std::uint32_t partition, std::span<const Slice> slices) const;
  std::vector<ChunkWriter> start_chunks(std::uint32_t partition, const Tally& tally,
                                        std::uint32_t chunks) const;
  Result<Attempt> attempt(std::uint32_t partition, std::span<const Slice> slices, const Tally& tally,
                          std::uint32_t chunks);
  /// False if a chunk grew too large, or a key repeated unexpectedly.
  Result<bool> fill(std::span<ChunkWriter> writers, std::span<const Slice> slices, bool expect_repeats);
  Result<> add_large(ChunkWriter& writer, const SortRecord& record);
  Result<> add_value(ChunkWriter& writer, const SortRecord& record, std::string_view value,
                     ValueSpace& space);

  BuildContext& context_;
  std::optional<ValueEncoder> encoder_;
  ValueSpace space_;
};

}  // namespace shoal

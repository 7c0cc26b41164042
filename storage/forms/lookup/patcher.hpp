#pragma once

#include "storage/forms/lookup/chunk_plan.hpp"
#include "storage/forms/lookup/patch.hpp"

namespace shoal {

/// Whether two partitions have the same files.
bool same_chunks(std::span<const ChunkSummary> left, std::span<const ChunkSummary> right);

// Both of these work a little at a time, so that their caller can report progress and give up. step() blocks,
// and gives true when the work is done.

/// Writes the chunks that a patch makes of its base.
class Patcher {
 public:
  struct Output {
    std::uint64_t records = 0;
    std::vector<std::uint64_t> stamps;
    /// Names a chunk's file, which must not exist yet. An empty name writes nothing.
    std::function<std::string(std::uint32_t chunk, bool is_index)> path;
    std::uint64_t chunk_bytes_max = chunk_file_bytes_max;
  };

  Patcher(PatchedWalk::Input input, const Output& output);

  /// Fails with `too_large` if a chunk is.
  Result<bool> step();

  /// About how much has been written.
  std::uint64_t bytes() const { return bytes_; }
  const std::vector<ChunkSummary>& chunks() const { return chunks_; }

 private:
  Result<bool> finish();

  PatchedWalk walk_;
  std::uint64_t chunk_bytes_max_;
  std::vector<ChunkWriter> writers_;
  std::uint64_t bytes_ = 0;
  std::vector<ChunkSummary> chunks_;
};

/// Works out what a manifest would say of a patched partition: the same as if its records had been built.
/// Writes nothing.
class PatchSurvey {
 public:
  /// The base's manifest and decoder must outlive it.
  PatchSurvey(PatchedWalk::Input input, const Manifest& manifest, const ValueDecoder& decoder,
              std::uint64_t chunk_bytes_max = chunk_file_bytes_max);

  Result<bool> step();

  const std::vector<ChunkSummary>& chunks() const { return chunks_; }

 private:
  Result<bool> count_some();
  Result<> try_chunks(std::uint64_t count);

  PatchedWalk::Input input_;
  const Manifest& manifest_;
  const ValueDecoder& decoder_;
  std::uint64_t chunk_bytes_max_;
  PatchedWalk counting_;
  Tally tally_;
  std::uint64_t count_ = 0;
  std::optional<Patcher> trial_;
  std::vector<ChunkSummary> chunks_;
};

}  // namespace shoal

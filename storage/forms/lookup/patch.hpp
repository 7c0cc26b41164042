#pragma once

#include <optional>

#include "storage/base/file.hpp"
#include "storage/forms/lookup/chunk_writer.hpp"
#include "storage/forms/lookup/partition_walk.hpp"

namespace shoal {

// A patch turns one partition of a build, its base, into that of another. It is a list of steps along the
// base's records, and what follows the last step is kept. See docs/internals/chunk-format.md.

enum class PatchStep : std::uint8_t {
  skip,    ///< Leave out the base's next record.
  insert,  ///< Add a record here.
  put,     ///< Add a record where its key belongs, in place of any that has that key.
  erase,   ///< Leave out the record with a key, if there is one.
};

std::string patch_file_name(std::uint32_t partition);

/// Steps must be given in order of position and then key.
class PatchWriter {
 public:
  explicit PatchWriter(const std::string& path);

  /// Passes over the base's next record, which stays.
  void keep() { ++kept_; }
  /// `skip` needs no record, and `erase` only its key.
  void add(PatchStep step, const EncodedRecord& record = {});

  std::uint64_t bytes() const { return file_.bytes(); }
  /// A patch with no steps has no bytes, and no file.
  Result<FileSummary> finish();

 private:
  SummedFile file_;
  std::uint64_t kept_ = 0;
};

/// The records that a patch makes of its base, in order. Safe on a patch from anyone.
class PatchedWalk {
 public:
  struct Input {
    /// Must outlive the walk.
    const Partition* base = nullptr;
    /// Empty for a patch with no steps.
    std::string path;
    std::uint32_t partition = 0;
    std::uint32_t partitions = 0;
  };

  explicit PatchedWalk(Input input) : input_(std::move(input)), base_(*input_.base) {}

  /// The next record, which lasts until the next call. Null at the end. A patch that makes no sense is
  /// `invalid`.
  Result<const EncodedRecord*> next();

 private:
  Result<const EncodedRecord*> produce();
  Result<> read_step();
  /// Makes `unread_` hold that many bytes, unless the file ends first.
  Result<> buffer(std::size_t bytes);
  Result<const EncodedRecord*> peek_base();
  Error malformed() const;

  Input input_;
  PartitionWalk base_;
  /// The base's next record, if it has been read.
  std::optional<const EncodedRecord*> peeked_;

  std::optional<File> file_;
  std::uint64_t file_offset_ = 0;
  std::string buffer_;
  std::string_view unread_;
  bool ended_ = false;

  std::optional<PatchStep> step_;
  std::uint64_t to_keep_ = 0;
  EncodedRecord record_;

  std::optional<std::uint64_t> last_position_;
  std::string last_key_;
};

}  // namespace shoal

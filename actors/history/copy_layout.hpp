#pragma once

#include "actors/versions/open_versions.hpp"

namespace shoal {

/// Where a device has the files of a version's columns form. They are laid end to end, in the manifest's
/// order with each data file before its index file, and cut into objects of one size. So the number of
/// objects goes with the version's size, and not with its partitions. See docs/internals/formats.md.
class CopyLayout {
 public:
  /// A part of one file that lies within one piece.
  struct Extent {
    ChunkFileName file;
    std::uint64_t file_offset = 0;
    std::uint64_t piece = 0;
    std::uint64_t piece_offset = 0;
    std::uint64_t bytes = 0;
  };

  static constexpr std::string_view index_object = "index";
  static std::string piece_object(std::uint64_t piece);

  /// The object `index` for a manifest.
  static std::string encode_index(const Manifest& manifest);
  /// Safe on bytes from anyone. Fails with `damaged`, or with `failed` for a newer format.
  static Result<std::shared_ptr<const CopyLayout>> parse_index(std::string_view bytes);

  const std::shared_ptr<const Build>& build() const { return build_; }
  const Manifest& manifest() const { return build_->manifest; }
  std::uint32_t partitions() const { return starts_.size() - 1; }
  /// Of all the pieces.
  std::uint64_t bytes() const { return starts_.back(); }
  std::uint64_t pieces() const { return (bytes() + piece_bytes_ - 1) / piece_bytes_; }
  std::uint64_t size_of_piece(std::uint64_t piece) const;

  /// In order. The partition must be one of the manifest's, and so must the file.
  std::vector<Extent> extents_of(std::uint32_t partition) const;
  FileSummary summary_of(const ChunkFileName& file) const;

 private:
  std::shared_ptr<const Build> build_;
  std::uint64_t piece_bytes_ = 1;
  /// Where each partition begins, and then where the last one ends.
  std::vector<std::uint64_t> starts_{0};
};

}  // namespace shoal

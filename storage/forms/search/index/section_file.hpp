#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <shoal/result.hpp>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "storage/forms/lookup/mapped_file.hpp"
#include "storage/forms/search/index/index_memory.hpp"

namespace shoal {

inline constexpr std::uint32_t section_format_version = 1;

/// A file of byte arrays, each on a cache line, behind a tag, a format version and a checksum.
///
/// Its sections are copies of the very bytes that were verified, so nothing that happens to the file later
/// can change them. Only the **bulk** section is left in the file, and only if IndexMemory has no room. Then
/// it is mapped, each piece of it is given a checksum as it is verified, and its reader must ask is_sound()
/// of every byte that it relies on.
class SectionFile {
 public:
  /// The bytes to store. A tag is eight bytes.
  static std::string encode(std::string_view tag, std::span<const std::string_view> sections,
                            std::uint32_t version = section_format_version);
  static std::uint64_t bytes_for(std::span<const std::uint64_t> section_bytes);
  /// The stamp of encoded bytes: a checksum that names their content.
  static std::uint64_t stamp_of(std::string_view encoded);
  /// The stamp that a file claims to have, or 0 if it cannot be read.
  static std::uint64_t stamp_in(const std::string& path);

  /// Reads all of the file, to verify it. Fails with `damaged`, or with `failed` for a newer format.
  static Result<SectionFile> open(const std::string& path, std::string_view tag, std::size_t sections_min,
                                  std::optional<std::size_t> bulk_section = std::nullopt);

  std::uint64_t stamp() const { return stamp_; }
  std::uint64_t bytes() const { return copy_.get_deleter().bytes; }
  const std::vector<std::string_view>& sections() const { return sections_; }

  bool is_mapped() const { return mapping_.has_value(); }
  /// The bulk section may be touched only while this lasts.
  std::optional<MappedFile::Reading> read() const {
    if (!mapping_) return std::nullopt;
    return std::optional<MappedFile::Reading>(std::in_place, *mapping_);
  }
  /// Whether a part of a mapped section is as it was when the file was opened.
  bool is_sound(std::string_view part) const;

  /// Reads all of the file again, and fails with `damaged` if it is not what was opened.
  Result<> verify() const;
  Error damage() const;

 private:
  struct Unmap {
    std::size_t bytes;
    void operator()(char* start) const;
  };

  explicit SectionFile(std::string path) : path_(std::move(path)) {}

  Result<> parse_head(const File& file, std::string_view tag);
  /// Reads all that follows the head, and checks it against the stamp.
  Result<> load(const File& file);

  std::string path_;
  std::uint64_t stamp_ = 0;
  std::vector<std::string_view> sections_;
  std::optional<IndexMemory> reserved_;
  /// Has room for the whole file. The pages of a mapped section are never touched, so they take no memory.
  std::unique_ptr<char, Unmap> copy_{nullptr, {0}};
  std::optional<MappedFile> mapping_;
  std::string_view mapped_section_;
  std::vector<std::uint32_t> piece_checks_;
};

/// The memory of an array of plain numbers or structs.
template <class Array>
std::string_view bytes_of(const Array& array) {
  return {reinterpret_cast<const char*>(std::data(array)), std::size(array) * sizeof(*std::data(array))};
}

}  // namespace shoal

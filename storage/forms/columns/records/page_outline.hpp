#pragma once

#include <shoal/result.hpp>
#include <vector>

#include "storage/forms/columns/records/field_spelling.hpp"

namespace shoal {

// docs/internals/columns-format.md describes these bytes.

inline constexpr std::size_t page_fields_max = 1600;
inline constexpr std::size_t page_joints_max = 65536;
inline constexpr std::size_t page_name_bytes_max = 1024;
/// A page ends with the record that takes its keys and values to this size.
inline constexpr std::uint64_t page_record_bytes = std::uint64_t{4} << 20;

/// Where the bytes of one column are. No bytes stand for a column with nothing in it.
struct PageBlock {
  /// From the end of the outline. It is not stored: blocks follow each other.
  std::uint64_t offset = 0;
  std::uint64_t bytes = 0;
  std::uint64_t checksum = 0;
};

/// A top-level member of the records of a page. In each record that was split it is typed, or an exception,
/// or null, or absent.
struct PageField {
  /// With its escapes undone. Valid UTF-8, and distinct within the page.
  std::string name;
  FieldSpelling spelling;
  std::uint32_t typed = 0;
  std::uint32_t exceptions = 0;
  std::uint32_t nulls = 0;
  /// The most members that come before it in any record.
  std::uint32_t last_place = 0;
  /// Of the typed values, if they are text.
  std::uint64_t text_bytes = 0;
  /// Of the typed values as they are stored, if they are not text: integers, or the bits of doubles.
  std::int64_t least = 0;
  std::int64_t greatest = 0;
  PageBlock values_block;
  PageBlock exceptions_block;
};

/// What a page of records starts with: all that is known of it without decoding a column.
struct PageOutline {
  /// Its place in its chunk, as that was first written.
  std::uint32_t number = 0;
  /// That of the first key of the page's run.
  std::uint64_t run_position = 0;
  std::uint32_t rows = 0;
  /// How many values are not split into fields.
  std::uint32_t whole_values = 0;
  /// How many distinct pieces of text lie between the fields.
  std::uint32_t joints = 0;
  /// The sum of the sizes of the keys and values.
  std::uint64_t record_bytes = 0;
  /// The field that spells every key, if there is one.
  std::optional<std::uint32_t> key_field;
  /// Whether the keys are kept as integers.
  bool has_integer_keys = false;
  PageBlock keys_block;
  PageBlock joints_block;
  PageBlock shapes_block;
  PageBlock whole_block;
  /// In the order in which they first appear.
  std::vector<PageField> fields;

  /// In the order in which they are stored.
  std::vector<PageBlock> blocks() const;
  /// Of all blocks.
  std::uint64_t body_bytes() const;
};

/// What an outline starts with: a tag, its size and its checksum.
inline constexpr std::size_t outline_prefix_bytes = 16;
inline constexpr std::string_view outline_tag = "\xc5PAG";

/// `stamp` is the chunk's. It is part of the checksum, so that no other chunk's page passes for this one's.
std::string encode_page_outline(const PageOutline& outline, std::uint64_t stamp);
/// The size of the whole outline that starts with `prefix`. Nothing has checked it yet.
std::optional<std::uint32_t> page_outline_bytes(std::string_view prefix, std::uint64_t stamp);
/// Any bytes are safe. Nothing if they are damaged.
std::optional<PageOutline> decode_page_outline(std::string_view bytes, std::uint64_t stamp);

}  // namespace shoal

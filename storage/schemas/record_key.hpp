#pragma once

#include <shoal/result.hpp>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "storage/json/object_parser.hpp"

namespace shoal {

/// The key of a record whose key `columns` hold `parts`: a single part as it is, and several joined by `:`,
/// with `:` and `\` in them escaped by `\`. It may live in `storage`.
/// Fails if it is past the limit, or if every part is empty.
Result<std::string_view> make_key(std::span<const std::string_view> parts,
                                  const std::vector<std::string>& columns, std::string& storage);

/// Makes the keys of JSON objects from their members.
class JsonKeyMaker {
 public:
  explicit JsonKeyMaker(std::vector<std::string> columns) : columns_(std::move(columns)) {}

  /// The key lasts until the next call, and no longer than `fields`.
  Result<std::string_view> make(std::span<const JsonField> fields);

 private:
  std::vector<std::string> columns_;
  std::vector<std::string_view> parts_;
  std::string storage_;
};

/// The parts of a key that was made of several.
std::vector<std::string> split_key(std::string_view key);

/// The error for a file with these columns when no key was named.
Error key_is_needed(const std::vector<std::string>& columns);

}  // namespace shoal

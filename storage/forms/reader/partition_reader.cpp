#include "storage/forms/reader/partition_reader.hpp"

#include <limits>
#include <shoal/errors.hpp>

#include "storage/forms/matching/matcher.hpp"
#include "storage/schemas/store_codec.hpp"

namespace shoal {
namespace {

/// Without escapes, every field's content stands in the value as it is. So most values need no parsing.
bool lacks_text(const Matcher& matcher, std::string_view value) {
  return !matcher.is_regex() && !matcher.needles().empty() && !matcher.query().text.empty() &&
         matcher.spend(value.size()) && value.find('\\') == std::string_view::npos &&
         matcher.needles().front().find(value) == std::string_view::npos;
}

}  // namespace

Result<bool> ValueSyntax::matches(const Matcher& matcher, std::string_view value) const {
  if (!codec) return !lacks_text(matcher, value) && matcher.matches_value(value, rule);
  SHOAL_LET(decoded, codec->decode_value(value));
  return matcher.matches_value(decoded.value, FieldRule::members);
}

Result<bool> PartitionReader::contains(std::string_view key, std::uint64_t position) const {
  KeyRead read{key, position};
  std::size_t bytes_left = std::numeric_limits<std::size_t>::max();
  SHOAL_TRY(get({&read, 1}, bytes_left));
  return read.value.has_value();
}

Result<PartitionReader::Cursor> PartitionReader::search(const Matcher& matcher, const ValueSyntax& syntax,
                                                        std::uint64_t cursor, SearchPage& page) const {
  Result<> failure;
  auto revise = std::move(page.revise);
  page.revise = [&](StoredRecord& record) {
    page.work += 1 + record.value.size() / 8;
    const auto matches = syntax.matches(matcher, record.value);
    if (!matches) failure = matches.error();
    return matches && *matches && (!revise || revise(record));
  };
  auto next = scan(cursor, page);
  page.revise = std::move(revise);
  SHOAL_TRY(failure);
  SHOAL_TRY(matcher.status());
  return next;
}

}  // namespace shoal

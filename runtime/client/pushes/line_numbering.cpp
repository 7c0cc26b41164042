#include "runtime/client/pushes/line_numbering.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "actors/catalog/schema_rules.hpp"
#include "actors/routing/store_pages.hpp"

namespace shoal {
namespace {

/// Leaves room for any file's lines after it.
constexpr std::uint64_t line_number_max = std::uint64_t{1} << 63;

/// 0 unless the key is written as a line's number is.
std::uint64_t as_line_number(std::string_view key) {
  const std::uint64_t number = parse_count(key).value_or(0);
  return number < line_number_max && std::to_string(number) == key ? number : 0;
}

}  // namespace

Result<LineNumbering> LineNumbering::of(wire::Load::Reader request) {
  if (request.getAppend() && request.getReplace())
    return invalid("`append` and `replace` cannot be used together. Give one.");
  if (request.getAppend() && request.getKeys().getKey().size() > 0)
    return invalid("`append` is for lines, whose keys are their numbers.\nLeave it out, or leave out `key`.");
  if (request.getAppend()) return LineNumbering(Mode::append);
  return LineNumbering(request.getReplace() ? Mode::replace : Mode::refuse);
}

Result<std::uint64_t> LineNumbering::lines_before(const ReadPage& read, const std::string& name,
                                                  const Store& store) {
  if (lines_before_) return *lines_before_;
  SHOAL_LET(line, mode_ == Mode::replace ? Result<std::uint64_t>(0) : find_line(read, name, store));
  if (line != 0 && mode_ == Mode::refuse) {
    return invalid(
               "{} already has numbered records, such as {}, and these lines would be numbered from 1 "
               "again.\n"
               "Add `append` to number them on from the highest, or `replace` to write over those with the "
               "same numbers.",
               name, line)
        .with_reason("lines_already_numbered");
  }
  lines_before_ = line;
  return line;
}

Result<std::uint64_t> LineNumbering::find_line(const ReadPage& read, const std::string& name,
                                               const Store& store) const {
  const auto codec = codec_of(store);
  std::uint64_t highest = 0;
  for (auto pager = scan_pages(name); pager.has_more() && (highest == 0 || mode_ == Mode::append);) {
    SHOAL_LET(page, pager.take(read(pager.request())));
    for (const auto stored : page->getKeys()) {
      SHOAL_LET(key, codec ? codec->decode_key(as_view(stored)) : std::string(as_view(stored)));
      highest = std::max(highest, as_line_number(key));
    }
  }
  return highest;
}

std::string_view LineNumbering::advice_to_resume() const {
  if (!lines_before_ || mode_ == Mode::replace) return "It is safe to load all again.";
  if (*lines_before_ == 0) return "It is safe to load all again, with `replace`.";
  return "Appending all again would store those lines twice.";
}

}  // namespace shoal

#include "apps/shoal/line_numbering.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/schema_rules.hpp"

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

std::vector<Flag> LineNumbering::flags() {
  return {{"append", "", "Number a file's lines on from the highest number that the store has"},
          {"replace", "", "Number a file's lines from 1, and write over those with the same numbers"}};
}

Result<LineNumbering> LineNumbering::parse(const Arguments& arguments) {
  if (arguments.has("append") && arguments.has("replace"))
    return invalid("--append and --replace cannot be used together. Give one.");
  if (arguments.has("append") && arguments.has("key"))
    return invalid("--append is for lines, whose keys are their numbers.\nLeave it out, or leave out --key.");
  if (arguments.has("append")) return LineNumbering(Mode::append);
  return LineNumbering(arguments.has("replace") ? Mode::replace : Mode::refuse);
}

Result<std::uint64_t> LineNumbering::lines_before(Target& target, const std::string& name,
                                                  const Store& store) {
  if (lines_before_) return *lines_before_;
  SHOAL_LET(line, mode_ == Mode::replace ? Result<std::uint64_t>(0) : find_line(target, name, store));
  if (line != 0 && mode_ == Mode::refuse) {
    return invalid(
        "{} already has numbered records, such as {}, and these lines would be numbered from 1 again.\nAdd "
        "--append to number them on from the highest, or --replace to write over those with the same "
        "numbers.",
        name, line);
  }
  lines_before_ = line;
  return line;
}

Result<std::uint64_t> LineNumbering::find_line(Target& target, const std::string& name,
                                               const Store& store) const {
  const auto codec = codec_of(store);
  std::uint64_t highest = 0;
  std::uint64_t version = 0;
  std::string cursor;
  do {
    SHOAL_LET(page, target.run([&](Session& session) { return session.read_page(name, version, cursor); }));
    for (const auto stored : page->getKeys()) {
      SHOAL_LET(key, codec ? codec->decode_key(as_view(stored)) : std::string(as_view(stored)));
      highest = std::max(highest, as_line_number(key));
    }
    version = page->getVersion();
    cursor = as_view(page->getCursor());
  } while (!cursor.empty() && (highest == 0 || mode_ == Mode::append));
  return highest;
}

std::string_view LineNumbering::advice_to_resume() const {
  if (!lines_before_ || mode_ == Mode::replace) return "It is safe to load all again.";
  if (*lines_before_ == 0) return "It is safe to load all again, with --replace.";
  return "Appending all again would store those lines twice.";
}

}  // namespace shoal

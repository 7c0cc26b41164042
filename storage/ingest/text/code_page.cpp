#include "storage/ingest/text/code_page.hpp"

#include <uchardet.h>

#include <algorithm>
#include <memory>
#include <optional>
#include <vector>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/base/unicode.hpp"
#include "storage/ingest/text/spelling.hpp"
#include "storage/ingest/text/transcoder.hpp"

namespace shoal {
namespace {

constexpr std::size_t evidence_bytes_max = std::size_t{64} << 10;
constexpr int cells_to_guess_unaided_min = 3;

// Rarer ones, in which "José" is Slovak, cast no doubt on text that reads well as windows-1252.
constexpr std::string_view common_eastern_encodings[] = {"WINDOWS-1250", "ISO-8859-2", "WINDOWS-1254",
                                                         "WINDOWS-1257", "ISO-8859-13"};

// These differ in a few letters only, which uchardet's statistics overlook.
constexpr std::pair<const char*, const char*> near_twins[] = {{"ISO-8859-2", "WINDOWS-1250"},
                                                              {"ISO-8859-7", "WINDOWS-1253"}};

/// The cells with bytes beyond ASCII. The rest would only dilute the statistics.
std::vector<std::string_view> telling_cells(std::string_view sample) {
  // No legacy encoding has one of these as the second byte of a character.
  constexpr std::string_view separators = "\n\r\t,;\"";
  std::vector<std::string_view> cells;
  for (std::size_t total = 0; total < evidence_bytes_max;) {
    const std::size_t at = ascii_prefix_bytes(sample);
    if (at == sample.size()) break;
    const std::size_t begin = sample.find_last_of(separators, at) + 1;
    const std::size_t end = std::min(sample.find_first_of(separators, at), sample.size());
    cells.push_back(sample.substr(begin, end - begin));
    total += end - begin;
    sample.remove_prefix(end);
  }
  return cells;
}

std::string propose_encoding(std::string_view evidence) {
  // Files are saved in the vendors' supersets, of which a sample may show nothing.
  constexpr std::pair<std::string_view, std::string_view> names_for_iconv[] = {
      {"SHIFT_JIS", "CP932"}, {"EUC-KR", "CP949"}, {"ISO-8859-9", "WINDOWS-1254"}, {"TIS-620", "CP874"}};
  const std::unique_ptr<uchardet, void (*)(uchardet_t)> detector(uchardet_new(), uchardet_delete);
  uchardet_handle_data(detector.get(), evidence.data(), evidence.size());
  uchardet_data_end(detector.get());
  const std::string_view proposed = uchardet_get_charset(detector.get());
  for (const auto& [name, superset] : names_for_iconv) {
    if (proposed == name) return std::string(superset);
  }
  return std::string(proposed);
}

struct Reading {
  std::string encoding;
  std::string text;  ///< One cell a line.
  Spelling spelling;
};

/// Nothing if the evidence is not valid in that encoding.
std::optional<Reading> read_as(std::string_view evidence, const std::string& encoding) {
  auto text = transcode_sample(evidence, encoding);
  if (!text) return std::nullopt;
  const Spelling spelling = judge_spelling(*text);
  return Reading{encoding, *std::move(text), spelling};
}

std::string first_cell(const Reading& reading) {
  return reading.text.substr(0, reading.text.find('\n'));
}

Error cannot_tell(const Reading& one, const Reading& other) {
  const std::size_t differs = std::ranges::mismatch(one.text, other.text).in1 - one.text.begin();
  const std::size_t cell = one.text.rfind('\n', differs) + 1;
  const auto shown = [&](const Reading& reading) {
    const std::string_view rest = std::string_view(reading.text).substr(cell);
    return fmt::format("{} in {}", quote(rest.substr(0, rest.find('\n'))), reading.encoding);
  };
  return invalid(
      "the text is not UTF-8, and its encoding is unclear: it has {}, or {}\nAdd `encoding={}`, "
      "`encoding={}`, or whichever it was saved in.",
      shown(one), shown(other), one.encoding, other.encoding);
}

/// The readings that could be right, the likeliest first, and no two alike.
std::vector<Reading> plausible_readings(std::string_view evidence) {
  std::vector<Reading> readings;
  const auto consider = [&](const std::string& encoding, auto is_plausible) {
    const auto reading = read_as(evidence, encoding);
    if (!reading || !is_plausible(reading->spelling)) return;
    if (std::ranges::count(readings, reading->text, &Reading::text) == 0) readings.push_back(*reading);
  };
  const auto is_western = [](const Spelling& spelling) { return spelling.is_western; };
  const auto is_eastern = [](const Spelling& spelling) { return spelling.is_one_eastern_language; };

  consider("WINDOWS-1252", is_western);
  const bool may_be_western = !readings.empty();
  const auto is_not_western = [&](const Spelling& spelling) {
    return spelling.is_one_eastern_language || (spelling.is_other_script && !may_be_western);
  };
  const std::string proposed = propose_encoding(evidence);
  if (!may_be_western || std::ranges::count(common_eastern_encodings, proposed) > 0)
    consider(proposed, is_not_western);
  for (const auto& [one, other] : near_twins) {
    if (proposed == one || proposed == other) consider(proposed == one ? other : one, is_not_western);
  }
  if (!readings.empty() || std::ranges::count(evidence, '\n') < cells_to_guess_unaided_min) return readings;
  // Spreadsheets offer "CSV (Macintosh)" and "CSV (MS-DOS)", which uchardet does not know.
  for (const char* encoding : {"MACINTOSH", "CP850"}) consider(encoding, is_western);
  for (const std::string_view encoding : common_eastern_encodings)
    consider(std::string(encoding), is_eastern);
  return readings;
}

}  // namespace

bool is_partly_utf8(std::string_view sample) {
  // A short cell of Chinese or Japanese is now and then valid UTF-8 by chance.
  const auto cells = telling_cells(sample);
  return static_cast<std::size_t>(std::ranges::count_if(cells, is_utf8)) * 4 >= cells.size();
}

Result<CodePageGuess> guess_code_page(std::string_view sample) {
  std::string evidence;
  for (const std::string_view cell : telling_cells(sample)) evidence.append(cell) += '\n';
  const std::vector<Reading> readings = plausible_readings(evidence);
  if (readings.size() == 1) return CodePageGuess{readings[0].encoding, first_cell(readings[0])};
  if (readings.size() > 1) return cannot_tell(readings[0], readings[1]);
  return invalid(
      "the text {} is not UTF-8, and its encoding is unclear\nAdd `encoding` with the one it was saved in, "
      "such as windows-1252, windows-1251 or shift_jis.",
      quote(evidence.substr(0, evidence.find('\n'))));
}

}  // namespace shoal

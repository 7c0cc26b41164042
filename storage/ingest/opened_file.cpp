#include "storage/ingest/opened_file.hpp"

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_file.hpp"
#include "storage/ingest/avro_file.hpp"
#include "storage/ingest/bytes/unpack.hpp"
#include "storage/ingest/table/layout.hpp"
#include "storage/ingest/text/decoder.hpp"
#include "storage/ingest/text/encoding.hpp"

namespace shoal {
namespace {

bool asks_for_table(const ReadSettings& settings) {
  return !settings.columns.empty() || !settings.delimiter.empty();
}

bool seems_plain_lines(const std::string& name, std::string_view start, const ReadSettings& settings) {
  if (settings.format || !settings.key.empty() || asks_for_table(settings)) return false;
  if (starts_as_json(start) || find_marked_encoding(start)) return false;
  if (const auto named = format_of_name(name)) return named == Format::lines;
  return !start.empty() && !looks_like_table({start, start.size() < encoding_sample_bytes});
}

/// Whether the file is to be read as `lines`. Fails if it is not, and is no text either.
Result<bool> check_bytes(const std::string& name, InputBuffer& bytes, const ReadSettings& settings,
                         std::string_view if_lines) {
  if (settings.format == Format::lines) return true;
  SHOAL_LET(start, bytes.peek(encoding_sample_bytes));
  SHOAL_TRY(refuse_foreign_format(start));
  if (settings.encoding.empty() && looks_binary(start)) {
    return invalid(
        "the file holds binary data, not text\nIf it is text, add `encoding`. To store its lines as they "
        "are, add `format=lines`.");
  }
  if (!seems_plain_lines(name, start, settings)) return false;
  settings.notify(fmt::format("{}: {}", name, if_lines));
  return true;
}

Format detect_text_format(const std::string& name, std::string_view start, const ReadSettings& settings) {
  if (settings.format) return *settings.format;
  const Format named = format_of_name(name).value_or(Format::csv);
  if (!asks_for_table(settings)) {
    if (settings.key.empty() && starts_as_dump(start)) return Format::dump;
    if (named == Format::json || named == Format::jsonl) return named;
    if (starts_as_json(start)) return Format::json;
  }
  return named == Format::tsv ? Format::tsv : Format::csv;
}

Result<OpenedFile> open_avro(const std::string& name, InputBuffer bytes, const ReadSettings& settings) {
  if (asks_for_table(settings) || !settings.encoding.empty() || settings.skip_rows.value_or(0) != 0)
    return invalid("an Avro file says how it is to be read\nLeave out the options that are for text.");
  SHOAL_LET(file, open_avro_file(std::move(bytes)));
  return OpenedFile{Format::jsonl, TextInput(name, std::move(file.lines)), std::move(file.schema)};
}

/// Those that can be read have gone to open_arrow_input().
Result<> refuse_arrow_file(InputBuffer& bytes, bool is_unpacked, const ReadSettings& settings) {
  SHOAL_LET(start, bytes.peek(arrow_magic_bytes));
  const auto format = arrow_format_of(start);
  if (!format || settings.format == Format::lines) return {};
  const std::string_view name = format == ArrowFormat::parquet ? "Parquet" : "Arrow";
  if (is_unpacked) {
    return invalid(
        "the file is {0} that has been packed with gzip or zstd\nUnpack it first, or pipe it in as -. {0} "
        "compresses its own columns.",
        name);
  }
  if (settings.format) return invalid("the file is {}\nLeave out `format`.", name);
  return invalid("the file is {}, and cannot be read together with text or Avro\nGive files of one kind.",
                 name);
}

}  // namespace

Result<OpenedFile> open_file(const std::string& name, InputBuffer stored, const ReadSettings& settings,
                             std::string_view if_lines) {
  if (const auto other = refuse_arrow_file(stored, false, settings); !other) return other.error().at(name);
  auto bytes = unpack(std::move(stored));
  if (!bytes) return bytes.error().at(name);
  if (const auto other = refuse_arrow_file(*bytes, true, settings); !other) return other.error().at(name);
  const auto magic = bytes->peek(avro_magic.size());
  if (!magic) return magic.error().at(name);
  if (settings.format == Format::avro || (*magic == avro_magic && settings.format != Format::lines)) {
    auto opened = open_avro(name, *std::move(bytes), settings);
    if (!opened) return opened.error().at(name);
    return opened;
  }
  const auto is_lines = check_bytes(name, *bytes, settings, if_lines);
  if (!is_lines) return is_lines.error().at(name);
  if (!*is_lines || !settings.encoding.empty()) {
    const auto notify = [name, notify = settings.notify](const std::string& text) {
      notify(name + ": " + text);
    };
    bytes = decode_text(*std::move(bytes), settings.encoding, notify);
    if (!bytes) return bytes.error().at(name);
  }
  TextInput input(name, *std::move(bytes));
  SHOAL_TRY(input.skip_lines(settings.skip_rows.value_or(0)));
  if (*is_lines) return OpenedFile{Format::lines, std::move(input)};
  SHOAL_LET(sample, input.sample());
  const Format format = detect_text_format(name, sample.text, settings);
  return OpenedFile{format, std::move(input)};
}

}  // namespace shoal

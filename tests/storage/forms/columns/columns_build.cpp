#include "tests/storage/forms/columns/columns_build.hpp"

#include <shoal/errors.hpp>

#include "storage/forms/open_partition.hpp"

namespace shoal::testing {
namespace {

constexpr std::size_t json_styles = 24;

}  // namespace

std::string RandomRecords::bytes(std::size_t count) {
  std::string out(count, '\0');
  for (char& byte : out) byte = static_cast<char>(below(256));
  return out;
}

std::string RandomRecords::digits(std::size_t count) {
  std::string out(count, '\0');
  for (char& digit : out) digit = static_cast<char>('0' + (below(3) == 0 ? 0 : below(10)));
  return out;
}

std::string RandomRecords::text(std::size_t style) {
  std::string out = "\"";
  for (std::size_t left = below(6); left > 0; --left) {
    out += one_of({"a", "b", "K", "1", " ", ",", "}", ":"});
    if (style == 1) out += one_of({"", "ж", "\U0001f41f", "\\n", "\\\"", "\\\\", "\\u0000"});
    if (style == 2) out += one_of({"", "\\u0436", "\\ud83d\\udc1f", "\\t", "\\u001f"});
    if (style == 3) out += one_of({"", "\\/", "\\u0061", "\\u00E9", "\\u000a", "\x7f"});
  }
  return out + '"';
}

std::string RandomRecords::timestamp(std::size_t style) {
  const std::size_t year = below(20) == 0 ? one_of({0, 1, 1677, 1969, 2262, 9999}) : 2020 + below(5);
  std::string out = fmt::format("\"{:04}-{:02}-{:02}", year, one_of({1, 2, 12}), one_of({1, 29, 31}));
  if (style == 0) return out + '"';
  out += fmt::format("{}{:02}:{:02}:{:02}", style == 1 ? ' ' : 'T', one_of({0, 9, 23}), below(61), below(61));
  if (style == 2) out += fmt::format(".{}Z", digits(3));
  if (style == 3) out += fmt::format(".{}{}", digits(1 + below(10)), one_of({"+05:30", "+05:30", "-00:00"}));
  if (style == 4) out += "-08:00";
  return out + '"';
}

std::string RandomRecords::json(std::size_t style) {
  if (style < 4) return text(style);
  if (style < 9) return timestamp(style - 4);
  switch (style) {
    case 9:
      return std::to_string(below(100));
    case 10:
      return std::to_string(static_cast<std::int64_t>(random_()));
    case 11:
      return fmt::format("{}{}.{}", one_of({"", "-"}), below(3), digits(2));
    case 12:
      return fmt::format("{}{}.{}", one_of({"", "-"}), below(1000), digits(1 + below(20)));
    case 13:
      return fmt::format("{}", static_cast<double>(random_()) / one_of({1e3, 1e17, 1e21, -1e19}));
    case 14:
      return one_of({"true", "false"});
    case 15:
      return "null";
    case 16:
      return one_of({"-0", "-0.0", "1e3", "1E+400", "0.0", "9223372036854775807", "-9223372036854775808",
                     "9223372036854775808", "123456789012345678901234567890"});
    case 17:
      return fmt::format(R"({{"in":{},"list": [{} ]}})", json(below(17)), text(below(4)));
    case 18:
      return one_of({"[]", "{}", "[[1],{\"a\":null}]"});
    case 19:
      return one_of({R"("")", R"("007")", R"("+1")", R"("1.")", R"(".5")", R"("-")", R"("nan")", R"("inf")",
                     R"("null")"});
    default:
      return fmt::format("\"{}\"", json(one_of<std::size_t>({9, 9, 11, 14})));
  }
}

Pairs RandomRecords::records(std::size_t count) {
  std::vector<std::pair<std::string, std::size_t>> fields;
  for (const char* name : {"name", "Name", "", "a.b", "a", "caf\\u00e9", "q\\\"", "n", "t", "x"}) {
    if (below(4) != 0) fields.emplace_back(name, below(json_styles));
  }
  const std::size_t key_style = below(4);
  const bool is_tidy = below(3) == 0;
  const auto strays = [&](std::size_t odds) { return !is_tidy && below(odds) == 0; };
  const std::string colon = one_of({":", ": "});

  Model model;
  while (model.size() < count) {
    std::string key = std::to_string(static_cast<int>(below(20 * count)) - 3);
    if (key_style == 2) key = fmt::format("user-{}", key);
    if (key_style == 3) key = bytes(below(5));
    std::string value = strays(20) ? " {" : "{";
    const auto add = [&](std::string_view name, std::string_view member) {
      const char* const gap = strays(30) ? "\n\t" : "";
      value +=
          fmt::format("{}\"{}\"{}{}{}{}", value.ends_with('{') ? "" : ",", name, gap, colon, member, gap);
    };
    if (key_style == 1) add("id", key);
    if (key_style == 2) add("id", fmt::format("\"{}\"", key));
    if (strays(10)) std::ranges::shuffle(fields, random_);
    for (const auto& [name, style] : fields) {
      if (!strays(8)) add(name, json(strays(8) ? below(json_styles) : style));
    }
    if (strays(30))
      add(one_of({"name", "\\u006eame", "café"}), one_of({"1", "\"\\ud800\"", "\"\xff\"", "tru", "01"}));
    value += strays(20) ? one_of({"}\r\n", "}}", "},", "} 1", "}\"", ",}"}) : "}";
    if (strays(20)) value[below(value.size())] = static_cast<char>(below(128));
    if (strays(20))
      value = one_of({bytes(below(40)), json(below(json_styles)), value.substr(0, below(value.size()))});
    model[key] = value;
  }
  Pairs pairs(model.begin(), model.end());
  std::ranges::shuffle(pairs, random_);
  return pairs;
}

ColumnsBuild::ColumnsBuild(const Pairs& pairs, BuildOptions wanted) : options(std::move(wanted)) {
  options.layout = BuildLayout::columns;
  options.durable = false;
  must(build_pairs(pairs, folder, options));
  manifest = must(decode_manifest(file(manifest_file_name)));
}

Result<std::optional<std::string>> ColumnsBuild::get(const PartitionReader& reader,
                                                     std::string_view key) const {
  PartitionReader::KeyRead read = read_of(key);
  std::size_t bytes_left = value_bytes_max;
  SHOAL_TRY(reader.get({&read, 1}, bytes_left));
  return read.value;
}

Model ColumnsBuild::scan_all(std::uint64_t step, const Matcher* matcher) const {
  Model all;
  for (std::uint32_t partition = 0; partition < options.partitions; ++partition)
    all.merge(must(
        read_through(*must(open_partition(folder.path(), manifest, partition, 0, nullptr)), step, matcher)));
  return all;
}

std::string ColumnsBuild::file(std::string_view name) const {
  return must(read_file(folder / name, ~std::uint64_t{0}));
}

void ColumnsBuild::replace_file(std::string_view name, std::string_view bytes) const {
  must(remove_path(folder / name));
  folder.write(name, bytes);
}

Result<Model> read_through(const PartitionReader& reader, std::uint64_t step, const Matcher* matcher) {
  Model found;
  for (PartitionReader::Cursor cursor = 0; cursor;) {
    SearchPage page{.want = SearchPage::Want::records, .matches_max = step};
    SHOAL_LET(next,
              matcher != nullptr ? reader.search(*matcher, {}, *cursor, page) : reader.scan(*cursor, page));
    if (page.records.size() > step) BOOST_FAIL("a page has too many records");
    for (StoredRecord& record : page.records) {
      if (!found.emplace(record.key, std::move(record.value)).second)
        BOOST_FAIL(quote(record.key) << " came twice");
    }
    cursor = next;
  }
  return found;
}

}  // namespace shoal::testing

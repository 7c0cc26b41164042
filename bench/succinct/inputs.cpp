#include "bench/succinct/inputs.hpp"

#include <fmt/core.h>

#include <cstring>
#include <map>
#include <random>

#include <shoal/text.hpp>
#include "bench/support/scratch.hpp"
#include "storage/base/file.hpp"
#include "storage/base/text.hpp"
#include "storage/base/unicode.hpp"
#include "storage/forms/matching/fields.hpp"
#include "storage/ingest/file_reader.hpp"

namespace shoal::bench {
namespace {

std::string date_of(std::uint64_t day) {
  return fmt::format("{}-{:02}-{:02}", 1992 + day / 360, 1 + day / 30 % 12, 1 + day % 30);
}

std::string comment(std::mt19937_64& random) {
  static const std::vector<std::string> words = split(
      "the final regular pending special express quick careful bold even ironic silent unusual idle busy "
      "late "
      "parcels orders crates pallets invoices refunds deposits accounts requests samples notes receipts "
      "drums "
      "wait ship arrive clear return move settle stack travel linger follow pass load leave sort match "
      "slowly quickly carefully rarely always never boldly evenly finally quietly above across after against "
      "along among around before behind beside beyond during inside near over through under within without",
      ' ');
  std::string text;
  while (text.size() < 60) text += words[std::min(random() % words.size(), random() % words.size())] + ' ';
  const std::size_t start = random() % 10;
  return text.substr(start, 10 + random() % 34);
}

std::string generate_orders(std::uint64_t bytes) {
  constexpr const char* instructions[] = {"DELIVER IN PERSON", "COLLECT COD", "NONE", "TAKE BACK RETURN"};
  constexpr const char* modes[] = {"REG AIR", "AIR", "RAIL", "SHIP", "TRUCK", "MAIL", "FOB"};
  std::mt19937_64 random(1);
  std::string text =
      "order|part|supplier|line|quantity|price|discount|tax|returned|status|shipped|promised|received|"
      "instruction|mode|comment\n";
  for (std::uint64_t order = 1; text.size() < bytes; order += order % 8 == 7 ? 25 : 1) {
    const std::uint64_t placed = random() % 2400;
    for (std::uint64_t line = 1, lines = 1 + random() % 7; line <= lines; ++line) {
      const std::uint64_t part = 1 + random() % 200'000;
      const std::uint64_t supplier = 1 + (part + random() % 4 * 2500) % 10'000;
      const std::uint64_t quantity = 1 + random() % 50;
      const std::uint64_t cents = quantity * (90'000 + part / 10 % 20'001 + 100 * (part % 1000));
      const std::uint64_t shipped = placed + 1 + random() % 121;
      const std::uint64_t draw = random();
      text += fmt::format(
          "{}|{}|{}|{}|{}|{}.{:02}|0.{:02}|0.{:02}|{}|{}|{}|{}|{}|{}|{}|{}\n", order, part, supplier, line,
          quantity, cents / 100, cents % 100, (draw & 0xff) % 11, (draw >> 8 & 0xff) % 9,
          shipped > 1250 ? 'N' : "RA"[draw >> 16 & 1], shipped > 1260 ? 'O' : 'F', date_of(shipped),
          date_of(placed + 30 + (draw >> 20 & 0xfff) % 61), date_of(shipped + 1 + (draw >> 32 & 0xff) % 30),
          instructions[draw >> 40 & 3], modes[(draw >> 48) % 7], comment(random));
    }
  }
  return text;
}

Input load(const std::string& name) {
  Input input{name};
  if (name == "oui") {
    input.path = "/usr/share/ieee-data/oui.csv";
    input.reading.key = "Assignment";
  } else if (name == "cities") {
    input.path = "/usr/share/libtimezonemap/ui/cities15000.txt";
    input.reading = {.key = "id", .format = "tsv"};
    input.reading.columns =
        "id,name,ascii,others,latitude,longitude,class,code,country,countries,admin1,admin2,admin3,admin4,"
        "population,elevation,model,zone,changed";
  } else {
    const char* const wanted = std::getenv("SHOAL_BENCH_ORDER_BYTES");
    return orders_of(must(parse_size(wanted != nullptr ? wanted : "100MB")));
  }
  input.bytes = must(read_file(input.path, std::uint64_t{1} << 32));
  return input;
}

}  // namespace

Input orders_of(std::uint64_t bytes) {
  Input input{"orders",
              new_folder() + "/orders.csv",
              {.key = "order,line", .delimiter = "|"},
              generate_orders(bytes)};
  must(write_file_atomically(input.path, input.bytes));
  return input;
}

std::vector<StoredRecord> Input::records() const {
  std::map<std::string, std::string> values;
  const auto source = must(open_records({path}, reading));
  for (Record record; must(source->next(record));) values[std::string(record.key)] = record.value;
  std::vector<StoredRecord> all;
  all.reserve(values.size());
  for (auto& [key, value] : values) all.push_back({key, std::move(value)});
  return all;
}

const std::vector<std::string>& Input::search_texts() const {
  constexpr std::size_t texts = 200;
  constexpr std::size_t occurrences_max = 1000;
  std::mt19937_64 random(2);
  while (chosen_texts.size() < texts) {
    const std::size_t start = random() % (bytes.size() - 12);
    const std::string text = bytes.substr(start, 6 + random() % 7);
    if (ascii_prefix_bytes(text) < text.size() || text.find_first_of("|,\t\r\n\"") != std::string::npos)
      continue;
    std::size_t count = 0;
    for (std::string_view rest = bytes; count <= occurrences_max; ++count) {
      const void* found = ::memmem(rest.data(), rest.size(), text.data(), text.size());
      if (found == nullptr) break;
      rest.remove_prefix(static_cast<const char*>(found) - rest.data() + 1);
    }
    if (count <= occurrences_max) chosen_texts.push_back(text);
  }
  return chosen_texts;
}

const Input& input_named(const std::string& name) {
  static std::map<std::string, Input> inputs;
  if (!inputs.contains(name)) inputs.emplace(name, load(name));
  return inputs.at(name);
}

std::string new_folder() {
  static const ScratchFolder scratch;
  static int count = 0;
  std::string path = fmt::format("{}/{}", scratch.path(), ++count);
  must(make_folder(path));
  return path;
}

}  // namespace shoal::bench

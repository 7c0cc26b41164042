#include <algorithm>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/key_lines.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/client/sliced_read.hpp"
#include "storage/base/errors.hpp"

namespace shoal {
namespace {

constexpr std::size_t batch_keys_max = 4096;
constexpr std::size_t batch_bytes = std::size_t{4} << 20;

/// One command's reads, which all come from the version that the first does.
struct Reading {
  static Result<Reading> begin(const Arguments& arguments, Target& target) {
    SHOAL_LET(version, arguments.number("version", 1, any_number));
    const std::string& store = arguments.operands[0];
    SHOAL_TRY(target.expect_store(store));
    if (version) {
      SHOAL_LET(state, target.describe());
      SHOAL_LET(found, state.catalog->find_store(store));
      if (found->find_version(*version) == nullptr) {
        return invalid("{} has no version {}.\n`shoal versions {}` lists them.", store, *version, store);
      }
    }
    return Reading{target, store, {version.value_or(0)}, arguments.has("json")};
  }

  void print_record(std::string_view key, std::optional<std::string_view> value) {
    any_missing |= !value;
    if (as_json) return print_record_json(key, value, pin.version);
    print(value.value_or(""));
    print("\n");
  }

  /// Even with no keys it asks once, so that an unknown store is reported.
  Result<> get(const std::vector<std::string>& keys) {
    auto first = keys.begin();
    do {
      const auto last = first + std::min<std::ptrdiff_t>(batch_keys, keys.end() - first);
      SHOAL_LET(answer, target.run([&](Session& session) {
        return session.read(store, &pin, {first, last});
      }));
      std::size_t bytes = 1;
      for (const auto& value : answer.values) {
        print_record(*first++, value);
        bytes += value ? value->size() : 0;
      }
      // Batches grow while values are small, and shrink when they are not, to bound what is held.
      batch_keys = std::clamp<std::size_t>(answer.values.size() * batch_bytes / bytes, 1,
                                           std::min(8 * batch_keys, batch_keys_max));
    } while (flush_output() && first != keys.end());
    return {};
  }

  Result<> get_from_input() {
    KeyLines lines;
    for (std::vector<std::string> keys(1); !keys.empty() && flush_output();) {
      SHOAL_LET(arrived, lines.next());
      keys = std::move(arrived);
      if (!keys.empty() || pin.store_id == 0) SHOAL_TRY(get(keys));
    }
    return {};
  }

  Target& target;
  std::string store;
  ReadPin pin;
  bool as_json;
  bool any_missing = false;
  std::size_t batch_keys = 32;
};

Result<Exit> get(const Arguments& arguments, Target& target) {
  SHOAL_LET(reading, Reading::begin(arguments, target));
  for (auto first = arguments.operands.begin() + 1; first != arguments.operands.end();) {
    const auto dash = std::find(first, arguments.operands.end(), "-");
    SHOAL_TRY(dash == first ? reading.get_from_input() : reading.get({first, dash}));
    first = dash == first ? first + 1 : dash;
  }
  return reading.any_missing ? Exit::not_found : Exit::done;
}

Result<Exit> dump(const Arguments& arguments, Target& target) {
  SHOAL_LET(reading, Reading::begin(arguments, target));
  std::string cursor;
  do {
    const auto page = target.run(
        [&](Session& session) { return session.read_page(reading.store, reading.pin.version, cursor); });
    if (!page && cursor.empty()) return page.error();
    if (!page) return make_error(ErrorCode::failed, "the dump is incomplete: {}", page.error().message);
    reading.pin.version = (*page)->getVersion();
    const auto keys = (*page)->getKeys();
    const auto values = (*page)->getValues();
    for (unsigned index = 0; index < keys.size(); ++index)
      reading.print_record(as_view(keys[index]), as_view(values[index]));
    cursor = as_view((*page)->getCursor());
  } while (flush_output() && !cursor.empty());
  return Exit::done;
}

}  // namespace

std::vector<Command> read_commands() {
  const std::vector<Flag> flags = {{"version", "N", "Read this kept version, in place of the live one"}};
  return {
      {"get", "STORE KEY...", "Print the keys' values, one a line; - reads keys from standard input",
       "shoal get vendors 00000C 002272\ncut -d, -f1 wanted.csv | shoal get vendors - --json", flags, get},
      {"dump", "STORE", "Print every value, one a line", "shoal dump vendors --json | head", flags, dump},
  };
}

}  // namespace shoal

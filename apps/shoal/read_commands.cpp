#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/writable_rules.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/key_lines.hpp"
#include "apps/shoal/quorum_flags.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/schema_flags.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/client/dump_arrow.hpp"
#include "runtime/client/followed_schemas.hpp"
#include "runtime/client/sliced_read.hpp"
#include "storage/arrow/output_file.hpp"

namespace shoal {
namespace {

constexpr std::size_t batch_keys_max = 4096;
constexpr std::uint64_t warnings_max = 10;
constexpr std::size_t batch_bytes = std::size_t{4} << 20;

/// One command's reads, which all come from the version that the first does.
struct Reading {
  static Result<Reading> begin(const Arguments& arguments, Target& target) {
    SHOAL_LET(version, arguments.number("version", 1, any_number));
    const std::string& store = arguments.operands[0];
    SHOAL_TRY(target.expect_store(store));
    SHOAL_LET(reads, parse_quorum(arguments, "read"));
    const std::string transform = arguments.text("transform");
    const std::size_t equals = std::min(transform.find('='), transform.size());
    if (equals == 0 && !transform.empty()) return invalid("--transform needs a name, as in sublist=0:10");
    const ReadOptions options{
        reads, {transform.substr(0, equals), transform.substr(std::min(equals + 1, transform.size()))}};
    // The catalog that came with the connection is enough if it has the store.
    auto state = target.run([](Session& session) { return session.describe(0); });
    if (state && (version || !state->catalog->find_store(store))) state = target.describe();
    SHOAL_TRY(state);
    SHOAL_LET(found, state->catalog->find_store(store));
    if (version) {
      if (!found->has_versions()) return has_no_versions(store);
      if (found->find_version(*version) == nullptr) {
        return invalid("{} has no version {}.\n`shoal versions {}` lists them.", store, *version, store);
      }
    }
    if (!found->schemas.empty() && !transform.empty()) {
      SHOAL_TRY(check_typed_transform(store, options.transform.name));
      if (arguments.has("raw")) return invalid("a transform gives JSON.\nLeave out --raw.");
    }
    return Reading{target,
                   store,
                   {version.value_or(0)},
                   arguments.has("json"),
                   options,
                   found->writable || reads.replicas + reads.zones > 0 || !transform.empty(),
                   follow_schemas(target, store, *found),
                   value_form(arguments)};
  }

  /// Only a read-write store has a `detail`.
  Result<> show(std::string_view key, std::optional<std::string_view> value,
                wire::Detail::Reader detail = {}) {
    // The node has decoded what it transformed.
    if (!schemas || !value || !options.transform.name.empty()) {
      print_record(key, value, detail);
      return {};
    }
    if (as_json) {
      SHOAL_LET(line, schemas->record_json(key, *value, detail, pin.version, form));
      printed_bytes += line.size();
      print(line);
      return {};
    }
    SHOAL_LET(decoded, schemas->decode_value(key, *value, form));
    print_record(key, decoded.value, detail);
    return {};
  }

  void print_record(std::string_view key, std::optional<std::string_view> value,
                    wire::Detail::Reader detail) {
    any_missing |= !value;
    printed_bytes += value.value_or("").size();
    if (as_json)
      return detail.hasContext() ? print_record_json(key, value, detail, pin.version)
                                 : print_record_json(key, value, pin.version);
    print(value.value_or(""));
    print("\n");
    if (detail.getOlder().size() == 0 || ++warnings > warnings_max) return;
    tell(
        fmt::format("key {} has {} siblings, from concurrent writes, and this is the newest.\n--json shows "
                    "all; a put replaces them.{}",
                    quote(key), detail.getOlder().size() + 1,
                    warnings == warnings_max ? " No more such keys are named." : ""));
  }

  Result<> get_values(const std::vector<std::string>& keys, const std::vector<std::string>& stored_keys) {
    SHOAL_LET(answer, target.run([&](Session& session) { return session.read(store, &pin, stored_keys); }));
    for (std::size_t index = 0; index < keys.size(); ++index)
      SHOAL_TRY(show(keys[index], answer.values[index]));
    return {};
  }

  Result<> get_details(const std::vector<std::string>& keys, const std::vector<std::string>& stored_keys) {
    const DetailedRead read{store, stored_keys, options, pin.version};
    SHOAL_LET(replies, target.run([&](Session& session) { return session.read(read); }));
    auto key = keys.begin();
    for (const auto& reply : replies) {
      pin.version = reply->getVersion();
      for (unsigned index = 0; index < reply->getFound().size(); ++index) {
        const auto value =
            reply->getFound()[index] ? std::optional(as_view(reply->getValues()[index])) : std::nullopt;
        SHOAL_TRY(
            show(*key++, value, reply->hasDetails() ? reply->getDetails()[index] : wire::Detail::Reader()));
      }
    }
    return {};
  }

  Result<> get(const std::vector<std::string>& keys) {
    auto first = keys.begin();
    do {
      const auto last = first + std::min<std::ptrdiff_t>(batch_keys, keys.end() - first);
      const std::vector<std::string> batch(std::exchange(first, last), last);
      printed_bytes = 1;
      std::vector<std::string> encoded;
      if (schemas) SHOAL_TRY(encode_keys(schemas.get(), encoded = batch));
      const std::vector<std::string>& stored = schemas ? encoded : batch;
      SHOAL_TRY(wants_details ? get_details(batch, stored) : get_values(batch, stored));
      // Batches grow while values are small, and shrink when they are not, to bound what is held.
      batch_keys = std::clamp<std::size_t>(batch.size() * batch_bytes / printed_bytes, 1,
                                           std::min(8 * batch_keys, batch_keys_max));
    } while (flush_output() && first != keys.end());
    return {};
  }

  Result<> get_from_input() {
    KeyLines lines;
    for (std::vector<std::string> keys(1); !keys.empty() && flush_output();) {
      SHOAL_LET(arrived, lines.next());
      keys = std::move(arrived);
      if (!keys.empty()) SHOAL_TRY(get(keys));
    }
    return {};
  }

  Target& target;
  std::string store;
  ReadPin pin;
  bool as_json;
  ReadOptions options;
  bool wants_details;
  /// Null for a store with no schema.
  std::shared_ptr<FollowedSchemas> schemas;
  ValueForm form;
  bool any_missing = false;
  std::size_t printed_bytes = 0;
  std::uint64_t warnings = 0;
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

Result<Exit> dump_to_file(const Arguments& arguments, Target& target) {
  const std::string path = arguments.text("output");
  SHOAL_TRY(check_output_file(path));
  SHOAL_LET(reading, Reading::begin(arguments, target));
  SHOAL_LET(source, open_dump({.with_session = [&](const auto& step) { return target.run(step); },
                               .store = reading.store,
                               .version = reading.pin.version,
                               .form = reading.form,
                               .warn = tell}));
  SHOAL_LET(rows, write_output_file(*source, path));
  if (reading.as_json) {
    print_json(Json::object({{"output", path}, {"rows", rows}}));
  } else {
    print(fmt::format("Wrote {} to {}.\n", count_of(rows, "row"), path));
  }
  return Exit::done;
}

Result<Exit> dump(const Arguments& arguments, Target& target) {
  if (arguments.has("output")) return dump_to_file(arguments, target);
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
    for (unsigned index = 0; index < keys.size(); ++index) {
      const std::string_view stored = as_view(keys[index]);
      SHOAL_LET(decoded, reading.schemas ? reading.schemas->decode_key(stored) : std::string());
      SHOAL_TRY(reading.show(reading.schemas ? decoded : stored, as_view(values[index]),
                             (*page)->hasDetails() ? (*page)->getDetails()[index] : wire::Detail::Reader()));
    }
    cursor = as_view((*page)->getCursor());
  } while (flush_output() && !cursor.empty());
  return Exit::done;
}

}  // namespace

std::vector<Command> read_commands() {
  const std::vector<Flag> flags = {{"version", "N", "Read this kept version, in place of the live one"},
                                   raw_flag()};
  return {
      {"get", "STORE KEY...", "Print the keys' values, one a line; - reads keys from standard input",
       "shoal get vendors 00000C 002272\ncut -d, -f1 wanted.csv | shoal get vendors - --json",
       joined(joined(flags, {{"transform", "NAME=ARGUMENT",
                              "Have a node apply it to each value: sublist=0:10, fields=a,b or another"}}),
              read_quorum_flags()),
       get},
      {"dump", "STORE", "Print every value, one a line, or write the records to a file",
       "shoal dump vendors --json | head\nshoal dump vendors --output vendors.parquet",
       joined(flags, {{"output", "FILE", "Write rows to a .parquet, .arrow, .csv or .jsonl file"}}), dump},
  };
}

}  // namespace shoal

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/store_view.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/stores/key_lines.hpp"
#include "apps/shoal/stores/quorum_flags.hpp"
#include "apps/shoal/stores/schema_flags.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

Result<StoreView> open_for_reading(const Arguments& arguments, Target& target) {
  SHOAL_LET(version, arguments.number("version", 1, any_number));
  SHOAL_LET(reads, parse_quorum(arguments, "read"));
  const std::string transform = arguments.text("transform");
  const std::size_t equals = std::min(transform.find('='), transform.size());
  if (equals == 0 && !transform.empty()) return invalid("--transform needs a name, as in sublist=0:10");
  const ReadOptions read{
      reads, {transform.substr(0, equals), transform.substr(std::min(equals + 1, transform.size()))}};
  return StoreView::open(target.steps(), arguments.operands[0],
                         {.version = version.value_or(0),
                          .form = value_form(arguments),
                          .read = read,
                          .json_lines = arguments.has("json"),
                          .trusts_catalog = true});
}

class RecordPrinter {
 public:
  explicit RecordPrinter(bool as_json) : as_json_(as_json) {}

  void operator()(const ShownRecord& record) {
    any_missing |= !record.found;
    printed_bytes += record.text.size();
    print(record.text);
    if (as_json_) return;
    print("\n");
    if (record.siblings == 0 || ++warnings_ > warnings_max) return;
    tell(
        fmt::format("key {} has {} siblings, from concurrent writes, and this is the newest.\n--json shows "
                    "all; a put replaces them.{}",
                    quote(record.key), record.siblings,
                    warnings_ == warnings_max ? " No more such keys are named." : ""));
  }

  bool any_missing = false;
  std::size_t printed_bytes = 0;

 private:
  static constexpr std::uint64_t warnings_max = 10;

  bool as_json_;
  std::uint64_t warnings_ = 0;
};

/// Gets keys in batches, which grow while values are small and shrink when they are not, to bound what is
/// held.
class BatchedGets {
 public:
  BatchedGets(StoreView& store, RecordPrinter& printer) : store_(store), printer_(printer) {}

  Result<> get(const std::vector<std::string>& keys) {
    auto first = keys.begin();
    do {
      const auto last = first + std::min<std::ptrdiff_t>(batch_keys_, keys.end() - first);
      const std::vector<std::string> batch(std::exchange(first, last), last);
      printer_.printed_bytes = 1;
      SHOAL_TRY(store_.get(batch, std::ref(printer_)));
      batch_keys_ = std::clamp<std::size_t>(batch.size() * batch_bytes / printer_.printed_bytes, 1,
                                            std::min(8 * batch_keys_, batch_keys_max));
    } while (flush_output() && first != keys.end());
    return {};
  }

  Result<> get_from_input() {
    for (KeyLines lines; flush_output();) {
      SHOAL_LET(keys, lines.next());
      if (keys.empty()) break;
      SHOAL_TRY(get(keys));
    }
    return {};
  }

 private:
  static constexpr std::size_t batch_keys_max = 4096;
  static constexpr std::size_t batch_bytes = std::size_t{4} << 20;

  StoreView& store_;
  RecordPrinter& printer_;
  std::size_t batch_keys_ = 32;
};

Result<Exit> run_get(const Arguments& arguments, Target& target) {
  SHOAL_LET(store, open_for_reading(arguments, target));
  RecordPrinter printer(arguments.has("json"));
  BatchedGets gets(store, printer);
  for (auto first = arguments.operands.begin() + 1; first != arguments.operands.end();) {
    const auto dash = std::find(first, arguments.operands.end(), "-");
    SHOAL_TRY(dash == first ? gets.get_from_input() : gets.get({first, dash}));
    first = dash == first ? first + 1 : dash;
  }
  return printer.any_missing ? Exit::not_found : Exit::done;
}

Result<Exit> run_dump(const Arguments& arguments, Target& target) {
  SHOAL_LET(store, open_for_reading(arguments, target));
  if (arguments.has("output")) {
    const std::string path = arguments.text("output");
    SHOAL_LET(report, store.dump_to_file(path, show_job()));
    arguments.has("json") ? print_reply(*report)
                          : print(fmt::format("Wrote {} to {}.\n", count_of(report->getRows(), "row"), path));
    return Exit::done;
  }
  for (RecordPrinter printer(arguments.has("json"));;) {
    SHOAL_LET(has_more, store.scan_page(std::ref(printer)));
    if (!flush_output() || !has_more) return Exit::done;
  }
}

}  // namespace

std::vector<Command> read_commands() {
  const std::vector<Flag> flags = {{"version", "N", "Read this kept version, in place of the live one"},
                                   raw_flag()};
  return {
      {"get",
       "STORE KEY...",
       "Print the keys' values, one a line; - reads keys from standard input",
       "shoal get vendors 00000C 002272\ncut -d, -f1 wanted.csv | shoal get vendors - --json",
       joined(joined(flags, {{"transform", "NAME=ARGUMENT",
                              "Have a node apply it to each value: sublist=0:10, fields=a,b or another"}}),
              read_quorum_flags()),
       run_get,
       {"Get"}},
      {"dump",
       "STORE",
       "Print every value, one a line, or write the records to a file",
       "shoal dump vendors --json | head\nshoal dump vendors --output vendors.parquet",
       joined(flags, {{"output", "FILE", "Write rows to a .parquet, .arrow, .csv or .jsonl file"}}),
       run_dump,
       {"Scan"}},
  };
}

}  // namespace shoal

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <shoal/errors.hpp>
#include <shoal/limits.hpp>
#include <shoal/lines.hpp>
#include <shoal/store_view.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/stores/key_lines.hpp"
#include "apps/shoal/stores/quorum_flags.hpp"
#include "apps/shoal/stores/schema_flags.hpp"
#include "apps/shoal/stores/write_step.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

Result<std::string> read_input_value() {
  std::string value;
  for (std::array<char, 65'536> block{};;) {
    const ssize_t count = read(STDIN_FILENO, block.data(), block.size());
    if (count == 0) return value;
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return invalid("cannot read standard input: {}", std::strerror(errno));
    if (value.size() + count > value_bytes_max)
      return make_error(ErrorCode::too_large, "the value on standard input is past the limit of 64 MiB");
    value.append(block.data(), count);
  }
}

Result<StoreView> open_for_writing(const Arguments& arguments, Target& target) {
  auto store = StoreView::open(target.steps(), arguments.operands[0],
                               {.form = value_form(arguments), .trusts_catalog = true});
  if (store) return store;
  const Error& error = store.error();
  if (error.code == ErrorCode::invalid || error.code == ErrorCode::unknown_store) return error;
  return error.with_message(error.message + "\nThe write was not applied.")
      .with_outcome(Error::Outcome::not_applied);
}

Result<Exit> run_put(const Arguments& arguments, Target& target) {
  const std::string& key = arguments.operands[1];
  SHOAL_LET(options, parse_write_options(arguments));
  SHOAL_LET(value, arguments.operands[2] == "-" ? read_input_value() : arguments.operands[2]);
  SHOAL_LET(store, open_for_writing(arguments, target));
  const bool transforms = arguments.has("transform");
  std::optional<std::string> made;
  if (transforms) {
    SHOAL_LET(result, store.transform(key, {arguments.text("transform"), std::move(value)}, options));
    made = std::move(result);
    if (!made) tell("the transform was applied, and a later write has already replaced its result");
  } else {
    SHOAL_TRY(store.put(key, value, options));
  }
  warn_if_in_memory(target, arguments.operands[0]);
  if (arguments.has("json")) {
    std::string line;
    add_written_json(line, key, made);
    print(line);
  } else if (transforms) {
    print(made.value_or(""));
    print("\n");
  }
  return Exit::done;
}

Result<> delete_input_keys(StoreView& store, const WriteOptions& options, std::uint64_t& deleted) {
  for (KeyLines lines;;) {
    SHOAL_LET(keys, lines.next());
    if (keys.empty()) return {};
    SHOAL_TRY(store.remove(std::move(keys), deleted, options));
  }
}

Result<Exit> run_delete(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  std::vector<std::string> keys(arguments.operands.begin() + 1, arguments.operands.end());
  SHOAL_LET(options, parse_write_options(arguments));
  const bool reads_input = std::erase(keys, "-") > 0;
  if (!options.context.empty() && (keys.size() > 1 || reads_input))
    return invalid("a context belongs to one key, so give one key with it");
  SHOAL_LET(store, open_for_writing(arguments, target));
  if (reads_input) SHOAL_TRY(store.check_writable(options));
  std::uint64_t deleted = 0;
  Result<> removed = store.remove(std::move(keys), deleted, options);
  if (removed && reads_input) removed = delete_input_keys(store, options, deleted);
  if (deleted > 0) warn_if_in_memory(target, name);
  if (!removed && deleted == 0) return removed.error();
  if (!removed) {
    Error error = removed.error().at("stopped after deleting " + count_of(deleted, "key"));
    error.code = ErrorCode::failed;
    return error.with_outcome(Error::Outcome::applied);
  }
  // A store's name has nothing that JSON escapes.
  if (arguments.has("json")) print(fmt::format("{{\"store\":\"{}\",\"keys\":{}}}\n", name, deleted));
  return Exit::done;
}

}  // namespace

std::vector<Command> write_commands() {
  const std::vector<Flag> flags = joined(
      {{"if-context", "C", "Only if nothing was written since the `get --json` that gave C; else exit 4"},
       {"context", "C", "Replace only what that read saw, and keep later writes as siblings"}},
      write_quorum_flags());
  return {
      {"put",
       "STORE KEY VALUE",
       "Write a key of a store that takes writes; VALUE - reads standard input",
       "shoal put carts alice '[\"tea\"]'\nshoal put carts alice '\"milk\"' --transform append",
       joined({{"ttl", "TIME", "Have the value expire, as in 90s or 12h"},
               {"transform", "NAME",
                "append, merge, increment or another: apply it with VALUE, and print the result"},
               raw_flag()},
              flags),
       run_put,
       {"Write"}},
      {"delete", "STORE KEY...", "Delete keys of a store that takes writes; - reads keys from standard input",
       "shoal delete carts alice bob", flags, run_delete},
  };
}

}  // namespace shoal

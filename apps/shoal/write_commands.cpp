#include <unistd.h>

#include <algorithm>
#include <array>

#include <shoal/errors.hpp>
#include "actors/catalog/schema_rules.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/key_lines.hpp"
#include "apps/shoal/quorum_flags.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/schema_flags.hpp"
#include "apps/shoal/write_step.hpp"
#include "runtime/client/followed_schemas.hpp"
#include "runtime/client/write_message.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

/// With keys of the largest size, that is 64 MiB.
constexpr std::size_t delete_keys_max = 1024;

Result<std::string> read_input() {
  std::string value;
  for (std::array<char, 65'536> block{};;) {
    const ssize_t count = read(STDIN_FILENO, block.data(), block.size());
    if (count == 0) return value;
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return invalid("{}", file_error("read", "standard input", errno).message);
    if (value.size() + count > value_bytes_max)
      return make_error(ErrorCode::too_large, "the value on standard input is past the limit of 64 MiB");
    value.append(block.data(), count);
  }
}

Result<std::shared_ptr<FollowedSchemas>> schemas_for_write(Target& target, const std::string& store) {
  auto schemas = find_schemas(target, store);
  if (schemas || is_verdict(schemas.error())) return schemas;
  return Error{schemas.error().code, schemas.error().message + "\nThe write was not applied."};
}

Result<Exit> put(const Arguments& arguments, Target& target) {
  const std::string& store = arguments.operands[0];
  const std::string& key = arguments.operands[1];
  SHOAL_LET(options, parse_write_options(arguments));
  SHOAL_LET(value, arguments.operands[2] == "-" ? read_input() : arguments.operands[2]);
  const bool transforms = arguments.has("transform");
  SHOAL_LET(schemas, schemas_for_write(target, store));
  if (schemas && transforms) return takes_no_transform(store);
  SHOAL_LET(stored_key, schemas ? schemas->encode_key(key) : key);
  SHOAL_LET(stored, schemas ? schemas->encode_value(value, value_form(arguments)) : std::move(value));
  SHOAL_LET(reply,
            send_write(target,
                       transforms ? make_transform(store, key, {arguments.text("transform"), stored}, options)
                                  : make_put(store, stored_key, stored, options)));
  const auto made = reply->getHasValue() ? std::optional(as_view(reply->getValue())) : std::nullopt;
  if (transforms && !made)
    tell("the transform was applied, and a later write has already replaced its result");
  if (arguments.has("json")) {
    print_written_json(key, made);
  } else if (transforms) {
    print(made.value_or(""));
    print("\n");
  }
  return Exit::done;
}

class Deleting {
 public:
  Deleting(Target& target, std::string store, WriteOptions options, const FollowedSchemas* schemas)
      : target_(target), store_(std::move(store)), options_(std::move(options)), schemas_(schemas) {}

  Result<> remove(std::vector<std::string> keys) {
    SHOAL_TRY(encode_keys(schemas_, keys));
    std::ranges::sort(keys);
    keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
    for (std::size_t first = 0; first < keys.size(); first += delete_keys_max) {
      const std::size_t count = std::min(delete_keys_max, keys.size() - first);
      const auto fill = [&](wire::Write::Update::Builder out, std::size_t index) {
        out.setKey(as_data(keys[first + index]));
        out.setDelete();
      };
      SHOAL_TRY(send_write(target_, make_write(store_, options_, count, fill)));
      deleted += count;
    }
    return {};
  }

  Result<> remove_all(const std::vector<std::string>& operands) {
    std::vector<std::string> typed = operands;
    const bool reads_input = std::erase(typed, "-") > 0;
    SHOAL_TRY(remove(typed));
    for (KeyLines lines; reads_input;) {
      SHOAL_LET(keys, lines.next());
      if (keys.empty()) break;
      SHOAL_TRY(remove(std::move(keys)));
    }
    return {};
  }

  std::uint64_t deleted = 0;

 private:
  Target& target_;
  std::string store_;
  WriteOptions options_;
  const FollowedSchemas* schemas_;
};

Result<Exit> remove(const Arguments& arguments, Target& target) {
  const std::string& store = arguments.operands[0];
  const std::vector<std::string> keys(arguments.operands.begin() + 1, arguments.operands.end());
  SHOAL_LET(options, parse_write_options(arguments));
  const bool reads_input = std::ranges::count(keys, "-") > 0;
  if (!options.context.empty() && (keys.size() > 1 || reads_input))
    return invalid("a context belongs to one key, so give one key with it");
  if (reads_input) SHOAL_TRY(expect_writable(target, store, options));
  SHOAL_LET(schemas, schemas_for_write(target, store));
  Deleting deleting(target, store, options, schemas.get());
  const auto removed = deleting.remove_all(keys);
  if (!removed && deleting.deleted == 0) return removed.error();
  if (!removed) {
    return make_error(ErrorCode::failed, "stopped after deleting {}: {}", count_of(deleting.deleted, "key"),
                      removed.error().message);
  }
  if (arguments.has("json")) print_json(Json::object({{"store", store}, {"keys", deleting.deleted}}));
  return Exit::done;
}

}  // namespace

std::vector<Command> write_commands() {
  const std::vector<Flag> flags = joined(
      {{"if-context", "C", "Only if nothing was written since the `get --json` that gave C; else exit 4"},
       {"context", "C", "Replace only what that read saw, and keep later writes as siblings"}},
      write_quorum_flags());
  return {
      {"put", "STORE KEY VALUE", "Write a key of a read-write store; VALUE - reads standard input",
       "shoal put carts alice '[\"tea\"]'\nshoal put carts alice '\"milk\"' --transform append",
       joined({{"ttl", "TIME", "Have the value expire, as in 90s or 12h"},
               {"transform", "NAME",
                "append, merge, increment or another: apply it with VALUE, and print the result"},
               raw_flag()},
              flags),
       put},
      {"delete", "STORE KEY...", "Delete keys of a read-write store; - reads keys from standard input",
       "shoal delete carts alice bob", flags, remove},
  };
}

}  // namespace shoal

// The commands that take a JSON object as a hash.

#include <algorithm>
#include <map>
#include <shoal/errors.hpp>

#include "actors/catalog/catalog.hpp"
#include "runtime/gateways/redis/conditional_update.hpp"
#include "runtime/gateways/redis/glob.hpp"
#include "storage/base/text.hpp"
#include "storage/json/json_string.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal {
namespace {

using HashFields = std::vector<JsonMember>;

/// Those that are null too. A missing key has none, and a value that is no object gives nothing.
std::optional<HashFields> hash_members(const RedisCall::Found& found) {
  const auto object = check_json(found.value ? std::string_view(*found.value) : "{}");
  if (!object || !object->starts_with('{')) return std::nullopt;
  return json_members(*object);
}

void say_not_a_hash(RedisCall& call) {
  call.out.error("WRONGTYPE", "the value is not a JSON object, so it has no fields. GET reads it whole.");
}

bool is_null_field(const JsonMember& member) {
  return member.value == "null";
}

/// A string is its characters, and any other value its JSON.
std::string field_text(const JsonMember& member) {
  return member.value.starts_with('"') ? json_text(member.value) : std::string(member.value);
}

template <bool is_many>
Result<> say_named(RedisCall& call, const HashFields& fields) {
  std::map<std::string_view, const JsonMember*> by_name;
  for (const JsonMember& field : fields) by_name[field.name] = &field;
  if (is_many) call.out.array(call.words.size() - 2);
  for (const std::string& name : std::span(call.words).subspan(2)) {
    const auto found = by_name.find(name);
    found == by_name.end() ? call.out.null() : call.out.bulk(field_text(*found->second));
    if (call.out.text.size() > message_bytes_max)
      return make_error(ErrorCode::too_large,
                        "the reply is past the limit of 128 MiB. Ask for fewer fields.");
  }
  return {};
}

template <bool with_names, bool with_values>
Result<> say_every(RedisCall& call, const HashFields& fields) {
  with_names&& with_values ? call.out.map(fields.size()) : call.out.array(fields.size());
  for (const JsonMember& field : fields) {
    if (with_names) call.out.bulk(field.name);
    if (with_values) call.out.bulk(field_text(field));
  }
  return {};
}

Result<> say_field_count(RedisCall& call, const HashFields& fields) {
  call.out.integer(std::ssize(fields));
  return {};
}

Result<> say_has_field(RedisCall& call, const HashFields& fields) {
  call.out.integer(std::ranges::find(fields, call.words[2], &JsonMember::name) != fields.end() ? 1 : 0);
  return {};
}

/// HSCAN gives them all at once, as Redis does for a small hash.
Result<> say_matching(RedisCall& call, const HashFields& fields) {
  std::string_view pattern = "*";
  for (std::size_t place = 3; place < call.words.size(); place += 2) {
    const std::string& option = call.words[place];
    if (place + 1 == call.words.size() || (!is_word(option, "match") && !is_word(option, "count")))
      return unknown_option("HSCAN", option, "a key, a cursor, MATCH PATTERN and COUNT N");
    if (is_word(option, "match")) pattern = call.words[place + 1];
  }
  SHOAL_LET(glob, Glob::parse(pattern));
  HashFields matching = fields;
  std::erase_if(matching, [&](const JsonMember& field) { return !glob.matches(field.name); });
  call.out.array(2);
  call.out.bulk("0");
  call.out.array(2 * matching.size());
  for (const JsonMember& field : matching) {
    call.out.bulk(field.name);
    call.out.bulk(field_text(field));
  }
  return {};
}

Task<Result<>> read_hash_with(RedisCall& call, Result<> (*say)(RedisCall&, const HashFields&)) {
  SHOAL_CO_LET(key, call.key(1, Right::read));
  SHOAL_CO_LET(found, co_await call.read(key));
  const auto answer = [&] {
    std::optional<HashFields> fields = hash_members(found);
    if (!fields) say_not_a_hash(call);
    if (!fields) return Result<>();
    std::erase_if(*fields, is_null_field);
    return say(call, *fields);
  };
  auto said = co_await call.compute((found.value ? found.value->size() : 0) * call.words.size(), answer);
  co_return said;
}

template <Result<> (*say)(RedisCall&, const HashFields&)>
Task<Result<>> read_hash(RedisCall& call) {
  return read_hash_with(call, say);
}

/// The text for each field, or none to delete it.
using FieldChanges = std::map<std::string_view, std::optional<std::string_view>>;

struct ChangedHash {
  /// Empty once no field is left.
  std::string object;
  /// Of the fields that are new, or that were deleted.
  std::int64_t count = 0;
};

/// Members that are not changed keep their bytes.
ChangedHash change_members(const HashFields& members, const FieldChanges& changes) {
  ChangedHash changed;
  std::string& object = changed.object;
  std::map<std::string_view, bool> was_there;
  const auto add = [&](std::string_view name, std::string_view text) {
    object += ',';
    append_json_string(name, object);
    object += ':';
    append_json_string(text, object);
  };
  for (const JsonMember& member : members) {
    const auto change = changes.find(member.name);
    if (change == changes.end()) {
      object.append(",").append(member.written_name).append(":").append(member.value);
    } else if (was_there.emplace(change->first, !is_null_field(member)).second && change->second) {
      add(member.name, *change->second);
    }
  }
  for (const auto& [name, text] : changes) {
    const auto seen = was_there.find(name);
    if (text && seen == was_there.end()) add(name, *text);
    const bool existed = seen != was_there.end() && seen->second;
    changed.count += existed != text.has_value() ? 1 : 0;
  }
  if (object.empty()) return changed;
  object.front() = '{';
  object += '}';
  return changed;
}

/// The same changes, as a JSON merge patch.
std::string patch_of(const FieldChanges& changes) {
  std::string patch;
  for (const auto& [name, text] : changes) {
    patch += patch.empty() ? '{' : ',';
    append_json_string(name, patch);
    patch += ':';
    if (text) append_json_string(*text, patch);
    if (!text) patch += "null";
  }
  return patch + '}';
}

/// Whether fields must be written as a merge, since a whole value would hide the next push's other fields.
bool takes_merges(const Catalog& catalog, std::string_view name) {
  const auto found = catalog.stores.find(name);
  return found != catalog.stores.end() && found->second.is_hybrid() && found->second.schemas.empty();
}

/// HSET, or else HDEL. The key keeps its expiry.
Task<Result<>> change_hash(RedisCall& call, bool sets) {
  if (sets && call.words.size() % 2 == 1) co_return invalid("wrong number of arguments for 'hset' command");
  SHOAL_CO_LET(key, call.key(1, Right::write));
  FieldChanges changes;
  for (std::size_t word = 2; word < call.words.size(); word += sets ? 2 : 1) {
    if (sets && (!is_utf8(call.words[word]) || !is_utf8(call.words[word + 1])))
      co_return invalid("the field {} is not UTF-8 text, which a JSON object needs. SET stores any bytes.",
                        quote(call.words[word]));
    changes[call.words[word]] = sets ? std::optional<std::string_view>(call.words[word + 1]) : std::nullopt;
  }

  std::optional<ChangedHash> changed;
  const std::function<bool(const RedisCall::Found&)> is_wanted = [&](const RedisCall::Found& found) {
    const std::optional<HashFields> members = hash_members(found);
    changed = members ? std::optional(change_members(*members, changes)) : std::nullopt;
    return changed && (sets || changed->count > 0);
  };
  const std::function<void(wire::Write::Update::Builder, const RedisCall::Found&)> fill =
      [&](wire::Write::Update::Builder out, const RedisCall::Found& found) {
        if (changed->object.empty()) return out.setDelete();
        if (const auto catalog = call.catalog(); catalog && takes_merges(**catalog, key.store)) {
          auto merge = out.initTransform();
          merge.setName("merge");
          return merge.setArgument(as_data(patch_of(changes)));
        }
        out.setPut(as_data(changed->object));
        out.setExpiresUnixMs(found.detail.getExpiresUnixMs());
      };
  SHOAL_CO_TRY(co_await update_key(call, key, is_wanted, fill));
  changed ? call.out.integer(changed->count) : say_not_a_hash(call);
  co_return {};
}

}  // namespace

std::vector<RedisCommand> redis_hash_commands() {
  using enum RedisCommand::Kind;
  return {{"hget", 3, read, nullptr, read_hash<say_named<false>>, -1, "hash"},
          {"hmget", -3, read, nullptr, read_hash<say_named<true>>, -1, "hash"},
          {"hgetall", 2, read, nullptr, read_hash<say_every<true, true>>, -1, "hash"},
          {"hkeys", 2, read, nullptr, read_hash<say_every<true, false>>, -1, "hash"},
          {"hvals", 2, read, nullptr, read_hash<say_every<false, true>>, -1, "hash"},
          {"hlen", 2, read, nullptr, read_hash<say_field_count>, -1, "hash"},
          {"hexists", 3, read, nullptr, read_hash<say_has_field>, -1, "hash"},
          {"hscan", -3, read, nullptr, read_hash<say_matching>, -1, "hash"},
          {"hset", -4, write, nullptr, [](RedisCall& call) { return change_hash(call, true); }, -1, "hash"},
          {"hdel", -3, write, nullptr, [](RedisCall& call) { return change_hash(call, false); }, -1, "hash"}};
}

}  // namespace shoal

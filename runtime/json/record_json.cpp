#include "runtime/json/record_json.hpp"

#include <simdjson.h>

#include <shoal/message.hpp>

#include <nlohmann/json.hpp>
#include <shoal/errors.hpp>
#include "storage/base/base64.hpp"
#include "storage/base/limits.hpp"
#include "storage/json/json_emitter.hpp"
#include "storage/schemas/dumped_value.hpp"

namespace shoal {
namespace {

/// For valid JSON. Readers that recurse refuse a deep document, or overflow their stack on it.
bool nests_too_deep(std::string_view json) {
  std::size_t depth = 0;
  bool in_string = false;
  for (std::size_t at = 0; at < json.size() && depth <= nesting_max; ++at) {
    if (json[at] == '\\') {
      ++at;
    } else if (json[at] == '"') {
      in_string = !in_string;
    } else if (!in_string && (json[at] == '[' || json[at] == '{')) {
      ++depth;
    } else if (!in_string && (json[at] == ']' || json[at] == '}')) {
      --depth;
    }
  }
  return depth > nesting_max;
}

/// A quick test that passes only what is_json() does, but nothing long or with an escape.
bool is_plain_json(std::string_view text) {
  constexpr std::size_t plain_bytes_max = std::size_t{16} << 10;
  if (text.size() > plain_bytes_max || text.find('\\') != std::string_view::npos) return false;
  thread_local simdjson::dom::parser parser(plain_bytes_max);
  thread_local std::string padded;
  padded.assign(text).append(simdjson::SIMDJSON_PADDING, ' ');
  return parser.parse(padded.data(), text.size(), false).error() == simdjson::SUCCESS;
}

/// Only JSON that a reader gets back exactly: on one line, with nothing around it, and not a string, which
/// could not be told from the same text without its quotes.
bool is_embeddable(std::string_view value) {
  constexpr std::string_view first_letters = "{[-0123456789tfn";
  return !value.empty() && first_letters.find(value.front()) != std::string_view::npos &&
         value.back() != ' ' && value.back() != '\t' && value.find('\n') == std::string_view::npos &&
         value.find('\r') == std::string_view::npos && (is_plain_json(value) || is_json(value)) &&
         (value.size() <= 2 * nesting_max || !nests_too_deep(value));
}

void add_value(JsonEmitter& json, std::string_view value) {
  is_embeddable(value) ? json.name("value").raw(value) : json.bytes_member("value", value);
}

void add_expiry(JsonEmitter& json, std::uint64_t unix_ms) {
  if (unix_ms != 0) json.member("expires_unix_ms", unix_ms);
}

void add_value(JsonEmitter& json, const DumpedValue& value) {
  add_value(json, value.shown.value);
  if (!value.raw) return;
  json.name("raw").open_object().member("value_base64", to_base64(value.raw->bytes));
  json.member("json_checksum", value.raw->json_checksum).close_object();
}

/// `add_sibling` adds the value of that age. The newest is 0.
template <class AddSibling>
void add_detail(JsonEmitter& json, wire::Detail::Reader detail, std::uint64_t version,
                const AddSibling& add_sibling) {
  if (version != 0 || !detail.hasContext()) json.member("version", version);
  if (!detail.hasContext()) return;
  add_expiry(json, detail.getExpiresUnixMs());
  json.member("context", as_view(detail.getContext()));
  const auto older = detail.getOlder();
  if (older.size() == 0) return;
  json.name("siblings").open_array();
  for (unsigned age = 0; age <= older.size(); ++age) {
    json.open_object();
    add_sibling(age);
    add_expiry(json, age == 0 ? detail.getExpiresUnixMs() : older[age - 1].getExpiresUnixMs());
    json.close_object();
  }
  json.close_array();
}

template <class AddMembers>
void add_object_line(std::string& out, const AddMembers& add_members) {
  JsonEmitter json(out);
  add_members(json.open_object());
  json.close_object();
  out += '\n';
}

}  // namespace

bool is_json(std::string_view bytes) {
  // The parser takes a NUL for the end of its input.
  return bytes.find('\0') == std::string_view::npos && nlohmann::json::accept(bytes);
}

void add_record_json(std::string& out, std::string_view key, std::optional<std::string_view> value,
                     wire::Detail::Reader detail, std::uint64_t version) {
  add_object_line(out, [&](JsonEmitter& json) {
    add_value(json.bytes_member("key", key).member("found", value.has_value()), value.value_or("null"));
    add_detail(json, detail, version, [&](unsigned age) {
      add_value(json, age == 0 ? value.value_or("") : as_view(detail.getOlder()[age - 1].getValue()));
    });
  });
}

Result<> add_typed_record_json(std::string& out, const StoreCodec& codec, std::string_view key,
                               std::string_view stored, wire::Detail::Reader detail, std::uint64_t version,
                               ValueForm form) {
  std::vector<DumpedValue> values;
  values.reserve(detail.getOlder().size() + 1);
  for (unsigned age = 0; age <= detail.getOlder().size(); ++age) {
    SHOAL_LET(value,
              dump_value(codec, age == 0 ? stored : as_view(detail.getOlder()[age - 1].getValue()), form));
    values.push_back(std::move(value));
  }
  add_object_line(out, [&](JsonEmitter& json) {
    add_value(json.bytes_member("key", key).member("found", true), values.front());
    json.member("schema", values.front().shown.schema);
    if (!codec.key_form().empty()) json.member("key_type", codec.key_form());
    add_detail(json, detail, version, [&](unsigned age) { add_value(json, values[age]); });
  });
  return {};
}

void add_match_json(std::string& out, std::string_view key, std::optional<std::string_view> value) {
  add_object_line(out, [&](JsonEmitter& json) {
    json.bytes_member("key", key);
    if (value) add_value(json, *value);
  });
}

void add_excerpt_json(std::string& out, std::uint64_t offset, std::string_view bytes) {
  add_object_line(out,
                  [&](JsonEmitter& json) { json.member("offset", offset).bytes_member("value", bytes); });
}

void add_written_json(std::string& out, std::string_view key, std::optional<std::string_view> value) {
  add_object_line(out, [&](JsonEmitter& json) {
    json.bytes_member("key", key).member("written", true);
    if (value) add_value(json, *value);
  });
}

}  // namespace shoal

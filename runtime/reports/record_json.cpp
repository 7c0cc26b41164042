#include "runtime/reports/record_json.hpp"

#include <fmt/core.h>

#include <shoal/message.hpp>

#include <shoal/errors.hpp>
#include "runtime/reports/json.hpp"
#include "storage/base/base64.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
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

/// Only JSON that a reader gets back exactly: on one line, with nothing around it, and not a string, which
/// could not be told from the same text without its quotes.
bool is_embeddable(std::string_view value) {
  constexpr std::string_view first_letters = "{[-0123456789tfn";
  constexpr std::string_view line_enders = "\n\r";
  return !value.empty() && first_letters.find(value.front()) != std::string_view::npos &&
         value.back() != ' ' && value.back() != '\t' &&
         value.find_first_of(line_enders) == std::string_view::npos && is_json(value) &&
         (value.size() <= 2 * nesting_max || !nests_too_deep(value));
}

void add_bytes(std::string& out, std::string_view name, std::string_view bytes) {
  out += is_utf8(bytes) ? fmt::format("\"{}\":{}", name, Json(bytes).text())
                        : fmt::format("\"{}_base64\":\"{}\"", name, to_base64(bytes));
}

void add_value(std::string& out, std::string_view value) {
  if (!is_embeddable(value)) return add_bytes(out, "value", value);
  out += R"("value":)";
  out += value;
}

void add_expiry(std::string& out, std::uint64_t unix_ms) {
  if (unix_ms != 0) out += fmt::format(R"(,"expires_unix_ms":{})", unix_ms);
}

void add_value(std::string& out, const DumpedValue& value) {
  add_value(out, value.shown.value);
  if (!value.raw) return;
  out += fmt::format(R"(,"raw":{{"value_base64":"{}","json_checksum":"{}"}})", to_base64(value.raw->bytes),
                     value.raw->json_checksum);
}

/// `add_sibling` adds the value of that age. The newest is 0.
template <class AddSibling>
void end_record(std::string& out, wire::Detail::Reader detail, std::uint64_t version,
                const AddSibling& add_sibling) {
  if (version != 0 || !detail.hasContext()) out += fmt::format(R"(,"version":{})", version);
  if (detail.hasContext()) {
    add_expiry(out, detail.getExpiresUnixMs());
    out += fmt::format(R"(,"context":{})", Json(as_view(detail.getContext())).text());
  }
  const auto older = detail.getOlder();
  if (detail.hasContext() && older.size() > 0) {
    for (unsigned age = 0; age <= older.size(); ++age) {
      out += age == 0 ? R"(,"siblings":[{)" : "},{";
      add_sibling(age);
      add_expiry(out, age == 0 ? detail.getExpiresUnixMs() : older[age - 1].getExpiresUnixMs());
    }
    out += "}]";
  }
  out += "}\n";
}

}  // namespace

void add_record_json(std::string& out, std::string_view key, std::optional<std::string_view> value,
                     wire::Detail::Reader detail, std::uint64_t version) {
  out += '{';
  add_bytes(out, "key", key);
  out += value ? R"(,"found":true,)" : R"(,"found":false,)";
  add_value(out, value.value_or("null"));
  end_record(out, detail, version, [&](unsigned age) {
    add_value(out, age == 0 ? value.value_or("") : as_view(detail.getOlder()[age - 1].getValue()));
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
  out += '{';
  add_bytes(out, "key", key);
  out += R"(,"found":true,)";
  add_value(out, values.front());
  out += fmt::format(R"(,"schema":{})", values.front().shown.schema);
  if (!codec.key_form().empty()) out += fmt::format(R"(,"key_type":"{}")", codec.key_form());
  end_record(out, detail, version, [&](unsigned age) { add_value(out, values[age]); });
  return {};
}

void add_match_json(std::string& out, std::string_view key, std::optional<std::string_view> value) {
  out += '{';
  add_bytes(out, "key", key);
  if (value) add_value(out += ',', *value);
  out += "}\n";
}

void add_excerpt_json(std::string& out, std::uint64_t offset, std::string_view bytes) {
  out += fmt::format(R"({{"offset":{},)", offset);
  add_bytes(out, "value", bytes);
  out += "}\n";
}

void add_written_json(std::string& out, std::string_view key, std::optional<std::string_view> value) {
  out += '{';
  add_bytes(out, "key", key);
  out += R"(,"written":true)";
  if (value) add_value(out += ',', *value);
  out += "}\n";
}

}  // namespace shoal

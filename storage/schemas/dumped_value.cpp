#include "storage/schemas/dumped_value.hpp"

#include <algorithm>
#include <unordered_map>

#include <shoal/errors.hpp>
#include "storage/base/checksum.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/serializer.hpp"

namespace shoal {
namespace {

std::string checksum_text(std::string_view json) {
  return fmt::format("{:016x}", checksum(json));
}

/// Whether `whole` is `part`, perhaps with more members in its objects.
bool has_all_of(std::string_view whole, std::string_view part) {
  if (whole.starts_with('[') && part.starts_with('['))
    return std::ranges::equal(json_elements(whole), json_elements(part), has_all_of);
  if (!whole.starts_with('{') || !part.starts_with('{')) return whole == part;
  std::unordered_map<std::string, std::string_view> members;
  for (JsonMember& member : json_members(whole)) members.emplace(std::move(member.name), member.value);
  return std::ranges::all_of(json_members(part), [&](const JsonMember& member) {
    const auto found = members.find(member.name);
    return found != members.end() && has_all_of(found->second, member.value);
  });
}

}  // namespace

Result<DumpedValue> dump_value(const StoreCodec& codec, std::string_view stored, ValueForm form) {
  SHOAL_LET(written, codec.decode_value(stored, ValueForm::raw));
  if (form == ValueForm::raw) return DumpedValue{std::move(written)};
  SHOAL_LET(serializer, codec.value_serializer(written.schema));
  DecodedValue shown{{}, written.schema};
  const Result<bool> is_exact = serializer->decode_exactly(written.value, shown.value);
  // The codec has the words for a value that cannot be read.
  if (!is_exact) SHOAL_TRY(codec.decode_value(stored, form));
  SHOAL_TRY(is_exact);
  std::string restored;
  if (*is_exact || (serializer->encode_dumped(shown.value, restored) && restored == written.value))
    return DumpedValue{std::move(shown)};
  RawValue raw{std::move(written.value), checksum_text(shown.value)};
  return DumpedValue{std::move(shown), std::move(raw)};
}

bool stands_for(const Serializer& serializer, const RawValue& raw, std::string_view json) {
  std::string decoded;
  if (!serializer.decode(raw.bytes, decoded)) return false;
  if (decoded == json) return true;
  if (checksum_text(json) == raw.json_checksum && check_json(decoded) && check_json(json) &&
      has_all_of(decoded, json))
    return true;
  // A tool such as jq spells the same value in its own way.
  std::string from_bytes;
  std::string from_json;
  return serializer.encode(decoded, from_bytes) && serializer.encode(json, from_json) &&
         from_bytes == from_json;
}

}  // namespace shoal

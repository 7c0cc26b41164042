#include "storage/schemas/store_codec.hpp"

#include <algorithm>
#include <map>
#include <mutex>

#include <shoal/errors.hpp>
#include "storage/base/checksum.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/value_buffer.hpp"
#include "storage/base/value_codec.hpp"
#include "storage/base/varint.hpp"
#include "storage/schemas/key_text.hpp"
#include "storage/schemas/stored_schema.hpp"

namespace shoal {
namespace {

// A value starts with one of these, and three bytes of its schema's tag. No UTF-8 has them, so text that was
// written past the schema is never taken for a value.
constexpr char plain_mark = '\xf5';
constexpr char compressed_mark = '\xf6';
constexpr std::size_t header_bytes = 4;

Error unreadable(const char* what, const Error& cause) {
  return make_error(ErrorCode::damaged, "the stored {} cannot be read: {}", what, cause.message);
}

Result<> compress_in_place(std::string& stored) {
  thread_local ValueEncoder encoder({});
  ValueBuffer scratch;
  SHOAL_LET(smaller, encoder.compress(std::string_view(stored).substr(header_bytes), scratch));
  if (smaller) stored.replace(header_bytes, std::string::npos, *smaller).front() = compressed_mark;
  return {};
}

}  // namespace

struct StoreCodec::Entry {
  Result<> open() {
    SHOAL_LET(schema, unseal_schema(stored));
    SHOAL_LET(for_keys, make_serializer(schema.key));
    SHOAL_LET(for_values, make_serializer(schema.value));
    keys = std::move(for_keys);
    values = std::move(for_values);
    key_form = shoal::key_form(*keys, schema.key.name);
    compresses = schema.compressed;
    return {};
  }

  std::string header() const {
    std::string bytes(1, plain_mark);
    put_fixed(bytes, tag);
    bytes.resize(header_bytes);
    return bytes;
  }

  Result<std::string> finish(std::string value) const {
    if (value.size() > value_bytes_max)
      return make_error(ErrorCode::too_large, "the value is past the limit of 64 MiB once it is serialized");
    if (compresses) SHOAL_TRY(compress_in_place(value));
    return value;
  }

  std::string stored;
  std::uint32_t tag = 0;
  std::once_flag once;
  Result<> opened;
  SerializerPointer keys;
  SerializerPointer values;
  std::string key_form;
  bool compresses = false;
};

StoreCodec::StoreCodec(std::span<const std::string> schemas, std::uint32_t current) : current_(current) {
  entries_.reserve(schemas.size());
  for (const std::string& stored : schemas) {
    Entry& added = *entries_.emplace_back(std::make_unique<Entry>());
    added.stored = stored;
    added.tag = schema_tag(stored);
  }
}

StoreCodec::~StoreCodec() = default;

std::shared_ptr<const StoreCodec> StoreCodec::cached(std::span<const std::string> schemas,
                                                     std::uint32_t current) {
  constexpr std::size_t cached_max = 256;
  static std::mutex mutex;
  static std::map<std::uint64_t, std::shared_ptr<const StoreCodec>> codecs;
  std::string identity;
  put_varint(identity, current);
  for (const std::string& stored : schemas) put_fixed(identity, schema_fingerprint(stored));
  const std::uint64_t key = checksum(identity);

  const std::lock_guard lock(mutex);
  const auto found = codecs.lower_bound(key);
  if (found != codecs.end() && found->first == key) return found->second;
  // Keys are hashes, so a neighbour is one taken at random.
  if (codecs.size() == cached_max) codecs.erase(found != codecs.end() ? found : codecs.begin());
  return codecs[key] = std::make_shared<const StoreCodec>(schemas, current);
}

Result<const StoreCodec::Entry*> StoreCodec::entry(std::uint32_t version) const {
  Entry& found = *entries_.at(version - 1);
  std::call_once(found.once, [&] { found.opened = found.open(); });
  if (found.opened) return &found;
  return make_error(ErrorCode::failed, "schema {} cannot be used: {}", version, found.opened.error().message);
}

Result<std::string> StoreCodec::encode_key(std::string_view text) const {
  SHOAL_LET(schema, entry(current_));
  auto stored = key_from_text(*schema->keys, text);
  if (!stored) return stored.error().at("key " + quote(text));
  if (stored->size() <= key_bytes_max) return stored;
  return make_error(ErrorCode::too_large, "key {} is past the limit of 64 KiB", quote(text));
}

Result<std::string> StoreCodec::decode_key(std::string_view stored) const {
  SHOAL_LET(schema, entry(current_));
  auto text = key_to_text(*schema->keys, stored);
  if (!text) return unreadable("key", text.error()).at(quote(stored));
  return text;
}

Result<std::string> StoreCodec::encode_value(std::string_view value, ValueForm form) const {
  SHOAL_LET(schema, entry(current_));
  std::string stored = schema->header();
  if (form == ValueForm::raw) {
    std::string ignored;
    SHOAL_TRY(schema->values->decode(value, ignored));
    stored += value;
  } else {
    SHOAL_TRY(schema->values->encode(value, stored));
  }
  return schema->finish(std::move(stored));
}

Result<std::string> StoreCodec::encode_dumped_value(std::string_view json) const {
  SHOAL_LET(schema, entry(current_));
  std::string stored = schema->header();
  SHOAL_TRY(schema->values->encode_dumped(json, stored));
  return schema->finish(std::move(stored));
}

Result<DecodedValue> StoreCodec::decode_value(std::string_view stored, ValueForm form) const {
  if (stored.size() < header_bytes || (stored[0] != plain_mark && stored[0] != compressed_mark)) {
    return unreadable(
        "value",
        invalid("it names no schema, so it was written past the store's\nPut it again, or delete it."));
  }
  std::uint32_t tag = 0;
  stored.copy(reinterpret_cast<char*>(&tag), header_bytes - 1, 1);
  const auto has_tag = [&](const std::unique_ptr<Entry>& one) { return one->tag == tag; };
  // A schema that a store went back to is listed again, and the later number is meant.
  const auto version =
      static_cast<std::uint32_t>(entries_.rend() - std::find_if(entries_.rbegin(), entries_.rend(), has_tag));
  if (version == 0)
    return make_error(ErrorCode::stale,
                      "the stored value has the schema {:06x}, which the store does not list", tag);

  std::optional<std::string_view> bytes = stored.substr(header_bytes);
  ValueBuffer buffer;
  if (stored[0] == compressed_mark) bytes = ValueDecoder().decompress(*bytes, buffer);
  if (!bytes) return unreadable("value", invalid("it cannot be decompressed"));
  if (form == ValueForm::raw) return DecodedValue{std::string(*bytes), version};
  SHOAL_LET(schema, entry(version));
  DecodedValue decoded{{}, version};
  if (const auto read = schema->values->decode(*bytes, decoded.value); !read)
    return unreadable("value", read.error());
  return decoded;
}

const DataType* StoreCodec::value_type(std::uint32_t version) const {
  const auto schema = entry(version);
  return schema ? (*schema)->values->type() : nullptr;
}

Result<const Serializer*> StoreCodec::value_serializer(std::uint32_t version) const {
  SHOAL_LET(schema, entry(version));
  return schema->values.get();
}

std::string_view StoreCodec::key_form() const {
  const auto schema = entry(current_);
  return schema ? std::string_view((*schema)->key_form) : std::string_view();
}

const DataType* StoreCodec::key_type() const {
  const auto schema = entry(current_);
  return schema ? (*schema)->keys->type() : nullptr;
}

}  // namespace shoal

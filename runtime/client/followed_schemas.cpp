#include "runtime/client/followed_schemas.hpp"

#include <shoal/errors.hpp>
#include "runtime/json/record_json.hpp"

namespace shoal {
namespace {

FollowedSchemas::Known known_of(const Store& store) {
  return {store.id, codec_of(store)};
}

}  // namespace

FollowedSchemas::FollowedSchemas(std::string name, const Store& store, Look look)
    : name_(std::move(name)), look_(std::move(look)), known_(known_of(store)) {}

FollowedSchemas::Known FollowedSchemas::known() const {
  const std::lock_guard lock(mutex_);
  return known_;
}

Result<FollowedSchemas::Known> FollowedSchemas::refresh() {
  SHOAL_LET(catalog, look_());
  SHOAL_LET(store, catalog->find_store(name_));
  const Known found = known_of(*store);
  const std::lock_guard lock(mutex_);
  return known_ = found;
}

Result<std::string> FollowedSchemas::encode_key(std::string_view text) const {
  const auto codec = known().codec;
  return codec ? codec->encode_key(text) : std::string(text);
}

Result<std::string> FollowedSchemas::decode_key(std::string_view stored) const {
  const auto codec = known().codec;
  return codec ? codec->decode_key(stored) : std::string(stored);
}

Result<std::string> FollowedSchemas::encode_value(std::string_view value, ValueForm form) {
  const auto codec = known().codec;
  if (!codec) return std::string(value);
  auto stored = codec->encode_value(value, form);
  if (stored) return stored;
  const auto newest = refresh();
  if (newest && newest->codec && newest->codec != codec) stored = newest->codec->encode_value(value, form);
  if (!stored) return stored.error().at("the value does not fit the schema of " + name_);
  return stored;
}

template <class Decode>
auto FollowedSchemas::decode_with(const StoreCodec& codec, std::string_view key, const Decode& decode)
    -> decltype(decode(codec)) {
  auto decoded = decode(codec);
  if (!decoded && decoded.error().code == ErrorCode::stale) {
    SHOAL_LET(newest, refresh());
    if (newest.codec) decoded = decode(*newest.codec);
  }
  if (!decoded) return decoded.error().at(fmt::format("{} key {}", name_, quote(key)));
  return decoded;
}

Result<DecodedValue> FollowedSchemas::decode_value(std::string_view key, std::string_view stored,
                                                   ValueForm form) {
  const auto codec = known().codec;
  if (!codec) return DecodedValue{std::string(stored)};
  return decode_with(*codec, key, [&](const StoreCodec& one) { return one.decode_value(stored, form); });
}

Result<std::string> FollowedSchemas::record_json(std::string_view key, std::string_view stored,
                                                 wire::Detail::Reader detail, std::uint64_t version,
                                                 ValueForm form) {
  std::string line;
  if (const auto codec = known().codec) {
    SHOAL_TRY(decode_with(*codec, key, [&](const StoreCodec& one) {
      return add_typed_record_json(line, one, key, stored, detail, version, form);
    }));
  } else {
    add_record_json(line, key, stored, detail, version);
  }
  return line;
}

}  // namespace shoal

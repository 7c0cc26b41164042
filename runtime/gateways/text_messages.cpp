#include "runtime/gateways/text_messages.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/schema_rules.hpp"
#include "actors/routing/packed.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

/// A copy of the message, as `change` leaves it.
template <class T, class Change>
Result<Message<T>> changed_copy(const Message<T>& message, const Change& change) {
  const auto copy = std::make_shared<capnp::MallocMessageBuilder>();
  copy->setRoot(*message);
  SHOAL_TRY(change(copy->getRoot<T>()));
  return Message<T>(copy, copy->getRoot<T>().asReader());
}

}  // namespace

std::optional<TextMessages> TextMessages::of(const Result<CatalogPointer>& catalog, std::string_view store,
                                             GatewayValues values) {
  if (!catalog) return std::nullopt;
  const auto found = (*catalog)->stores.find(store);
  if (found == (*catalog)->stores.end() || found->second.schemas.empty()) return std::nullopt;
  return TextMessages(store, codec_of(found->second), values);
}

Result<Message<wire::Get>> TextMessages::to_stored(const Message<wire::Get>& request) const {
  if (request->hasTransform())
    SHOAL_TRY(check_typed_transform(store_, as_view(request->getTransform().getName())));
  return changed_copy(request, [&](wire::Get::Builder out) -> Result<> {
    for (unsigned index = 0; index < request->getKeys().size(); ++index) {
      SHOAL_LET(key, codec_->encode_key(as_view(request->getKeys()[index])));
      out.getKeys().set(index, as_data(key));
    }
    return {};
  });
}

Result<> TextMessages::encode(wire::Write::Update::Builder update) const {
  if (update.isTransform()) return takes_no_transform(store_);
  SHOAL_LET(key, codec_->encode_key(as_view(update.asReader().getKey())));
  update.setKey(as_data(key));
  if (!update.isPut() || values_ == GatewayValues::as_stored) return {};
  const auto value = codec_->encode_value(as_view(update.asReader().getPut()));
  if (!value) return value.error().at("the value does not fit the schema of " + store_);
  update.setPut(as_data(*value));
  return {};
}

Result<Message<wire::Write>> TextMessages::to_stored(const Message<wire::Write>& request) const {
  return changed_copy(request, [&](wire::Write::Builder out) -> Result<> {
    for (const auto update : out.getUpdates()) SHOAL_TRY(encode(update));
    return {};
  });
}

Result<std::string> TextMessages::decode(capnp::Data::Reader stored, std::size_t& room_bytes) const {
  auto decoded = codec_->decode_value(as_view(stored));
  if (!decoded) return decoded.error().at(store_);
  if (decoded->value.size() > room_bytes) return too_many_value_bytes();
  room_bytes -= decoded->value.size();
  return std::move(decoded->value);
}

template <class ReplyBuilder, class IsFound>
Result<> TextMessages::decode_values(ReplyBuilder reply, const IsFound& is_found) const {
  if (values_ == GatewayValues::as_stored) return {};
  std::size_t room_bytes = message_bytes_max;
  for (unsigned index = 0; index < reply.getValues().size(); ++index) {
    if (!is_found(index)) continue;
    SHOAL_LET(value, decode(reply.asReader().getValues()[index], room_bytes));
    reply.getValues().set(index, as_data(value));
  }
  for (auto detail : reply.getDetails()) {
    for (auto sibling : detail.getOlder()) {
      SHOAL_LET(value, decode(sibling.asReader().getValue(), room_bytes));
      sibling.setValue(as_data(value));
    }
  }
  return {};
}

Answer<wire::Get> TextMessages::to_text(const Message<wire::Get::Reply>& reply) const {
  return changed_copy(reply, [&](wire::Get::Reply::Builder out) {
    return decode_values(out, [&](unsigned index) { return reply->getFound()[index]; });
  });
}

Answer<wire::Scan> TextMessages::to_text(const Message<wire::Scan::Reply>& reply) const {
  return changed_copy(reply, [&](wire::Scan::Reply::Builder out) -> Result<> {
    for (unsigned index = 0; index < reply->getKeys().size(); ++index) {
      SHOAL_LET(key, codec_->decode_key(as_view(reply->getKeys()[index])));
      out.getKeys().set(index, as_data(key));
    }
    return decode_values(out, [](unsigned /*index*/) { return true; });
  });
}

}  // namespace shoal

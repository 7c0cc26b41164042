#pragma once

// The gateways take and show keys as text and values as JSON. For a store with a schema, they serialize a
// request on its way in, and its reply on its way out, as any other client does.

#include <shoal/client.capnp.h>

#include "actors/catalog/catalog.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

class StoreCodec;

/// `as_stored` is for a command that decodes values itself, or never shows one. It serializes keys alone, so
/// values stay exactly as they are, and one that cannot be decoded can still be deleted.
enum class GatewayValues { as_text, as_stored };

/// Safe across threads.
class TextMessages {
 public:
  /// Nothing for a store that has no schema, or that the catalog lacks.
  static std::optional<TextMessages> of(const Result<CatalogPointer>& catalog, std::string_view store,
                                        GatewayValues values);

  Result<Message<wire::Get>> to_stored(const Message<wire::Get>& request) const;
  Result<Message<wire::Write>> to_stored(const Message<wire::Write>& request) const;
  Result<Message<wire::Scan>> to_stored(const Message<wire::Scan>& request) const { return request; }

  Answer<wire::Get> to_text(const Message<wire::Get::Reply>& reply) const;
  Answer<wire::Write> to_text(const Message<wire::Write::Reply>& reply) const { return reply; }
  Answer<wire::Scan> to_text(const Message<wire::Scan::Reply>& reply) const;

 private:
  TextMessages(std::string_view store, std::shared_ptr<const StoreCodec> codec, GatewayValues values)
      : store_(store), codec_(std::move(codec)), values_(values) {}

  Result<> encode(wire::Write::Update::Builder update) const;
  /// Takes what it makes from `room_bytes`, since a small value may decode to a large one.
  Result<std::string> decode(capnp::Data::Reader stored, std::size_t& room_bytes) const;
  template <class ReplyBuilder, class IsFound>
  Result<> decode_values(ReplyBuilder reply, const IsFound& is_found) const;

  std::string store_;
  std::shared_ptr<const StoreCodec> codec_;
  GatewayValues values_;
};

/// How much work it is to turn it into something else.
template <class Reader>
std::size_t bytes_in(Reader message) {
  return message.totalSize().wordCount * sizeof(capnp::word);
}

/// Sends a Get, a Scan or a Write through a gateway's `ask`, using its `catalog` and its `compute`.
template <class Dispatcher, class T>
Reply<T> ask_in_text(Dispatcher& dispatcher, Message<T> request,
                     GatewayValues values = GatewayValues::as_text) {
  const std::string_view store = as_view(request->getStore());
  if (const auto catalog = dispatcher.catalog(); !catalog || !(*catalog)->find_store(store)) {
    // A node that is behind catches up before it answers. The store may turn out to have a schema.
    const auto probe = Message<wire::Get>::build([&](auto out) { out.setStore(request->getStore()); });
    (void)co_await dispatcher.ask(probe);
  }
  if constexpr (std::is_same_v<T, wire::Get>) {
    // What a transform gives is JSON already.
    if (request->hasTransform()) values = GatewayValues::as_stored;
  }
  std::optional<TextMessages> text = TextMessages::of(dispatcher.catalog(), store, values);
  if (text) {
    const auto serialize = [&] { return text->to_stored(request); };
    SHOAL_CO_LET(stored, co_await dispatcher.compute(bytes_in(*request), serialize));
    const auto reply = co_await dispatcher.ask(stored);
    if (!reply) co_return reply.error();
    // The values may have been written with a schema that has come since.
    if (auto newer = TextMessages::of(dispatcher.catalog(), store, values)) text = std::move(newer);
    const auto show = [&] { return text->to_text(*reply); };
    auto shown = co_await dispatcher.compute(bytes_in(**reply), show);
    co_return shown;
  }
  auto reply = co_await dispatcher.ask(request);
  co_return reply;
}

}  // namespace shoal

#include "actors/routing/write_request.hpp"

#include <tsl/robin_set.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/routing/protocols.hpp"
#include "storage/base/limits.hpp"
#include "storage/writes/engines/built_ins.hpp"

namespace shoal {
namespace {

/// The end of the year 9999.
constexpr UnixMs expiry_max = 253'402'300'799'999;

/// Gives the bytes of its values.
Result<std::size_t> check_update(wire::Write::Update::Reader update, bool is_alone) {
  if (!update.isPut() && !update.isDelete() && !update.isTransform())
    return invalid("this release does not know that kind of update");
  const bool has_context = update.hasContext() && update.getContext().size() > 0;
  const bool expires = update.getTtlMs() != 0 || update.getExpiresUnixMs() != 0;
  if (update.getConditional() && !has_context)
    return invalid("a conditional write needs the context of a read");
  if (update.isTransform() && has_context && !update.getConditional())
    return invalid("a transform takes a context only as a condition");
  if (!is_alone && (has_context || update.isTransform()))
    return invalid("an update with a context or a transform must be alone in its request");
  if (update.getTtlMs() != 0 && update.getExpiresUnixMs() != 0)
    return invalid("it has both a time to live and a time of expiry. Give one.");
  if (std::max(update.getTtlMs(), update.getExpiresUnixMs()) > expiry_max)
    return invalid("its expiry is past the year 9999");
  if ((update.isDelete() && expires) || (!update.isPut() && update.getOlder().size() > 0))
    return invalid("a delete has no expiry, and only a put has siblings");
  if (update.getOlder().size() >= siblings_max)
    return make_error(ErrorCode::too_large, "it is past the limit of {} siblings", siblings_max);

  std::size_t largest = update.isPut()         ? update.getPut().size()
                        : update.isTransform() ? update.getTransform().getArgument().size()
                                               : 0;
  std::size_t bytes = largest;
  for (const auto sibling : update.getOlder()) {
    if (sibling.getExpiresUnixMs() > expiry_max) return invalid("its expiry is past the year 9999");
    largest = std::max(largest, sibling.getValue().size());
    bytes += sibling.getValue().size();
  }
  if (largest <= value_bytes_max) return bytes;
  return make_error(ErrorCode::too_large, "its value of {} bytes is past the limit of 64 MiB", largest);
}

}  // namespace

Result<Keys> check_write(wire::Write::Reader write) {
  const auto updates = write.getUpdates();
  SHOAL_TRY(check_key_count(updates.size()));
  Keys keys;
  keys.reserve(updates.size());
  std::size_t bytes = 0;
  for (const auto update : updates) {
    SHOAL_TRY(check_key(keys.emplace_back(as_view(update.getKey()))));
    const auto value_bytes = check_update(update, updates.size() == 1);
    if (!value_bytes) return about_key(value_bytes.error(), keys.back());
    bytes += keys.back().size() + *value_bytes;
  }
  if (bytes > sibling_bytes_max)
    return make_error(ErrorCode::too_large, "a write is past the limit of 96 MiB. Send fewer keys at once.");
  if (keys.size() < 2) return keys;
  tsl::robin_set<std::string_view> distinct(2 * keys.size());
  for (const std::string_view key : keys) {
    if (!distinct.insert(key).second) return invalid("the key {} is in the request twice", quote(key));
  }
  return keys;
}

Result<> read_update(wire::Write::Update::Reader in, const WritableStore& store, const Extensions& extensions,
                     UnixMs now, KeyUpdate& update) {
  update.values.clear();
  update.context.reset();
  update.conditional = in.getConditional();
  update.transform = nullptr;
  const UnixMs expires =
      in.getTtlMs() != 0 ? std::min(now + in.getTtlMs(), expiry_max) : in.getExpiresUnixMs();
  if (in.isPut()) update.values.push_back({as_view(in.getPut()), expires});
  for (const auto sibling : in.getOlder())
    update.values.push_back({as_view(sibling.getValue()), sibling.getExpiresUnixMs()});
  if (in.isTransform()) {
    SHOAL_LET(transform, find_transform(extensions, as_view(in.getTransform().getName())));
    update.transform = transform;
    update.values.push_back({as_view(in.getTransform().getArgument()), expires});
  }
  if (in.hasContext() && in.getContext().size() > 0) {
    SHOAL_LET(context, ReadContext::decode(as_view(in.getContext()), store.settings().generation,
                                           as_view(in.getKey())));
    update.context = std::move(context);
  }
  return {};
}

Error about_key(const Error& error, std::string_view key) {
  return error.at("key " + quote(key));
}

}  // namespace shoal

#include "runtime/gateways/redis/conditional_update.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include "actors/catalog/writable_rules.hpp"
#include "actors/routing/writable_store.hpp"
#include "runtime/client/write_message.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {

Task<Result<RedisCall::Found>> update_key(
    RedisCall& call, StoreKey key, const std::function<bool(const RedisCall::Found&)>& is_wanted,
    const std::function<void(wire::Write::Update::Builder, const RedisCall::Found&)>& fill) {
  for (Backoff backoff(1ms, 32ms);;) {
    SHOAL_CO_LET(found, co_await call.read(key));
    if (!found.detail.hasContext()) co_return is_read_only(key.store);
    if (!is_wanted(found)) co_return found;
    const WriteOptions options{.context = found.detail.getContext(), .conditional = true};
    const auto fill_all = [&](wire::Write::Update::Builder out, std::size_t /*index*/) {
      out.setKey(as_data(key.key));
      fill(out, found);
    };
    SHOAL_CO_LET(write, make_write(key.store, options, 1, fill_all));
    const auto written = co_await call.ask_store(write);
    if (written) co_return found;
    if (written.error().code != ErrorCode::conflict) co_return written.error();
    if (call.actor.now() + 2 * backoff.peek() > call.deadline)
      co_return make_error(ErrorCode::busy, "other clients kept writing the key. Nothing was written.");
    co_await call.actor.sleep(backoff.next(call.actor.environment().random()));
  }
}

}  // namespace shoal

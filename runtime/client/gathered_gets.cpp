#include "runtime/client/gathered_gets.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/routing/packed.hpp"
#include "runtime/client/sliced_read.hpp"
#include "runtime/process/waiting.hpp"
#include "runtime/transport/event_loop.hpp"

namespace shoal {
namespace {

constexpr std::size_t gets_max = 16'384;
/// Small enough that a node works on one batch while the client takes in the last.
constexpr std::size_t batch_keys_max = 128;

}  // namespace

void GatheredGets::get(std::string_view store, std::string_view key, Done done) {
  if (const auto fits = check_key(key); !fits) return done(fits.error());
  std::unique_lock lock(mutex_);
  if (under_way_ >= gets_max) {
    lock.unlock();
    return done(make_error(ErrorCode::busy, "{} gets are already waiting. Send fewer at once.", gets_max));
  }
  ++under_way_;
  const bool is_first = waiting_.empty();
  const auto last =
      std::find_if(waiting_.rbegin(), waiting_.rend(), [&](const Batch& one) { return one.store == store; });
  const bool has_room = last != waiting_.rend() && last->keys.size() < batch_keys_max;
  Batch& batch = has_room ? *last : waiting_.emplace_back(Batch{std::string(store)});
  batch.keys.emplace_back(key);
  batch.callbacks.push_back(std::move(done));
  lock.unlock();
  if (is_first) loop_.post([self = shared_from_this()] { self->flush(); });
}

void GatheredGets::flush() {
  std::unique_lock lock(mutex_);
  std::vector<Batch> batches = std::exchange(waiting_, {});
  lock.unlock();
  for (Batch& batch : batches) send(std::move(batch), from_now(timeout_));
}

void GatheredGets::send(Batch batch, Time deadline) {
  SlicedRead read{router_, deadline - from_now({}), batch.store, nullptr, batch.keys};
  read.done = [self = shared_from_this(), batch = std::move(batch), deadline](Result<Values> values) mutable {
    self->finish(batch, std::move(values), deadline);
  };
  read_in_slices(std::move(read));
}

void GatheredGets::finish(Batch& batch, Result<Values> values, Time deadline) {
  // A partition that cannot be read must not fail the keys that merely travelled with it.
  const bool may_be_local =
      !values && (values.error().code == ErrorCode::unavailable || values.error().code == ErrorCode::damaged);
  if (may_be_local && batch.keys.size() > 1 && from_now({}) < deadline) {
    for (std::size_t index = 0; index < batch.keys.size(); ++index)
      send({batch.store, {std::move(batch.keys[index])}, {std::move(batch.callbacks[index])}}, deadline);
    return;
  }
  {
    const std::lock_guard lock(mutex_);
    under_way_ -= batch.keys.size();
  }
  for (std::size_t index = 0; index < batch.callbacks.size(); ++index) {
    values ? batch.callbacks[index](std::move(values->values[index]))
           : batch.callbacks[index](values.error());
  }
}

}  // namespace shoal

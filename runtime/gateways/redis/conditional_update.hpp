#pragma once

#include "runtime/gateways/redis/redis_call.hpp"

namespace shoal {

/// Reads the key and, if `is_wanted` says so, has `fill` make a write on condition that nothing came between.
/// Gives what it read.
Task<Result<RedisCall::Found>> update_key(
    RedisCall& call, StoreKey key, const std::function<bool(const RedisCall::Found&)>& is_wanted,
    const std::function<void(wire::Write::Update::Builder, const RedisCall::Found&)>& fill);

}  // namespace shoal

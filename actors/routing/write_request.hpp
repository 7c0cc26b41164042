#pragma once

#include "actors/routing/writable_store.hpp"
#include "storage/writes/update.hpp"

namespace shoal {

/// The keys of a write. Fails if it breaks a rule of the protocol, or a limit.
Result<Keys> check_write(wire::Write::Reader write);

/// Replaces `update` with one as the coordinator applies it, which refers to the message and to the
/// extensions. After check_write(), it can fail only for an update that is alone in its request.
Result<> read_update(wire::Write::Update::Reader in, const WritableStore& store, const Extensions& extensions,
                     UnixMs now, KeyUpdate& update);

/// An error about one key.
Error about_key(const Error& error, std::string_view key);

}  // namespace shoal

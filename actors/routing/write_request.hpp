#pragma once

#include "actors/routing/writable_store.hpp"
#include "storage/writes/update.hpp"

namespace shoal {

/// The keys of a write. Fails if it breaks a rule of the protocol, or a limit.
Result<Keys> check_write(wire::Write::Reader write);

/// An update as the coordinator applies it. It refers to the message and to the extensions.
Result<KeyUpdate> read_update(wire::Write::Update::Reader in, const WritableStore& store,
                              const Extensions& extensions, UnixMs now);

/// An error about one key.
Error about_key(const Error& error, std::string_view key);

}  // namespace shoal

#pragma once

#include <shoal/client.capnp.h>

#include "apps/shoal/target.hpp"

namespace shoal {

/// The flags that `put`, `delete` and `load` share, as far as the command has them.
Result<WriteOptions> parse_write_options(const Arguments& arguments);

/// Fails unless the store takes writes with those quorums.
Result<> expect_writable(Target& target, const std::string& store, const WriteOptions& options);

/// Sends a write so that it is applied once, even if this process has to take its folder over meanwhile.
Answer<wire::Write> send_write(Target& target, const Result<Message<wire::Write>>& request);

}  // namespace shoal

#pragma once

#include <shoal/client.capnp.h>

#include <shoal/message.hpp>
#include <shoal/result.hpp>

namespace shoal {

static_assert(static_cast<int>(ErrorCode::forbidden) == static_cast<int>(wire::Failure::Code::FORBIDDEN),
              "the two lists of codes are in the same order");

void write_failure(wire::Failure::Builder failure, const Error& error);
Error read_failure(wire::Failure::Reader failure);

}  // namespace shoal

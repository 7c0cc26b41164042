#pragma once

#include "actors/catalog/tokens.hpp"
#include "actors/kit/request.hpp"

namespace shoal {

/// Fails with `forbidden` unless the token may send the request. It may narrow the request to what the token
/// allows. A kind that it does not know needs an admin of the whole cluster.
Result<> admit(const Token& token, const Catalog& catalog, Request& envelope);

}  // namespace shoal

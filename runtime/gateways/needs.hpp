#pragma once

#include "actors/catalog/tokens.hpp"
#include "actors/kit/letter.hpp"

namespace shoal {

/// Fails with `forbidden` unless the token may send the letter. It may narrow the letter to what the token
/// allows. A kind that it does not know needs an admin of the whole cluster.
Result<> admit(const Token& token, const Catalog& catalog, Letter& letter);

}  // namespace shoal

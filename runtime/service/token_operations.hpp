#pragma once

#include <shoal/access.capnp.h>

#include "runtime/service/operation_context.hpp"

namespace shoal {

Answer<wire::CreateToken> serve_create_token(OperationContext& context,
                                             const Message<wire::CreateToken>& request);
Answer<wire::ListTokens> serve_list_tokens(OperationContext& context,
                                           const Message<wire::ListTokens>& request);
Answer<wire::RevokeToken> serve_revoke_token(OperationContext& context,
                                             const Message<wire::RevokeToken>& request);

}  // namespace shoal

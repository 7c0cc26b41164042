#pragma once

#include <shoal/stores.capnp.h>

#include "runtime/service/operation_context.hpp"

namespace shoal {

Answer<wire::CreateStore> serve_create_store(OperationContext& context,
                                             const Message<wire::CreateStore>& request);
Answer<wire::SetStore> serve_set_store(OperationContext& context, const Message<wire::SetStore>& request);
Answer<wire::ShowStore> serve_show_store(OperationContext& context, const Message<wire::ShowStore>& request);
Answer<wire::ListStores> serve_list_stores(OperationContext& context,
                                           const Message<wire::ListStores>& request);
Answer<wire::TruncateStore> serve_truncate_store(OperationContext& context,
                                                 const Message<wire::TruncateStore>& request);
Answer<wire::DropStore> serve_drop_store(OperationContext& context, const Message<wire::DropStore>& request);

}  // namespace shoal

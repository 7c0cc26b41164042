#pragma once

#include <shoal/tables.capnp.h>

#include "runtime/service/operation_context.hpp"

namespace shoal {

Answer<wire::AddDevice> serve_add_device(OperationContext& context, const Message<wire::AddDevice>& request);
Answer<wire::ListDevices> serve_list_devices(OperationContext& context,
                                             const Message<wire::ListDevices>& request);
Answer<wire::ShowDevice> serve_show_device(OperationContext& context,
                                           const Message<wire::ShowDevice>& request);
Answer<wire::DropDevice> serve_drop_device(OperationContext& context,
                                           const Message<wire::DropDevice>& request);

}  // namespace shoal

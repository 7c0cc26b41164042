#pragma once

#include <shoal/tables.capnp.h>

#include "runtime/service/operation_context.hpp"

namespace shoal {

Answer<wire::Archive> serve_archive(OperationContext& context, const Message<wire::Archive>& request);
Answer<wire::AttachTable> serve_attach_table(OperationContext& context,
                                             const Message<wire::AttachTable>& request);
Answer<wire::ListTables> serve_list_tables(OperationContext& context,
                                           const Message<wire::ListTables>& request);
Answer<wire::ShowTable> serve_show_table(OperationContext& context, const Message<wire::ShowTable>& request);
Answer<wire::DropTable> serve_drop_table(OperationContext& context, const Message<wire::DropTable>& request);

}  // namespace shoal

#pragma once

#include <shoal/cluster.capnp.h>

#include "runtime/service/operation_context.hpp"

namespace shoal {

// status_operations.cpp
Answer<wire::ShowCluster> serve_show_cluster(OperationContext& context,
                                             const Message<wire::ShowCluster>& request);
Answer<wire::ShowReadCounts> serve_show_read_counts(OperationContext& context,
                                                    const Message<wire::ShowReadCounts>& request);

// rebalance_operations.cpp
Answer<wire::AddNode> serve_add_node(OperationContext& context, const Message<wire::AddNode>& request);
Answer<wire::RemoveNode> serve_remove_node(OperationContext& context,
                                           const Message<wire::RemoveNode>& request);
Answer<wire::RebalanceCluster> serve_rebalance_cluster(OperationContext& context,
                                                       const Message<wire::RebalanceCluster>& request);
Answer<wire::PreviewRebalance> serve_preview_rebalance(OperationContext& context,
                                                       const Message<wire::PreviewRebalance>& request);
Answer<wire::FollowRebalance> serve_follow_rebalance(OperationContext& context,
                                                     const Message<wire::FollowRebalance>& request);
Answer<wire::PauseRebalance> serve_pause_rebalance(OperationContext& context,
                                                   const Message<wire::PauseRebalance>& request);
Answer<wire::ResumeRebalance> serve_resume_rebalance(OperationContext& context,
                                                     const Message<wire::ResumeRebalance>& request);
Answer<wire::AbortRebalance> serve_abort_rebalance(OperationContext& context,
                                                   const Message<wire::AbortRebalance>& request);

// recover_operation.cpp
Answer<wire::RecoverCluster> serve_recover_cluster(OperationContext& context,
                                                   const Message<wire::RecoverCluster>& request);

// repair_operations.cpp
Answer<wire::RepairCluster> serve_repair_cluster(OperationContext& context,
                                                 const Message<wire::RepairCluster>& request);
Answer<wire::DeliverHints> serve_deliver_hints(OperationContext& context,
                                               const Message<wire::DeliverHints>& request);

// verify_operation.cpp
Answer<wire::VerifyCluster> serve_verify_cluster(OperationContext& context,
                                                 const Message<wire::VerifyCluster>& request);

}  // namespace shoal

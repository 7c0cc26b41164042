// The table of operations. The gateways, the permission check and the OpenAPI description are made from it.

#include <capnp/schema.capnp.h>
#include <shoal/client.capnp.h>
#include <shoal/jobs.capnp.h>
#include <shoal/uploads.capnp.h>

#include <algorithm>
#include <vector>

#include "runtime/service/cluster_operations.hpp"
#include "runtime/service/device_operations.hpp"
#include "runtime/service/latency_operations.hpp"
#include "runtime/service/operation.hpp"
#include "runtime/service/push_operations.hpp"
#include "runtime/service/schema_operations.hpp"
#include "runtime/service/sql_operations.hpp"
#include "runtime/service/store_operations.hpp"
#include "runtime/service/table_operations.hpp"
#include "runtime/service/token_operations.hpp"
#include "runtime/service/version_operations.hpp"

namespace shoal {
namespace {

using enum Operation::Kind;

constexpr Permission any_token{Right::read, Permission::Scope::any_token};
constexpr Permission read_store{Right::read, Permission::Scope::store};
constexpr Permission write_store{Right::write, Permission::Scope::store};
constexpr Permission admin_store{Right::admin, Permission::Scope::store};
constexpr Permission read_table{Right::read, Permission::Scope::table};
constexpr Permission admin_cluster{Right::admin, Permission::Scope::cluster};

/// For an operation that an actor answers.
template <class T>
Operation row(Operation::Kind kind, Permission permission, std::string_view route) {
  Operation operation{capnp::Schema::from<T>(), capnp::Schema::from<typename T::Reply>(), kind, permission,
                      route};
  if constexpr (requires { typename T::Page; }) operation.page = capnp::Schema::from<typename T::Page>();
  return operation;
}

/// `handler` is an `Answer<T>(OperationContext&, const Message<T>&)`.
template <class T, auto handler>
Operation row(Operation::Kind kind, Permission permission, std::string_view route) {
  Operation operation = row<T>(kind, permission, route);
  operation.handler = [](OperationContext& context, const AnyMessage& request) -> Result<AnyMessage> {
    const Answer<T> answer = handler(context, with_type<T>(request));
    if (!answer) return answer.error();
    return erase_type(*answer);
  };
  return operation;
}

std::vector<Operation> make_table() {
  // clang-format off
  return {
      // Reads and writes
      row<wire::Get>(read, read_store, "POST /v1/stores/{store}/get"),
      row<wire::Scan>(read, read_store, "GET /v1/stores/{store}/records"),
      row<wire::Write>(change, write_store, "PUT /v1/stores/{store}/keys/{key}"),
      row<wire::Search>(read, read_store, "GET /v1/stores/{store}/search"),
      row<wire::Extract>(read, read_store, "GET /v1/stores/{store}/extract"),

      // Stores, versions and schemas
      row<wire::CreateStore, serve_create_store>(change, admin_store, "PUT /v1/stores/{store}"),
      row<wire::SetStore, serve_set_store>(job, admin_store, "PATCH /v1/stores/{store}"),
      row<wire::ShowStore, serve_show_store>(read, read_store, "GET /v1/stores/{store}"),
      row<wire::ListStores, serve_list_stores>(read, any_token, "GET /v1/stores"),
      row<wire::TruncateStore, serve_truncate_store>(change, admin_store, "POST /v1/stores/{store}/truncate"),
      row<wire::DropStore, serve_drop_store>(change, admin_store, "DELETE /v1/stores/{store}"),
      row<wire::ListVersions, serve_list_versions>(read, read_store, "GET /v1/stores/{store}/versions"),
      row<wire::Swap, serve_swap>(job, write_store, "POST /v1/stores/{store}/swap"),
      row<wire::Rollback, serve_rollback>(job, write_store, "POST /v1/stores/{store}/rollback"),
      row<wire::Diff, serve_diff>(job, read_store, "POST /v1/stores/{store}/diff"),
      row<wire::ListSchemas, serve_list_schemas>(read, any_token, "GET /v1/stores/{store}/schemas"),
      row<wire::ShowSchema, serve_show_schema>(read, any_token, "GET /v1/stores/{store}/schemas/{schema}"),

      // Pushes and loads
      row<wire::Push, serve_push>(job, write_store, "POST /v1/stores/{store}/push"),
      row<wire::Load, serve_load>(job, write_store, "POST /v1/stores/{store}/load"),

      // Tables, devices and SQL
      row<wire::Archive, serve_archive>(job, admin_cluster, "POST /v1/tables/{table}/archive"),
      row<wire::AttachTable, serve_attach_table>(job, admin_cluster, "POST /v1/tables/{table}/attach"),
      row<wire::ListTables, serve_list_tables>(read, any_token, "GET /v1/tables"),
      row<wire::ShowTable, serve_show_table>(read, read_table, "GET /v1/tables/{table}"),
      row<wire::DropTable, serve_drop_table>(job, admin_cluster, "DELETE /v1/tables/{table}"),
      row<wire::AddDevice, serve_add_device>(job, admin_cluster, "PUT /v1/devices/{device}"),
      row<wire::ListDevices, serve_list_devices>(read, any_token, "GET /v1/devices"),
      row<wire::ShowDevice, serve_show_device>(read, any_token, "GET /v1/devices/{device}"),
      row<wire::DropDevice, serve_drop_device>(change, admin_cluster, "DELETE /v1/devices/{device}"),
      row<wire::Sql, serve_sql>(job, any_token, "POST /v1/sql"),

      // Membership and repair
      row<wire::ShowCluster, serve_show_cluster>(read, any_token, "GET /v1/status"),
      row<wire::ShowReadCounts, serve_show_read_counts>(read, any_token, "GET /v1/reads"),
      row<wire::AddNode, serve_add_node>(job, admin_cluster, "PUT /v1/nodes/{id}"),
      row<wire::RemoveNode, serve_remove_node>(job, admin_cluster, "DELETE /v1/nodes/{id}"),
      row<wire::RebalanceCluster, serve_rebalance_cluster>(job, admin_cluster, "POST /v1/rebalance"),
      row<wire::PreviewRebalance, serve_preview_rebalance>(job, admin_cluster, "POST /v1/rebalance/preview"),
      row<wire::FollowRebalance, serve_follow_rebalance>(job, any_token, "POST /v1/rebalance/follow"),
      row<wire::PauseRebalance, serve_pause_rebalance>(change, admin_cluster, "POST /v1/rebalance/pause"),
      row<wire::ResumeRebalance, serve_resume_rebalance>(job, admin_cluster, "POST /v1/rebalance/resume"),
      row<wire::AbortRebalance, serve_abort_rebalance>(job, admin_cluster, "POST /v1/rebalance/abort"),
      row<wire::RecoverCluster, serve_recover_cluster>(job, admin_cluster, "POST /v1/recover"),
      row<wire::RepairCluster, serve_repair_cluster>(job, admin_cluster, "POST /v1/repair"),
      row<wire::DeliverHints, serve_deliver_hints>(job, admin_cluster, "POST /v1/hints/deliver"),
      row<wire::VerifyCluster, serve_verify_cluster>(job, admin_cluster, "POST /v1/verify"),

      // Latency
      row<wire::ShowLatencies, serve_show_latencies>(read, any_token, "GET /v1/latencies"),

      // Tokens
      row<wire::CreateToken, serve_create_token>(change, admin_cluster, "PUT /v1/tokens/{name}"),
      row<wire::ListTokens, serve_list_tokens>(read, any_token, "GET /v1/tokens"),
      row<wire::RevokeToken, serve_revoke_token>(change, admin_cluster, "DELETE /v1/tokens/{name}"),

      // Jobs and uploads
      row<wire::ListJobs>(read, any_token, "GET /v1/jobs"),
      row<wire::ShowJob>(read, any_token, "GET /v1/jobs/{job}"),
      row<wire::CancelJob>(change, any_token, "DELETE /v1/jobs/{job}"),
      row<wire::Upload>(change, write_store, "POST /v1/uploads"),
  };
  // clang-format on
}

}  // namespace

std::string_view Operation::name() const {
  const capnp::Text::Reader text = request.getShortDisplayName();
  return as_view(text);
}

std::span<const Operation> operations() {
  static const std::vector<Operation> table = make_table();
  return table;
}

const Operation* find_operation(std::string_view name) {
  const auto found = std::ranges::find(operations(), name, &Operation::name);
  return found == operations().end() ? nullptr : &*found;
}

const Operation* find_operation(std::uint64_t request_type) {
  const auto found = std::ranges::find(operations(), request_type, [](const Operation& operation) {
    return operation.request.getProto().getId();
  });
  return found == operations().end() ? nullptr : &*found;
}

}  // namespace shoal

#pragma once

#include <capnp/schema.h>

#include <span>

#include "actors/catalog/tokens.hpp"
#include "actors/kit/request.hpp"

namespace shoal {

class OperationContext;

/// What a caller must be allowed before an operation begins.
struct Permission {
  enum class Scope {
    any_token,  ///< The handler shows only what the caller may see.
    store,      ///< The one that the request's field `store` names.
    table,      ///< The one that the request's field `table` names.
    cluster,
  };

  Right right;
  Scope scope;
};

/// One row of the table that every interface is driven from.
struct Operation {
  enum class Kind {
    read,    ///< Changes nothing, so it is safe to repeat.
    change,  ///< Ends within the request's time-out.
    job,     ///< Takes as long as it needs, reports its progress and can be cancelled.
  };

  /// Its nested structs are `Reply`, and `Page` if it has output.
  capnp::StructSchema request;
  capnp::StructSchema reply;
  Kind kind;
  Permission permission;
  /// Such as "PUT /v1/stores/{store}". The names in braces are fields of the request.
  std::string_view route;
  /// Null for an operation that an actor answers.
  Result<AnyMessage> (*handler)(OperationContext& context, const AnyMessage& request);
  /// Without fields if it has no output.
  capnp::StructSchema page;

  /// "CreateStore"
  std::string_view name() const;
  /// A job that is one change to the catalog, unless it must first bring a version back from history.
  bool changes_live_version() const { return name() == "Swap" || name() == "Rollback"; }
};

/// Every operation that the service offers.
std::span<const Operation> operations();

// Null if there is none.
const Operation* find_operation(std::string_view name);
const Operation* find_operation(std::uint64_t request_type);

}  // namespace shoal

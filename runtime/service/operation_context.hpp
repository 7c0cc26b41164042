#pragma once

#include <shoal/operations.hpp>

#include "actors/catalog/tokens.hpp"
#include "runtime/client/session.hpp"

namespace shoal {

/// What an operation's handler has to work with. Handlers run on a worker thread of the node, and may block.
class OperationContext {
 public:
  /// A client inside this node, which has the node's own rights and has seen the caller's epoch. The caller
  /// is told the newest epoch that it has seen when the handler returns.
  virtual Session& session() = 0;
  /// The same, as a public client.
  virtual const Client& client() = 0;
  virtual const NodeContext& node() const = 0;

  /// The same for each try of one call, and never 0. Use it as the id of the catalog change.
  virtual std::uint64_t id() const = 0;

  /// When the caller began: when the call came, or the first of its uploads.
  virtual Time begun() const = 0;

  /// Fails with `forbidden` unless the caller has that right to that store or table, or to `whole_cluster`.
  /// The right that the table of operations names has been checked already.
  virtual Result<> require(Right right, std::string_view name) const = 0;
  /// Null for a caller that may do anything.
  virtual const Token* token() const = 0;

  /// All its functions are set, and safe across threads. In a job they reach whoever follows it, and
  /// `on_page` blocks while that reader is behind. In any other operation they go nowhere.
  virtual const JobObserver& observer() = 0;
  /// Fails once the job has been cancelled, or the node is stopping. Work that waits calls it several times a
  /// second.
  virtual Result<> check_wanted() const = 0;

  /// The path of a file that the caller has uploaded. It lasts until the handler returns.
  virtual Result<std::string> take_upload(std::string_view upload) = 0;
  /// A folder on the node's disk, which is removed when the handler returns.
  virtual Result<std::string> scratch_folder() = 0;

 protected:
  ~OperationContext() = default;
};

}  // namespace shoal

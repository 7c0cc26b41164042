#pragma once

#include <memory>
#include <shoal/sql.hpp>

#include "runtime/client/node_calls.hpp"
#include "runtime/client/tables/result_rows.hpp"

namespace shoal {

/// A query that runs at a node, whose rows are fetched as they are asked for. It is kept alive while the
/// caller is busy with other things, and is cancelled when this object is destroyed.
class QueryResult {
 public:
  /// A point query is answered at once. Any other starts at the first call of next().
  /// `readable` is as for start_message().
  static Result<std::unique_ptr<QueryResult>> open(const Client& client, std::string_view query,
                                                   const SqlOptions& options,
                                                   const std::vector<std::string>& readable = {});
  ~QueryResult();

  /// Waits for more rows. It gives at least one batch, which may have none. Empty at the end, and when
  /// `on_progress` has asked to stop.
  Result<std::optional<PolledRows>> next();

  /// Whether the last of the rows have been given.
  bool is_complete() const { return is_complete_; }
  const SqlStats& stats() const { return stats_; }

 private:
  class Running;

  QueryResult(Client client, const SqlOptions& options);

  /// Leaves `answer_` empty if the node declines.
  void try_point_query(std::string_view query, const std::vector<std::string>& readable);
  Answer<wire::PollQuery> poll();

  Client client_;
  /// The whole result of a point query. The nodes are needed only for any other.
  std::optional<Message<wire::PollQuery::Reply>> answer_;
  std::optional<NodeCalls> nodes_;
  Message<wire::StartQuery> start_;
  std::function<bool(const SqlStats&)> on_progress_;
  /// Those that have not failed the query. It runs at the first.
  std::vector<NodeId> usable_;
  std::unique_ptr<Running> running_;
  SqlStats stats_;
  bool has_given_rows_ = false;
  bool is_complete_ = false;
};

Error query_cancelled();

}  // namespace shoal

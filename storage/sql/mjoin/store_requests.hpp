#pragma once

#include "storage/sql/plan/query_plan.hpp"
#include "storage/sql/run/workspace.hpp"

namespace shoal {

class MJoin;

/// The rows of a store that one relation wants. Each must be given once, in any order.
struct StoreRequest {
  std::uint32_t id = 0;
  /// Has the store and the scan. It lasts as long as the query.
  const Relation* relation = nullptr;
  /// Unless it is 0, this many rows are enough.
  std::uint64_t rows_max = 0;
};

/// Some of the rows for a request.
struct StoreArrival {
  struct Page {
    /// At most `page_rows_max`.
    std::size_t rows = 0;
    /// Gives the scan's kept columns. It is called at most once, on any of the query's threads.
    std::function<Result<RowBatch>()> read;
  };

  std::uint32_t id = 0;
  std::vector<Page> pages;
  bool is_last = false;
};

/// Decides when a query reads each of its stores, and passes their rows to the joins.
///
/// A store may change between two reads, so unlike a table's segment its rows are never asked for again. They
/// stream through their join, or wait in the query's memory and spill file. The largest relation of a join is
/// put off until the others are in hash tables, so that it need not wait at all.
class StoreRequests {
 public:
  /// The plan and its joins, one for each block, must outlive it.
  StoreRequests(const QueryPlan& plan, const std::vector<std::unique_ptr<MJoin>>& joins,
                Workspace& workspace);

  /// Those that are due. Unless `awaits_segments`, one that was put off is due if no other is under way.
  std::vector<StoreRequest> take(bool awaits_segments);
  /// Whether the query can get on by reading stores, with no segment asked for again.
  bool has_work() const;
  bool wants(std::uint32_t id) const;

  Result<> accept(std::span<const StoreArrival> arrivals);

 private:
  enum class Stage : std::uint8_t { put_off, due, open, ended };
  struct Reader {
    std::size_t block;
    std::size_t relation;
    Stage stage;
  };

  bool is_due(const Reader& reader) const;
  bool is_first_unfinished(std::size_t block) const;

  const QueryPlan& plan_;
  const std::vector<std::unique_ptr<MJoin>>& joins_;
  Workspace& workspace_;
  /// A request's id is its place here.
  std::vector<Reader> readers_;
};

}  // namespace shoal

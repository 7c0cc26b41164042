#include "storage/sql/run/join_operator.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/sql/expr/evaluate.hpp"
#include "storage/sql/expr/row_keys.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t partitions_max = 256;

std::uint64_t table_bytes(std::span<const RowPart* const> parts) {
  std::uint64_t bytes = 0;
  for (const RowPart* part : parts) bytes += part->bytes() + part->rows() * JoinTable::row_overhead_bytes;
  return bytes;
}

PartList list_of(const RowParts& parts) {
  PartList list;
  for (const auto& part : parts) list.push_back(part.get());
  return list;
}

EmitRows dealing_to(PartitionedRows& partitions, const Exprs& keys) {
  return [&](const RowBatch& batch, unsigned) -> Result<> {
    SHOAL_LET(values, evaluate_all(keys, batch));
    return partitions.add(batch, hash_keys(values, batch.rows));
  };
}

class JoinRun {
 public:
  JoinRun(std::vector<PartList> inputs, Workspace& workspace, const PairSink& sink)
      : inputs_(std::move(inputs)), workspace_(workspace), sink_(sink) {}

  /// Takes as many steps at once as have room for their tables, and partitions the step that has none.
  Result<> by_partitions(PartList driver, std::span<const JoinStep> steps) {
    RowParts carried;
    while (!driver.empty()) {
      const std::size_t fitting = count_fitting(steps);
      if (fitting == steps.size()) return stream(driver, steps, sink_.emit);
      const JoinStep& step = steps[fitting];
      const std::uint64_t count =
          step.table_keys.empty()
              ? 1
              : std::min(partitions_max,
                         2 * table_bytes(inputs_[step.relation]) / (workspace_.join_bytes_max() + 1) + 1);
      PartitionedRows probes(workspace_, count, 0);
      PartitionedRows tables(workspace_, count, 0);
      SHOAL_TRY(stream(driver, steps.first(fitting), dealing_to(probes, step.probe_keys)));
      carried.clear();
      SHOAL_TRY(stream(inputs_[step.relation], {}, dealing_to(tables, step.table_keys)));
      steps = steps.subspan(fitting + 1);
      if (steps.empty()) return join_partitions(probes, tables, step, sink_.emit);
      StoredRows joined(workspace_);
      SHOAL_TRY(join_partitions(probes, tables, step,
                                [&](const RowBatch& batch, unsigned) { return joined.add(batch); }));
      SHOAL_LET(parts, joined.take());
      carried = std::move(parts);
      driver = list_of(carried);
    }
    return {};
  }

  /// Halves the largest table's input until all fit, and streams the driver past each piece.
  Result<> by_pieces(const PartList& driver, std::span<const JoinStep> steps, const EmitRows& emit) {
    const auto divisible_bytes = [&](const JoinStep& step) {
      return inputs_[step.relation].size() > 1 ? table_bytes(inputs_[step.relation]) : 0;
    };
    PartList& largest = inputs_[std::ranges::max_element(steps, {}, divisible_bytes)->relation];
    if (largest.size() <= 1 || count_fitting(steps) == steps.size()) return stream(driver, steps, emit);
    const PartList whole = largest;
    const auto middle = whole.begin() + std::ssize(whole) / 2;
    largest.assign(whole.begin(), middle);
    SHOAL_TRY(by_pieces(driver, steps, emit));
    largest.assign(middle, whole.end());
    SHOAL_TRY(by_pieces(driver, steps, emit));
    largest = whole;
    return {};
  }

 private:
  std::size_t count_fitting(std::span<const JoinStep> steps) const {
    std::uint64_t bytes = 0;
    for (std::size_t count = 0; count < steps.size(); ++count) {
      bytes += table_bytes(inputs_[steps[count].relation]);
      if (bytes > workspace_.join_bytes_max()) return count;
    }
    return steps.size();
  }

  Result<> stream(const PartList& driver, std::span<const JoinStep> steps, const EmitRows& emit) {
    if (sink_.is_satisfied()) return {};
    const PairSink sink{emit, sink_.is_satisfied};
    SHOAL_LET(tables, build_tables(steps, inputs_, workspace_));
    return workspace_.for_each(driver.size(), [&](std::size_t index, unsigned worker) -> Result<> {
      SHOAL_LET(batch, driver[index]->load());
      return probe_all(tables, batch, sink, worker);
    });
  }

  Result<> join_partitions(PartitionedRows& probes, PartitionedRows& tables, const JoinStep& step,
                           const EmitRows& emit) {
    for (std::size_t partition = 0; partition < probes.count(); ++partition) {
      SHOAL_LET(probe_parts, probes.take(partition));
      SHOAL_LET(table_parts, tables.take(partition));
      inputs_[step.relation] = list_of(table_parts);
      if (!probe_parts.empty() && !table_parts.empty())
        SHOAL_TRY(by_pieces(list_of(probe_parts), {&step, 1}, emit));
    }
    inputs_[step.relation].clear();
    return {};
  }

  std::vector<PartList> inputs_;
  Workspace& workspace_;
  const PairSink& sink_;
};

}  // namespace

std::vector<std::uint64_t> count_rows(const std::vector<PartList>& inputs) {
  std::vector<std::uint64_t> rows(inputs.size());
  for (std::size_t relation = 0; relation < inputs.size(); ++relation) {
    for (const RowPart* part : inputs[relation]) rows[relation] += part->rows();
  }
  return rows;
}

Result<std::vector<JoinTable>> build_tables(std::span<const JoinStep> steps,
                                            const std::vector<PartList>& inputs, Workspace& workspace) {
  std::vector<std::optional<JoinTable>> built(steps.size());
  SHOAL_TRY(workspace.for_each(steps.size(), [&](std::size_t index, unsigned) -> Result<> {
    SHOAL_LET(table, JoinTable::build(workspace, steps[index], inputs[steps[index].relation]));
    built[index] = std::move(table);
    return {};
  }));
  std::vector<JoinTable> tables;
  tables.reserve(built.size());
  for (std::optional<JoinTable>& table : built) tables.push_back(*std::move(table));
  return tables;
}

Result<> run_join(const QueryBlock& block, const std::vector<PartList>& inputs, Workspace& workspace,
                  const PairSink& sink) {
  if (std::ranges::any_of(inputs, &PartList::empty)) return {};
  std::vector<std::uint64_t> bytes(inputs.size());
  std::ranges::transform(inputs, bytes.begin(), table_bytes);
  const std::size_t driver = std::ranges::max_element(bytes) - bytes.begin();
  const std::vector<JoinStep> steps = order_join(block, driver, count_rows(inputs));
  JoinRun run(inputs, workspace, sink);
  // At worst the driver is on disk twice more, and each other input once.
  const bool can_partition = workspace.spill_room() / (inputs.size() + 1) >= bytes[driver];
  return can_partition ? run.by_partitions(inputs[driver], steps)
                       : run.by_pieces(inputs[driver], steps, sink.emit);
}

}  // namespace shoal

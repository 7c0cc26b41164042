#include "storage/sql/run/join_order.hpp"

#include <algorithm>
#include <tuple>

#include "storage/sql/plan/statistics.hpp"

namespace shoal {
namespace {

/// The step that would join `relation` next. Takes its conditions out of `open`.
JoinStep make_step(const QueryBlock& block, std::size_t relation, const ColumnIds& joined, Exprs& open) {
  const ColumnIds& own = block.relations[relation].kept;
  ColumnIds both = joined;
  both.insert(own.begin(), own.end());
  JoinStep step{relation};
  std::erase_if(open, [&](const ExprPointer& condition) {
    if (!reads_only(*condition, both)) return false;
    if (const auto key = as_join_key(*condition, joined, own)) {
      step.probe_keys.push_back(key->first);
      step.table_keys.push_back(key->second);
      step.matches_null.push_back(condition->is(ExprOp::not_distinct));
    } else {
      step.conditions.push_back(condition);
    }
    return true;
  });
  return step;
}

/// A guess at how many partners each row will find.
double guess_fan_out(const QueryBlock& block, const JoinStep& step, double rows) {
  const Relation& relation = block.relations[step.relation];
  double keys = 1;
  for (std::size_t index = 0; index < step.table_keys.size(); ++index) {
    std::optional<double> distinct = guess_distinct(relation, *step.table_keys[index]);
    for (const Relation& other : block.relations) {
      if (!distinct && reads_only(*step.probe_keys[index], other.kept))
        distinct = guess_distinct(other, *step.probe_keys[index]);
    }
    keys *= std::max(1.0, distinct.value_or(rows));
  }
  if (relation.table) keys = std::min(keys, std::max(1.0, static_cast<double>(relation.table->rows())));
  return rows / keys / (step.conditions.empty() ? 1 : 3);
}

void choose_columns(const QueryBlock& block, std::vector<JoinStep>& steps) {
  ColumnIds later = block.join == JoinKind::mark ? ColumnIds() : block.needed;
  for (const Relation& relation : block.relations) {
    if (relation.row_id) later.insert(*relation.row_id);
  }
  for (auto step = steps.rbegin(); step != steps.rend(); ++step) {
    step->kept = later;
    for (const ExprPointer& condition : step->conditions) add_columns(*condition, later);
    step->gathered = later;
    for (const ExprPointer& key : step->probe_keys) add_columns(*key, later);
  }
}

}  // namespace

std::optional<std::pair<ExprPointer, ExprPointer>> as_join_key(const Expr& condition, const ColumnIds& probe,
                                                               const ColumnIds& table) {
  if (!condition.is(ExprOp::equal) && !condition.is(ExprOp::not_distinct)) return {};
  const auto is_of = [](const ExprPointer& side, const ColumnIds& ids) {
    return contains_op(*side, ExprOp::column) && reads_only(*side, ids);
  };
  for (const std::size_t side : {0, 1}) {
    if (is_of(condition.args[side], probe) && is_of(condition.args[1 - side], table))
      return std::pair(condition.args[side], condition.args[1 - side]);
  }
  return {};
}

std::vector<JoinStep> order_join(const QueryBlock& block, std::size_t driver,
                                 const std::vector<std::uint64_t>& rows) {
  std::vector<std::size_t> waiting;
  for (std::size_t relation = 0; relation < rows.size(); ++relation) {
    if (relation != driver) waiting.push_back(relation);
  }
  ColumnIds joined = block.relations[driver].kept;
  Exprs open = block.conditions;
  std::vector<JoinStep> steps;
  const auto cost_of = [&](std::size_t relation) {
    Exprs conditions = open;
    const JoinStep step = make_step(block, relation, joined, conditions);
    return std::tuple(step.table_keys.empty() && rows[relation] > 1,
                      guess_fan_out(block, step, static_cast<double>(rows[relation])), rows[relation]);
  };
  while (!waiting.empty()) {
    const auto best = std::ranges::min_element(waiting, {}, cost_of);
    steps.push_back(make_step(block, *best, joined, open));
    joined.insert(block.relations[*best].kept.begin(), block.relations[*best].kept.end());
    waiting.erase(best);
  }
  if (block.join == JoinKind::mark && steps.front().conditions.empty()) {
    steps.front().pairs =
        driver == 0 ? JoinStep::Pairs::one_for_each_probe_row : JoinStep::Pairs::one_for_each_table_row;
  }
  choose_columns(block, steps);
  return steps;
}

}  // namespace shoal
